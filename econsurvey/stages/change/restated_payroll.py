"""Last year's payroll on this year's codes."""

from functools import partial

import pandas as pd

from econsurvey.methods.matching import is_among
from econsurvey.stages.change.restatement import Bridge, apply_moves, depends_on_company, plan_moves
from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.sampling.payroll import sample_payroll


def open_cases(
    companies: pd.DataFrame,
    establishments: pd.DataFrame,
    classification: Classification,
    concordance: pd.DataFrame,
    *,
    certain: pd.Series,
) -> pd.DataFrame:
    """Return all the payroll of the noncertainty companies whose codes alone do not settle it."""
    hierarchy = classification.industries.hierarchy
    unsettled = establishments.loc[
        depends_on_company(establishments, concordance, hierarchy), "company_id"
    ]
    wanted = is_among(companies["company_id"], unsettled) & ~is_among(
        companies["company_id"], certain
    )
    return sample_payroll(companies[wanted], establishments, classification)


def restate_payrolls(
    paid: Payrolls, own: pd.DataFrame, bridge: Bridge, *, certain: pd.Series, moved: pd.Series
) -> Payrolls:
    """Move payroll by the frames alone, so that a company's does not depend on being sampled.

    `own` holds the frame's `open_cases`, and `moved` the companies of last year's `move` overrides.
    """
    # The frame still has the old codes of companies that were moved by an override.
    recoded = paid.sample[is_among(paid.sample["company_id"], moved[~is_among(moved, certain)])]
    own = pd.concat([own[~is_among(own["company_id"], moved)], recoded], ignore_index=True)
    is_open = partial(
        depends_on_company, concordance=bridge.concordance, hierarchy=bridge.old.hierarchy
    )
    settled = paid.noncertainty[~is_open(paid.noncertainty)]
    every = pd.concat(
        [settled.assign(company_id=""), own[is_open(own)]],
        ignore_index=True,
    )
    noncertainty = apply_moves(
        every.drop(columns="company_id"), plan_moves(every, bridge, own_payroll=own), ["payroll"]
    )
    sampled = apply_moves(
        paid.sample, plan_moves(paid.sample, bridge, own_payroll=paid.sample), ["payroll"]
    )
    return Payrolls(sampled, noncertainty, paid.of_frame)


def restate_unsampled(unsampled: pd.DataFrame, bridge: Bridge) -> pd.DataFrame:
    """Move `unsampled_payroll`. Pooled companies go whole to one code or another, so their Σx²
    divides by the same shares as their Σx.
    """
    rows = unsampled.fillna({"company_id": "", "squares": 0.0})
    moves = plan_moves(rows, bridge, own_payroll=rows[rows["company_id"] != ""])
    moved = apply_moves(rows, moves, ["payroll", "squares"])
    return moved.assign(company_id=moved["company_id"].where(moved["company_id"] != ""))
