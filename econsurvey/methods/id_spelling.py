"""Ids that match between two files only if respelt, as `007`, `7.0`, `ab-7` and `AB7` would."""

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Bools
from econsurvey.methods.matching import is_among, may_hold, positions_in, raw_text

FAULT = (
    "the id matches one in {other} only if leading zeros, a final .0, case, dashes and other "
    "separators, quotation marks or invisible characters are ignored"
)
REMEDY = (
    "Write the ids alike in both files. If one of the two has been stored as a number, export "
    "that column as text. If these really are other businesses, remove the rows."
)
_DROPPED = "[.,]0{1,2}$|\\.0{4,}$|[,'\"\u2019\u00ad\u200b-\u200f\ufeff]"
_SEPARATORS = "[-./_ \u00a0\u202f\u2010-\u2015\u2212]+"


def differ_by_zeros(ids: pd.Series, known: pd.Series) -> Bools:
    """Say which of `ids` match no `known` id, but would if both were spelt alike.

    `007` and `7` may well be two businesses, so zeros count only where nothing else matches the
    known id.
    """
    ids, known = ids.astype("str"), known.astype("str")
    differ = np.zeros(len(ids), dtype=bool)
    if _has_one_spelling(known) and _has_one_spelling(ids):
        return differ
    if (strange := positions_in(ids, known) < 0).any():
        ours, theirs = _respelt(ids[strange]), _respelt(known)
        free = theirs[~is_among(known, ids[~strange])]
        differ[strange] = _alike(ours, theirs) | _alike(ours.str.lstrip("0"), free.str.lstrip("0"))
    return differ


def _has_one_spelling(ids: pd.Series) -> bool:
    """Say whether all ids are digits and capitals, with no leading zero."""
    plain = (
        ((data - np.uint8(ord("0")) < 10) | (data - np.uint8(ord("A")) < 26)).all()
        for data in raw_text(pa.array(ids))
    )
    return all(plain) and not ids.str.startswith("0").any()


def _respelt(ids: pd.Series) -> pd.Series:
    ids = ids.str.upper()
    if (marked := ~ids.str.isalnum().to_numpy(bool)).any():
        bare = ids[marked].str.replace(_DROPPED, "", regex=True)
        ids[marked] = bare.str.replace(_SEPARATORS, "-", regex=True).array
    return ids


def _alike(ids: pd.Series, known: pd.Series) -> Bools:
    """`12-3` is like `123`, but not like `1-23`, which is the third plant of another company."""
    alike = is_among(ids, known)
    if _has_separators(ids):
        alike |= is_among(ids.str.replace("-", ""), known)
    if _has_separators(known):
        alike |= is_among(ids, known.str.replace("-", ""))
    return alike


def _has_separators(ids: pd.Series) -> bool:
    return may_hold(pa.array(ids), ord("-"))
