"""The `flag` column: words that qualify a figure, joined by semicolons."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from econsurvey.arrays import Bools

# An estimate with one of these has an error that its standard error does not show, so its change
# is not tested.
UNMEASURED = (
    *("no_respondents", "no_sample", "no_variance"),
    *("distorted", "many_blanks", "low_response", "unbalanced"),
)
MOSTLY_IMPUTED = "mostly_imputed"
NO_DENOMINATOR = "no_denominator"


def add_flag(flags: "pd.Series[str]", word: str, where: ArrayLike) -> "pd.Series[str]":
    """Return `flags` with `word` added to the rows `where`."""
    chosen = np.asarray(where, dtype=bool)
    if not chosen.any():
        return flags
    return flags.mask(chosen, (flags + ";" + word).str.lstrip(";"))


def has_flag(flags: "pd.Series[str]", *words: str) -> Bools:
    """Say which rows have any of the `words`."""
    kind, distinct = pd.factorize(flags.astype("str"))
    has = [not set(words).isdisjoint(each.split(";")) for each in distinct.tolist()]
    return np.array([*has, False])[kind]
