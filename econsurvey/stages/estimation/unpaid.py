"""Sizes on the scale of payroll for companies that have none, such as births and nonemployers."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.stages.responses.gaps import BLANK
from econsurvey.vocabulary import RESPONDENT


def stand_in_sizes(
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    payrolls: pd.DataFrame,
    *,
    key: str,
    gaps: pd.DataFrame | None,
) -> Floats:
    """Return a size for each company of `weights` that has no `payrolls`, and 0 for the others.

    It is the mean `key` item of such companies in its adjustment cell, over the survey's key item
    per payroll. It is 0 too if none of them responded, since their weight then went to companies
    with payroll, where it shows as a shift.
    """

    def by_company(table: pd.DataFrame, values: pd.Series) -> pd.Series:
        company = company_positions(table, weights)
        sums = np.bincount(company, values.fillna(0), len(weights))
        return pd.Series(sums, weights.index, dtype=float)

    payroll = by_company(payrolls, payrolls["payroll"])
    paid, responded = payroll > 0, weights["response"] == RESPONDENT
    if paid.all():
        return np.zeros(len(weights))
    gave = responded
    if gaps is not None:
        blank = gaps[(gaps["item"] == key) & (gaps["kind"] == BLANK) & (gaps["share"] > 0.5)]
        gave = gave & ~is_among(weights["company_id"], blank["company_id"])
    weight = weights["base_weight"] * gave
    amount = weight * by_company(amounts, amounts[key].abs())
    rate = amount[paid].sum() / (weight * payroll).sum() if amount[paid].any() else np.nan

    cell = weights.groupby(["segment", "cell"], dropna=False).ngroup()

    def in_cell(values: pd.Series) -> pd.Series:
        return (values * ~paid).groupby(cell).transform("sum")

    size = in_cell(amount) / in_cell(weight) / rate
    # One answer says little of those who gave none, so they are taken for small employers at least.
    thin = (in_cell(gave) < 2) & (in_cell(weights["represented"] & ~gave) > 0)
    least = _least_payrolls(weights, payroll.where(paid))
    size = size.mask(size.isna() | (thin & (size < least)), least)
    return np.where(~paid & (in_cell(responded) > 0), size.fillna(1).clip(lower=1), 0.0)


def _least_payrolls(weights: pd.DataFrame, payroll: pd.Series) -> pd.Series:
    """Return the least mean payroll of a stratum in each company's industry, or a typical one."""
    industry = weights["sampled_industry"]
    least = payroll.groupby([industry, weights["stratum"]]).mean().groupby(level=0).min().dropna()
    own = np.append(least, np.nan)[positions_in(industry, least.index.to_series())]
    return pd.Series(own, weights.index).fillna(least.median() if len(least) else 1.0)
