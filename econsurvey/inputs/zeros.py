"""Ids that match between two files only without their zeros, as in `007` or `7.0`."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.matching import is_among

FAULT = (
    "the id matches one in {other} only if leading zeros, a final .0, quotation marks or "
    "invisible characters are ignored"
)
REMEDY = (
    "One of the two has probably been stored as a number. Export that column as "
    "text. If these really are other businesses, remove the rows."
)
_STRAY = "'\"\u200b\ufeff"


def differ_by_zeros(ids: pd.Series, known: pd.Series) -> Bools:
    """Say which of `ids` would match, but for such zeros, a `known` id that nothing matches."""
    ids, known = ids.astype("str"), known.astype("str")
    stray = ids.str.contains(f"[{_STRAY}]").any()
    if not stray and not any(
        (s.str.startswith("0") | s.str.endswith(".0")).any() for s in (ids, known)
    ):
        return np.zeros(len(ids), dtype=bool)
    unmatched = _bare(known[~is_among(known, ids)])
    return ~is_among(ids, known) & is_among(_bare(ids), unmatched)


def _bare(ids: pd.Series) -> pd.Series:
    return ids.str.strip(_STRAY).str.removesuffix(".0").str.lstrip("0")
