"""The overrides of what a company reported: `status`, `value` and `move`."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.override_actions import PLACE_QUALIFIERS
from econsurvey.settings import Settings
from econsurvey.stages.estimation.domains import Payrolls
from econsurvey.stages.overrides import (
    audit,
    listed,
    matches,
    refuse,
    refuse_overlaps,
    require_industry_codes,
    unmatched,
)
from econsurvey.stages.responses.links import unheard
from econsurvey.vocabulary import DUPLICATE, EMPLOYER, OVERRIDE, RESPONDENT

# When all of a place's payroll moves away, rounding can leave about this share of it.
_RESIDUE = 1e-12


def correct_values(
    rows: pd.DataFrame,
    overrides: pd.DataFrame,
    settings: Settings,
    *,
    establishments: pd.DataFrame | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the corrected rows, and the overrides with their `position` and the value `before`.

    A company with no row gets one, at the end, for each place that its overrides name. So does
    one of the `establishments` that has none.
    """
    if overrides.empty:
        return rows, overrides.assign(position=0, before=np.nan)
    items = settings.estimation.items
    if len(items) == 1:
        overrides = overrides.fillna({"item": items[0]})
    fault, remedy = "it is not a collected item", f"Give one of: {', '.join(items)}."
    refuse(overrides[~overrides["item"].isin(items)], "item", fault, remedy)
    signed = overrides["item"].isin(settings.responses.allow_negative)
    remedy = "Correct it, or list the item in the setting `responses.allow_negative`."
    negative = overrides[(overrides["value"].astype(float) < 0) & ~signed]
    refuse(negative, "value", "the value is negative", remedy)

    keys = ["company_id", *PLACE_QUALIFIERS]
    silent = ~is_among(overrides["company_id"], rows["company_id"])
    first = overrides[silent & overrides["establishment_id"].isna()].drop_duplicates(keys)
    added = [first[[*keys, "file", "row"]].sort_values(keys)]
    if establishments is not None:
        ids = ["company_id", "establishment_id"]
        named = overrides[[*ids, "file", "row"]].drop_duplicates(ids)
        added.append(unheard(rows, establishments, companies=named["company_id"]).merge(named))
    rows = pd.concat([rows, *added], ignore_index=True)
    rows = rows.astype(dict.fromkeys(items, "float64"))
    pairs = matches(overrides, rows)
    remedy = "Give the codes as the response has them, or leave them blank."
    refuse(unmatched(overrides, pairs), None, "it matches none of the company's rows", remedy)
    remedy = "Say which with `naics`, `industry`, `state` or `establishment_id`."
    refuse(
        pairs[pairs.index.duplicated()], None, "it matches several of the company's rows", remedy
    )
    refuse_overlaps(pairs)

    values = rows[items].to_numpy(copy=True)
    cells = pairs["position"].to_numpy(), pd.Index(items).get_indexer(pd.Index(pairs["item"]))
    pairs = pairs.assign(before=values[cells])
    values[cells] = pairs["value"].astype(float)
    rows[items] = values
    return rows, pairs


def of_parts(pairs: pd.DataFrame, total: Bools) -> pd.DataFrame:
    """Return the corrections with their positions among the rows that are no company `total`."""
    position = pairs["position"].to_numpy()
    fault = "the value would not count, as the row is the total of the company's other rows"
    refuse(pairs[total[position]], None, fault, "Correct the parts, or the responses themselves.")
    return pairs.assign(position=position - np.cumsum(total)[position])


def audit_values(pairs: pd.DataFrame, *, used: Bools, unasked: dict[str, Bools]) -> pd.DataFrame:
    """Refuse corrections that reach no estimate. `used` and `unasked` describe the rows."""
    position = pairs["position"].to_numpy()
    fault = "the value would not count, as the company is no respondent or the row is out of scope"
    remedy = "Add a `status` override or the items that a respondent must give, or remove the row."
    refuse(pairs[~used[position]], None, fault, remedy)
    for item, outside in unasked.items():
        stray = pairs[(pairs["item"] == item) & outside[position]]
        refuse(stray, "item", "the item is not collected in this sector", "Remove the row.")
    return audit(pairs, before=pairs["before"], after=pairs["value"].astype(float))


def with_statuses(
    rows: pd.DataFrame, overrides: pd.DataFrame, *, items: Sequence[str] = ()
) -> pd.DataFrame:
    """Put each override's status on its company's rows.

    To make a company a respondent does not reopen a row that gives none of the `items`, nor count
    twice one that duplicates part of it.
    """
    if overrides.empty:
        return rows
    found = positions_in(rows["company_id"], overrides["company_id"])
    stated = pd.Series(overrides["value"].array.take(found, allow_fill=True), rows.index)
    if items:
        company, duplicate = rows["company_id"], rows["status"] == DUPLICATE
        has_data = rows[list(items)].notna().any(axis=1)
        in_part = duplicate & is_among(company, company[has_data & ~duplicate])
        stated = stated.mask((stated == RESPONDENT) & (~has_data | in_part))
    return rows.assign(status=stated.fillna(rows["status"]))


