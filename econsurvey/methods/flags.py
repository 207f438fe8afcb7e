"""The `flag` column: words that qualify a figure, joined by semicolons."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike


def add_flag(flags: "pd.Series[str]", word: str, where: ArrayLike) -> "pd.Series[str]":
    """Return `flags` with `word` added to the rows `where`."""
    chosen = np.asarray(where, dtype=bool)
    if not chosen.any():
        return flags
    return flags.mask(chosen, (flags + ";" + word).str.lstrip(";"))
