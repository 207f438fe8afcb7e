"""Ids that match between two files only without their leading zeros."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.matching import is_among

FAULT = "the id matches one in {other} only if leading zeros are ignored"
REMEDY = (
    "A spreadsheet has probably dropped the zeros from one of the two. Export that column as "
    "text. If these really are other businesses, remove the rows."
)


def differ_by_zeros(ids: pd.Series, known: pd.Series) -> Bools:
    """Say which of `ids` would match, but for leading zeros, a `known` id that nothing matches."""
    ids, known = ids.astype("str"), known.astype("str")
    if not any(side.str.startswith("0").any() for side in (ids, known)):
        return np.zeros(len(ids), dtype=bool)
    unmatched = known[~is_among(known, ids)].str.lstrip("0")
    return ~is_among(ids, known) & is_among(ids.str.lstrip("0"), unmatched)
