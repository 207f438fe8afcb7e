"""Is money in the right unit: in each report, in the whole file, and beside last year?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.totals import is_national
from econsurvey.methods.responses.unit_errors import moved_far, unit_errors
from econsurvey.settings import Settings
from econsurvey.settings.money import known_items
from econsurvey.stages.gate_tables import positive_reports
from econsurvey.vocabulary import ALL
from schemas.gates.checks import Measure, listed

_LISTED = ["company_id", "industry", "item", "payroll", "reported", "ratio", "multiple", "reason"]
# The median of fewer reports is one company's, and says nothing of the file.
_FEWEST_REPORTS = 5
_PART_ALLOWANCE = 3
_KEY_ITEM_FLOOR = 10
# The default bounds are multiples of payroll. Money per person, in any currency, has none.
_PAYROLL_PER_SIZE = {"payroll": 1, "turnover": 0.2, "employment": 0}


def unit_measures(responses: pd.DataFrame, settings: Settings) -> Iterator[Measure]:
    """`responses` is the `responses_table`."""
    doubts = settings.unit_doubts
    yield Measure("money_items", len(doubts), " ".join(doubts) or "No doubt.", at_most=0)

    estimation, money = settings.estimation, settings.money_items
    items = [item for item in estimation.items if item in responses]
    # Rows are picked and grouped again for each item, which is far quicker without text.
    coded = responses.astype({"sector": "category", "response": "category"}).assign(
        company_id=np.arange(len(responses)), industry=pd.factorize(responses["industry"])[0]
    )
    reports = {
        item: rows
        for item in dict.fromkeys([*items, estimation.key])
        if len(rows := positive_reports(coded, item, estimation.item_sectors.get(item)))
    }
    if reports:
        yield _companies(reports, responses, settings)
    if of_money := {item: rows for item, rows in reports.items() if item in money}:
        yield _file(of_money, settings)


def _plausible(item: str, settings: Settings) -> tuple[float, float]:
    """Return the bounds on an item's median ratio to payroll."""
    limits, known = settings.gates, known_items().get(item)
    if own := (limits.payroll_multiples or {}).get(item):
        return own[0], own[1]
    if item not in settings.money_items:
        return 0, float("inf")
    scale, chosen = _PAYROLL_PER_SIZE[settings.size_measure], limits.model_fields_set
    most = limits.max_payroll_multiple
    least = 1 / limits.max_payroll_divisor
    most *= 1 if "max_payroll_multiple" in chosen else scale or float("inf")
    least *= 1 if "max_payroll_divisor" in chosen else scale
    if scale and known and known.payroll_multiples:
        low, high = known.payroll_multiples
        return low * scale, min(high * scale, most)
    if len(parts := settings.estimation.parts[item]) > 1:
        return sum(_plausible(part, settings)[0] for part in parts), most
    # A survey's main item is no trifle, and sales in thousands would clear the lower bound.
    stricter = _KEY_ITEM_FLOOR if item == settings.estimation.key else 1
    return stricter * least, most


def _companies(
    reports: dict[str, pd.DataFrame], responses: pd.DataFrame, settings: Settings
) -> Measure:
    limits, parts = settings.gates, settings.estimation.parts[settings.estimation.key]
    # The key total is judged too, and one true outlay often makes much of a single part.
    allowance = dict.fromkeys(parts, _PART_ALLOWANCE) if len(parts) > 1 else {}
    found = pd.concat(
        unit_errors(
            rows,
            multiple=limits.max_company_multiple,
            max_effect=limits.max_unit_effect * allowance.get(item, 1),
            plausible=_plausible(item, settings),
        ).assign(item=item)
        for item, rows in reports.items()
    )
    named = responses.take(found["company_id"].to_numpy())
    found = found.assign(company_id=named["company_id"].array, industry=named["industry"].array)
    count = found["company_id"].nunique()
    return Measure(
        "company_units",
        count,
        "Companies with a report so large or so small for their payroll that it may be in "
        f"another unit, such as dollars for thousands: {count:,} (items: "
        f"{listed(set(found['item']))}). Confirm their reports, or override them.",
        at_most=0,
        companies=found[_LISTED].sort_values(["multiple", "company_id"], ascending=False),
    )


def _file(reports: dict[str, pd.DataFrame], settings: Settings) -> Measure:
    faults = []
    for item, rows in reports.items():
        if len(rows) >= _FEWEST_REPORTS or item == settings.estimation.key:
            low, high = _plausible(item, settings)
            median = (rows["reported"] / rows["payroll"]).median()
            faults += [f"{item} (under {low:g} times)"] * int(median < low)
            faults += [f"{item} (over {high:g} times)"] * int(median > high)
    return Measure(
        "file_units",
        len(faults),
        f"Items whose median report is implausible for the company's payroll: {listed(faults)}. "
        "Check [units] for the responses and the register. If an item is not money, leave it out "
        "of estimation.money; if it is right, set its range in gates.payroll_multiples.",
        at_most=0,
    )


def change_measures(changes: pd.DataFrame, settings: Settings) -> list[Measure]:
    """Compare with last year each item's national total, and the key item's in each sector."""
    limits = settings.gates
    comparable = is_national(changes) & ~changes["flag"].str.contains("redefined")
    comparable &= ~changes["item"].isin(settings.estimation.ratios)
    cells = changes[comparable & (changes["segment"] == ALL)]
    sectors = changes[
        comparable & (changes["level"] == "sector") & (changes["item"] == settings.estimation.key)
    ]
    items = _moved(cells[cells["level"] == "total"], limits.max_estimate_multiple)["item"]
    codes = set(_moved(sectors, limits.max_sector_estimate_multiple)["code"])
    message = (
        f"Totals multiplied or divided since last year by over {limits.max_estimate_multiple:g} "
        f"in the nation: {listed(items)}; by over {limits.max_sector_estimate_multiple:g} in a "
        f"sector: {listed(codes)}. Check [units], and the largest reports of both years."
    )
    return [Measure("estimate_change", len(items) + len(codes), message, at_most=0)]


def _moved(cells: pd.DataFrame, multiple: float) -> pd.DataFrame:
    figures = (cells[c].to_numpy(float) for c in ("current", "current_se", "prior", "prior_se"))
    return cells[moved_far(*figures, multiple=multiple)]
