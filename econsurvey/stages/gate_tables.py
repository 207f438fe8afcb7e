"""The small tables that the quality gates judge: aggregates of the register, and the sample."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.matching import positions_in
from econsurvey.settings import Settings
from econsurvey.vocabulary import RESPONDENT, UNCLASSIFIED

_SAMPLE_COLUMNS = ["company_id", "segment", "sector", "industry", "stratum", "payroll", "weight"]
# With fewer companies than this, a sector's quantile says little.
_FEWEST_PEERS = 20


def register_totals(establishments: pd.DataFrame) -> pd.DataFrame:
    """Count the establishments of one partition, and sum their payroll, by `naics` and `state`."""
    (code, codes), (state, states) = (distinct_codes(establishments[c]) for c in ("naics", "state"))
    # A missing code has the position -1, so both lists get a blank in front.
    cell = (code.astype(np.int64) + 1) * (len(states) + 1) + state + 1
    counts = np.bincount(cell)
    used = np.flatnonzero(counts)
    row, column = np.divmod(used, len(states) + 1)
    return pd.DataFrame(
        {
            "naics": pd.array([None, *codes], dtype="str").take(row),
            "state": pd.array([None, *states], dtype="str").take(column),
            "establishments": counts[used],
            "payroll": np.bincount(cell, establishments["payroll"].to_numpy())[used],
        }
    )


def add_totals(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat(parts).groupby(["naics", "state"], dropna=False, as_index=False).sum()


def register_table(totals: pd.DataFrame, industries: IndustryMap) -> pd.DataFrame:
    """Return `establishments` and `payroll` by `state`, `sector` and `industry`.

    Last year's totals go through this year's map, so that a new map loses no industry.
    """
    hierarchy = industries.hierarchy
    codes = [code for code in totals["naics"].dropna().unique() if hierarchy.usable(code)]
    beneath = {code: industries.beneath(code) for code in codes}
    labels = {
        "sector": {code: hierarchy.sector_of(code) for code in codes},
        "industry": {code: found[0] for code, found in beneath.items() if len(found) == 1},
    }
    placed = totals.assign(
        **{
            c: totals["naics"].map(of).astype("str").fillna(UNCLASSIFIED)
            for c, of in labels.items()
        }
    )
    cells = placed.groupby(["state", "sector", "industry"], dropna=False, as_index=False)
    return cells[["establishments", "payroll"]].sum()


def responses_table(
    sample: pd.DataFrame, classes: pd.DataFrame, amounts: pd.DataFrame, items: Sequence[str]
) -> pd.DataFrame:
    """Return each sampled company with its class and, for a respondent, its sum of each item."""
    company = positions_in(amounts["company_id"], sample["company_id"])
    sums = amounts[list(items)].groupby(company, sort=False).sum()
    # An item may be called payroll or weight.
    ours = {name: f"sample_{name}" for name in ("stratum", "payroll", "weight")}
    companies = sample.reindex(columns=_SAMPLE_COLUMNS).rename(columns=ours)
    reported = sums.reindex(range(len(companies))).set_axis(companies.index)
    return companies.assign(response=classes["response"].array, **reported)


def positive_reports(
    responses: pd.DataFrame, item: str, sectors: Sequence[str] | None = None
) -> pd.DataFrame:
    """Return the respondents with payroll that `reported` some `item`, in `sectors` if given."""
    known = (responses["response"] == RESPONDENT) & (responses["sample_payroll"] > 0)
    if sectors:
        known &= responses["sector"].isin(sectors)
    columns = {
        **{name: responses[name] for name in ("company_id", "sector", "industry")},
        "payroll": responses["sample_payroll"],
        "weight": responses.get("sample_weight", 1.0),
        "reported": responses[item],
    }
    return pd.DataFrame(columns, copy=False)[known & (responses[item] > 0)]


def payroll_ratios(responses: pd.DataFrame, item: str) -> pd.DataFrame:
    """Return each positive report of `item` over payroll, and that as a `multiple` of the usual.

    The usual is the upper decile of all reports, or of the company's sector where that is higher.
    So the more an item varies, the further out a company must be.
    """
    rows = positive_reports(responses, item)
    ratio = rows["reported"] / rows["payroll"]
    peers = ratio.groupby(rows["sector"], dropna=False)
    in_sector = peers.transform("quantile", 0.9, interpolation="lower")
    overall = ratio.quantile(0.9, interpolation="lower")
    usual = in_sector.where(peers.transform("size") >= _FEWEST_PEERS, overall).clip(lower=overall)
    return rows.drop(columns=["sector", "weight"]).assign(ratio=ratio, multiple=ratio / usual)


def reported_totals(rows: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return each derived total that a row of responses also reports, beside its parts' sum."""
    parts = settings.estimation.parts
    found = [
        rows.loc[given, ["file", "row", "company_id"]].assign(
            item=total,
            reported=rows.loc[given, total],
            sum_of_parts=rows.loc[given, parts[total]].sum(axis=1),
            blank_parts=rows.loc[given, parts[total]].isna().sum(axis=1),
        )
        for total in settings.estimation.totals
        if total in rows and (given := rows[total].notna()).any()
    ]
    if not found:
        return pd.DataFrame()
    return pd.concat(found, ignore_index=True).astype({"file": "str"})


def unbalanced(totals: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the `reported_totals` that neither rounding nor the tolerance explains."""
    parts = settings.estimation.parts
    rounding = {total: settings.rounding_allowance(total, len(of)) for total, of in parts.items()}
    tolerance = totals["reported"].abs() * settings.gates.parts_tolerance / 100
    gap = (totals["reported"] - totals["sum_of_parts"]).abs()
    return totals[gap > np.maximum(totals["item"].map(rounding), tolerance)]


def left_to_blanks(faulty: pd.DataFrame) -> "pd.Series[bool]":
    """Say which `unbalanced` totals are possible, since a blank part may hold the rest."""
    blank = faulty.reindex(columns=["blank_parts"])["blank_parts"] > 0  # a stored table may lack it
    return blank & (faulty["reported"] > faulty["sum_of_parts"])
