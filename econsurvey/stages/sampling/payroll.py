"""Frame payroll by industry and state: the totals and sample values of the ratio estimator."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Ints
from econsurvey.methods.estimation.domain_payroll import (
    Placed,
    add_slices,
    owners_of,
    place_payroll,
    sliced_sums,
)
from econsurvey.methods.matching import is_among
from econsurvey.methods.sampling.ordering import stable_order
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.sampling.regrouping import FramePart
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
    companies: pd.DataFrame,
    establishments: pd.DataFrame,
    classification: Classification,
    owners: Ints | None = None,
) -> Placed:
    industries, coded = classification.industries, classification.coded_payroll
    return place_payroll(companies, establishments, industries, coded, owners=owners)


def read_owned(
    part: FramePart, columns: Sequence[str], of_establishments: Sequence[str]
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """Return a partition's companies and establishments, and the row of each one's owner, or -1.

    Both tables have `payroll`, and the companies their ids, beside the columns asked for.
    """
    counts = ["establishments"] if part.in_step else []
    companies = part.companies(list(dict.fromkeys(["company_id", "payroll", *counts, *columns])))
    if part.in_step:
        # Counting saves reading millions of ids. Each company's payroll proves the count right.
        establishments = part.establishments(["payroll", *of_establishments])
        held = companies["establishments"].to_numpy()
        if held.sum() == len(establishments):
            owners = np.repeat(np.arange(len(held)), held)
            paid = np.bincount(owners, establishments["payroll"], len(held))
            if np.array_equal(paid, companies["payroll"]):
                return companies, establishments, owners
    establishments = part.establishments(["company_id", "payroll", *of_establishments])
    owners = owners_of(establishments["company_id"], companies["company_id"])
    return companies, establishments, owners
