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
    width = max(len(placed.places), 1)
    cells, cell = np.unique(placed.company * width + placed.place, return_inverse=True)
    table = placed.places.take(cells % width).reset_index(drop=True)
    table.insert(0, "company_id", employers["company_id"].array.take(cells // width))
    return table.assign(payroll=np.bincount(cell, weights=placed.payroll).astype(np.float64))


def placed_payroll(
    companies: pd.DataFrame, establishments: pd.DataFrame, classification: Classification
) -> Placed:
    return place_payroll(
        companies, establishments, classification.industries, classification.coded_payroll
    )