def reclassify(
    classes: pd.DataFrame, overrides: pd.DataFrame, *, before: pd.DataFrame
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the classes and the audit rows. `classes` come from the rows `with_statuses`."""
    company = positions_in(overrides["company_id"], classes["company_id"])
    lacks_data = classes["response"].to_numpy()[company] != RESPONDENT
    refuse(
        overrides[(overrides["value"] == RESPONDENT) & lacks_data],
        "value",
        "the company's data are not sufficient for a respondent",
        "Give its amounts, even if zero, with `value` overrides.",
    )
    classes = classes.copy()
    classes.loc[pd.Index(company), "response"] = overrides["value"].to_numpy()
    classes.loc[pd.Index(company), "basis"] = OVERRIDE
    was = before["response"].array.take(company)
    return classes, audit(overrides, before=was, after=overrides["value"])


def move_amounts(
    amounts: pd.DataFrame, overrides: pd.DataFrame, industries: IndustryMap
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the amounts under their new codes, and the audit rows."""
    if overrides.empty:
        return amounts, audit(overrides, before=None, after=None)
    require_industry_codes(overrides, industries)
    pairs = matches(overrides, amounts)
    pairs = pairs[(amounts["segment"] == EMPLOYER).to_numpy()[pairs["position"].to_numpy()]]
    fault = "it matches none of the amounts of a responding employer"
    remedy = "Check the company and its codes in `econsurvey export ... amounts`."
    refuse(unmatched(overrides, pairs), None, fault, remedy)
    before = listed(pairs["naics_found"].fillna(pairs["industry_found"]))
    moved = _summed(_recoded(amounts, pairs, industries), ["company_id", "segment", *PLACE])
    return moved, audit(overrides, before=before, after=overrides["value"])


def move_alike(
    table: pd.DataFrame, overrides: pd.DataFrame, industries: IndustryMap
) -> pd.DataFrame:
    """Move the rows of a table that has some of the keys of `amounts`, as those moved."""
    moved = move_rows(table, overrides, industries)
    return table if moved is table else _summed(moved, ["company_id", "segment", *PLACE])


def move_rows(
    table: pd.DataFrame, overrides: pd.DataFrame, industries: IndustryMap
) -> pd.DataFrame:
    if overrides.empty or (pairs := matches(overrides, table)).empty:
        return table
    return _recoded(table, pairs, industries)


def move_payrolls(
    payrolls: Payrolls, overrides: pd.DataFrame, sample: pd.DataFrame, industries: IndustryMap
) -> Payrolls:
    """Move the companies' frame payroll as their amounts moved, in both sides of the ratio."""
    pairs = matches(overrides, payrolls.sample)
    if pairs.empty:
        return payrolls
    recoded = _recoded(payrolls.sample, pairs, industries)
    by_chance = is_among(pairs["company_id"], sample.loc[sample["probability"] < 1, "company_id"])
    rows = np.sort(pairs.loc[by_chance, "position"].to_numpy())
    left = payrolls.sample.take(rows)
    entries = pd.concat(
        [payrolls.noncertainty, left.assign(payroll=-left["payroll"]), recoded.take(rows)]
    )[[*PLACE, "payroll"]]
    totals = _summed(entries.assign(size=entries["payroll"].abs()), PLACE)
    totals = totals[totals["payroll"] > _RESIDUE * totals.pop("size")].reset_index(drop=True)
    return Payrolls(_summed(recoded, ["company_id", *PLACE]), totals)


def _recoded(table: pd.DataFrame, pairs: pd.DataFrame, industries: IndustryMap) -> pd.DataFrame:
    refuse_overlaps(pairs)
    table = table.reset_index(drop=True)
    rows, code = pairs["position"].to_numpy(), pairs["value"]
    table.loc[rows, "naics"] = code.to_numpy()
    table.loc[rows, "sector"] = code.map(industries.hierarchy.sector_of).to_numpy()
    table.loc[rows, "industry"] = code.map(industries.industry_of).to_numpy()
    return table


def _summed(table: pd.DataFrame, keys: list[str]) -> pd.DataFrame:
    summed = table.groupby(keys, dropna=False, as_index=False).sum()
    return summed.astype(dict.fromkeys(keys, "str"))
