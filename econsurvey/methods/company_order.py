"""Finding companies in the sample. Most of its tables are in order of id, and need no hashing."""

import numpy as np
import pandas as pd
import pyarrow.compute as pc

from econsurvey.arrays import Ints
from econsurvey.methods.matching import arrow_ids, positions_in
from econsurvey.methods.ordered_text import is_in_order


def company_positions(table: pd.DataFrame, companies: pd.DataFrame) -> Ints:
    """Return where each row's `company_id` first stands among the `companies`, or -1."""
    return positions_in(table["company_id"], companies["company_id"])


def company_numbers(ids: pd.Series, *, sort: bool = False) -> Ints:
    """Number the ids as `pd.factorize` does."""
    text = arrow_ids(ids)
    if len(ids) < 2 or not is_in_order(text):
        return pd.factorize(ids, sort=sort)[0].astype(np.int64)
    return np.append(0, np.cumsum(np.asarray(pc.not_equal(text[1:], text[:-1]))))
