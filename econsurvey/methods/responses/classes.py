"""Response classes, by the rule of sufficient data."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Ints
from econsurvey.vocabulary import DUPLICATE, NONRESPONDENT, NOT_IN_BUSINESS, RESPONDENT


def classify(
    rows: pd.DataFrame,
    company: Ints,
    *,
    companies: int,
    sufficient: Sequence[str],
    required: Sequence[str] = (),
    absent_is_zero: bool = False,
) -> pd.DataFrame:
    """Return the `response` class of each sampled company, and the `basis` for it.

    `company` gives each row's position among the `companies` sampled. A `status` of duplicate,
    not in business or nonrespondent stands. Any other company is a respondent if some row holds
    one of the `sufficient` items and no row leaves a `required` one blank. A zero is a response;
    a blank is not. A company with no row is a nonrespondent, unless `absent_is_zero`.

    Source: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling and Estimation
    Methodologies", Weight Adjustment.
    """

    def on_any_row(holds: "pd.Series[bool]") -> Bools:
        return np.bincount(company[holds.to_numpy(dtype=bool)], minlength=companies) > 0

    heard_from = np.bincount(company, minlength=companies) > 0
    has_data = on_any_row(rows[list(sufficient)].notna().any(axis=1))
    has_data &= ~on_any_row(rows[list(required)].isna().any(axis=1))
    rules = [
        (on_any_row(rows["status"] == DUPLICATE), DUPLICATE, "status"),
        (on_any_row(rows["status"] == NOT_IN_BUSINESS), NOT_IN_BUSINESS, "status"),
        (on_any_row(rows["status"] == NONRESPONDENT), NONRESPONDENT, "status"),
        (has_data, RESPONDENT, "sufficient_data"),
        (heard_from, NONRESPONDENT, "insufficient_data"),
        (~heard_from, RESPONDENT if absent_is_zero else NONRESPONDENT, "no_row"),
    ]
    applies, classes, bases = zip(*rules, strict=True)
    first = np.argmax(applies, axis=0)
    return pd.DataFrame(
        {
            "response": pd.array(classes, dtype="str").take(first),
            "basis": pd.array(bases, dtype="str").take(first),
        }
    )
