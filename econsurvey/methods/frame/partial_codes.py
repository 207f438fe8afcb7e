"""Industries for companies whose code is too short to fix one.

Such a company goes to the industry beneath its code that has most payroll among the fully coded
companies of its sector. The rule looks at the whole frame, so it follows consolidation.
"""

import math
from collections import defaultdict

import numpy as np
import pandas as pd

from econsurvey.methods.exact_sums import slice_sums
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.vocabulary import UNCLASSIFIED


def coded_payroll(companies: pd.DataFrame) -> pd.DataFrame:
    """Return `sector`, `industry` and `payroll`, summed over the fully coded companies.

    The results for the partitions of a frame may be concatenated. So that partitioning cannot
    decide a near tie, nothing is rounded: a total that one float cannot hold is followed by a
    row with the remainder.
    """
    sector, sectors = distinct_codes(companies["sector"])
    industry, industries = distinct_codes(companies["industry"])
    classified = np.array([*(name != UNCLASSIFIED for name in industries), False])
    coded = classified[industry] & ~companies["partial_code"].to_numpy(dtype=bool)
    cell = sector[coded].astype(np.int64) * len(industries) + industry[coded]
    payroll = companies["payroll"].to_numpy(dtype=np.float64)[coded]
    slices = slice_sums(cell, payroll, groups=len(sectors) * len(industries)).values()

    rows = []
    for position in np.flatnonzero(np.bincount(cell)):
        s, i = divmod(int(position), len(industries))
        parts = [sums[position] for sums in slices]
        while total := math.fsum(parts):
            rows.append((sectors[s], industries[i], total))
            parts.append(-total)
    rows.sort(key=lambda row: row[:2])
    types = {"sector": "str", "industry": "str", "payroll": "float64"}
    return pd.DataFrame(rows, columns=list(types)).astype(types)


def default_industry(code: str | None, coded_payroll: pd.DataFrame, industries: IndustryMap) -> str:
    """Return the industry that `code` fixes, or else the likeliest one beneath it.

    That is the one with most coded payroll in the code's sector (tie: lowest industry code).
    If none has any and the code implies none, or it is unusable, the answer is `unclassified`.
    """
    if fixed := industries.industry_of(code):
        return fixed
    if (usable := industries.usable(code)) is None:
        return UNCLASSIFIED
    sector = industries.hierarchy.sector_of(usable)
    rows = np.flatnonzero(coded_payroll["sector"].to_numpy() == sector)
    named = coded_payroll["industry"].array.take(rows).tolist()
    beneath, amounts = set(industries.beneath(usable)), defaultdict(list)
    for industry, payroll in zip(named, coded_payroll["payroll"].to_numpy()[rows], strict=True):
        if industry in beneath:
            amounts[str(industry)].append(payroll)
    totals = {industry: math.fsum(payroll) for industry, payroll in amounts.items()}
    implied = industries.beneath(industries.hierarchy.implied(usable))
    otherwise = implied[0] if len(implied) == 1 else UNCLASSIFIED
    return max(sorted(totals), key=totals.__getitem__, default=otherwise)


def settle_partial_codes(
    companies: pd.DataFrame, coded_payroll: pd.DataFrame, industries: IndustryMap
) -> pd.DataFrame:
    """Return `companies` with each missing industry set by `default_industry`.

    A company that ends `unclassified` moves to the sector of that name too.
    """
    unsettled = np.flatnonzero(companies["industry"].isna())
    positions, codes = distinct_codes(companies["naics"].iloc[unsettled])
    present, position = np.unique(positions, return_inverse=True)
    coded_payroll = coded_payroll.astype({"sector": object, "industry": object})  # quick to search
    chosen = pd.Index(
        [default_industry([*codes, None][p], coded_payroll, industries) for p in present]
    ).take(position)

    # Concatenating partitions, or storing them, can lose the unused categories.
    industry = companies["industry"].astype(industries.dtype)
    sector = companies["sector"].astype(industries.hierarchy.sector_dtype)
    industry.iloc[unsettled] = chosen
    sector.iloc[unsettled[chosen == UNCLASSIFIED]] = UNCLASSIFIED
    return companies.assign(sector=sector, industry=industry)
