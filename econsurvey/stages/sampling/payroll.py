"""Frame payroll by industry and state: the totals and sample values of the ratio estimator."""

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.domain_payroll import (
    Placed,
    add_slices,
    place_payroll,
    sliced_sums,
)
from econsurvey.methods.matching import is_among
from econsurvey.methods.sampling.ordering import stable_order
from econsurvey.stages.frame.classification import Classification
from econsurvey.vocabulary import EMPLOYER


def noncertainty_payroll(
    frame: pd.DataFrame,
    establishments: pd.DataFrame,
    sample: pd.DataFrame,
    classification: Classification,
) -> pd.DataFrame:
    """Return the `payroll` of all companies with probability below 1, sampled or not.

    There is a row for each `sector`, `industry`, `naics` and `state` that has some.
    """
    return add_slices([noncertainty_slices(frame, establishments, sample, classification)])


def noncertainty_slices(
    frame: pd.DataFrame,
    establishments: pd.DataFrame,
    sample: pd.DataFrame,
    classification: Classification,
) -> pd.DataFrame:
    """Return one partition's share of `noncertainty_payroll`, for `add_slices`."""
    certain = is_among(frame["company_id"], sample.loc[sample["probability"] == 1, "company_id"])
    return sliced_sums(placed_payroll(frame, establishments, classification), include=~certain)


def sample_payroll(
    sample: pd.DataFrame, establishments: pd.DataFrame, classification: Classification
) -> pd.DataFrame:
    """Return positive `payroll` by `company_id`, `sector`, `industry`, `naics` and `state`.

    `establishments` may be the whole frame's, or only those of the sample.
    """
    employers = sample[sample["segment"] == EMPLOYER].sort_values("company_id")
    placed = placed_payroll(employers, establishments, classification)
    return company_payroll(by_company(placed), employers["company_id"])


def by_company(placed: Placed) -> Placed:
    """Return one row for each company and place, in that order. Payroll is added in row order."""
    cell = placed.company * len(placed.places) + placed.place
    order = stable_order(cell)
    new = np.diff(cell[order], prepend=-1) > 0
    payroll = np.bincount(np.cumsum(new) - 1, placed.payroll[order]).astype(np.float64)
    first = order[new]
    return Placed(placed.company[first], placed.place[first], payroll, placed.places)


def company_payroll(placed: Placed, ids: pd.Series) -> pd.DataFrame:
    table = placed.places.take(placed.place).reset_index(drop=True)
    table.insert(0, "company_id", ids.array.take(placed.company))
    return table.assign(payroll=placed.payroll)


def placed_payroll(
    companies: pd.DataFrame, establishments: pd.DataFrame, classification: Classification
) -> Placed:
    return place_payroll(
        companies, establishments, classification.industries, classification.coded_payroll
    )
