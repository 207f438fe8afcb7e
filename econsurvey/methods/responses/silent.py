"""Estimates for the silent establishments of a company that answered for others."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints

# Of the payroll of a company's open establishments, what those that answered must hold.
LEAST_ANSWERING_SHARE = 0.1
# A group's amount per payroll is used if so many rows gave the item.
LEAST_DONORS = 3


def answering_share(
    company: Ints, payroll: Floats, *, answering: Bools, silent: Bools, companies: int
) -> Floats:
    """Return each company's answering payroll as a share of that and its silent payroll.

    It is 1 where no payroll is silent. A row's `payroll` is missing if the frame lacks it.
    """
    heard, lacking = (
        np.bincount(company[rows], np.nan_to_num(payroll[rows]), companies)
        for rows in (answering, silent)
    )
    share = np.ones(companies)
    np.divide(heard, heard + lacking, out=share, where=lacking > 0)
    return share


def estimate_silent(
    values: pd.DataFrame, company: Ints, payroll: Floats, *, answering: Bools, silent: Bools
) -> pd.DataFrame:
    """Return the items of the `silent` rows, at their company's own amount per payroll.

        y_e = x_e * (sum of y) / (sum of x)

    Both sums are over the company's `answering` rows that give the item and have a payroll x.
    With no such row, or with under LEAST_ANSWERING_SHARE of the answering payroll in them, the
    item stays missing.
    """
    donors = answering & (payroll > 0) & np.isin(company, company[silent])
    owner, size, companies = company[donors], payroll[donors], company.max(initial=0) + 1
    least = LEAST_ANSWERING_SHARE * np.bincount(owner, size, companies)
    estimates = {}
    for item in values:
        amount = values[item].to_numpy(dtype=np.float64)[donors]
        # A fixed order keeps the sums the same whatever the order of the file.
        given = np.lexsort((size, amount))[: np.count_nonzero(~np.isnan(amount))]
        top, base = (np.bincount(owner[given], c[given], companies) for c in (amount, size))
        enough = (base > 0) & (base >= least)
        rate = np.divide(top, base, out=np.full(companies, np.nan), where=enough)
        estimates[item] = rate[company[silent]] * payroll[silent]
    return pd.DataFrame(estimates, index=values.index[silent])


def group_rates(
    values: pd.DataFrame, payroll: Floats, weight: Floats, *, groups: Sequence[pd.Series]
) -> pd.DataFrame:
    """Return for each row and item Σ d y / Σ d x over the rows of its group that give the item.

    `groups` run from narrow to wide. The first with LEAST_DONORS is used, or else the last.
    """
    rates = np.full(values.shape, np.nan)
    codes = [pd.factorize(group, use_na_sentinel=False)[0] for group in groups]
    for rate, amount in zip(rates.T, values.to_numpy(dtype=np.float64).T, strict=True):
        top, base = weight * amount, weight * payroll
        given = np.flatnonzero(~np.isnan(top) & (base > 0))
        # A fixed order keeps the sums the same whatever the order of the file.
        given = given[np.lexsort((base[given], top[given]))]
        for code in codes:
            count, y, x = (
                np.bincount(code[given], column, len(code))[code]
                for column in (None, top[given], base[given])
            )
            found = np.isnan(rate) & (count >= (1 if code is codes[-1] else LEAST_DONORS))
            rate[found] = y[found] / x[found]
    return pd.DataFrame(rates, values.index, values.columns)
