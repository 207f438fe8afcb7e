"""Looking establishments up in a stored frame, one partition at a time."""

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.store.tables import StageOutput


def registered_among(ids: pd.Series, frame: StageOutput) -> pd.Series:
    """Return those of `ids` that the register had, whether in scope or not."""
    tables = [frame[name] for name in ("establishments", "excluded") if name in frame]
    for_each = (part.read(["establishment_id"]) for table in tables for part in table.parts)
    found = [
        known["establishment_id"][is_among(known["establishment_id"], ids)] for known in for_each
    ]
    return pd.concat([ids[:0], *found], ignore_index=True)
