"""When a figure is less sure than its standard error says. The rules and limits are our own."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.flags import add_flag

# In percent of a domain's payroll. docs/accuracy.md measures what these limits catch.
LEAST_GAP = 10.0
GROSS_GAP = 50.0
LEAST_RESPONSE = 40.0
MOST_FILLED = 25.0
MOST_ON_LONE_RESPONDENTS = 10.0
GAP_RSES = 2.0

_ROUNDING = 1e-12


def unmeasured(cells: pd.DataFrame, se: Floats) -> Bools:
    """Say where a standard error shows no error although the cell is no complete census.

    One sampled company under a ratio says nothing of the variance, whatever the others add.
    """
    vanishes = se <= _ROUNDING * cells["estimate"].abs()
    return np.asarray((vanishes & ~cells["census"]) | cells["lone_sampled"])


def reliability_flags(cells: pd.DataFrame, se: Floats) -> "pd.Series[str]":
    """Return the cells' `flag`, with a word for each gap that is large beside the error `se`."""
    size = cells["estimate"].abs()
    rse = (100 * se / size.where(size > 0)).fillna(0)

    def large(gap: pd.Series) -> pd.Series:
        # The RSE is a share of the estimate, which the gap has already moved.
        of_estimate = (100 * gap / (100 + gap)).abs()
        return pd.Series(of_estimate > (GAP_RSES * rse).clip(lower=LEAST_GAP))

    shift, blank = cells["payroll_shift"], cells["blank_share"]
    distorted = large(shift) | (shift.abs() > GROSS_GAP)
    reasons = {
        "distorted": distorted,
        "many_blanks": large(-blank) | (blank > GROSS_GAP),
        "low_response": (cells["responding_share"] < LEAST_RESPONSE)
        | (cells["filled_share"] > MOST_FILLED)
        | (cells.get("lone_respondent_share", 0.0) > MOST_ON_LONE_RESPONDENTS),
        "unbalanced": large(cells["payroll_imbalance"]) & ~distorted,
    }
    flag = cells["flag"]
    for word, where in reasons.items():
        flag = add_flag(flag, word, where & (cells["respondents"] > 0))
    return flag
