"""Blanking the errors and limits of cells whose estimates are printed.

Such a cell is printed like one whose error could not be measured, so that a reader cannot tell
which cells one company dominates.
"""

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.flags import add_flag

ERRORS_WITHHELD = "errors_withheld"
_ERRORS = r"(^|_)(se|rse|lower|upper)$"


def without_errors(table: pd.DataFrame, flag: str, *years: pd.DataFrame) -> pd.DataFrame:
    """Blank, and give `flag` to, each row whose errors any of the `years` withholds."""
    keys, secret = pd.MultiIndex.from_frame(table[CELL_KEYS]), np.zeros(len(table), dtype=bool)
    for cells in years:
        if ERRORS_WITHHELD in cells:
            secret |= keys.isin(
                pd.MultiIndex.from_frame(cells.loc[cells[ERRORS_WITHHELD], CELL_KEYS])
            )
    blanked = {str(name): table[name].mask(secret) for name in table.filter(regex=_ERRORS)}
    return table.assign(**blanked, flag=add_flag(table["flag"], flag, secret))
