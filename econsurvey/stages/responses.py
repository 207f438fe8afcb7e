"""From the rows of a response file to each sampled company's class and amounts."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from pandas.api.extensions import ExtensionArray

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.inputs.overrides import MOVE, STATUS, VALUE, of_actions
from econsurvey.methods.domain_payroll import PLACE
from econsurvey.methods.matching import positions_in
from econsurvey.methods.placement import place_rows, reported_sectors
from econsurvey.methods.responses import classify
from econsurvey.methods.scope import exclusion_reasons
from econsurvey.settings import Settings
from econsurvey.stages import response_checks as checks
from econsurvey.stages import response_overrides as overriding
from econsurvey.stages.frame import Classification
from econsurvey.stages.gate_tables import reported_totals
from econsurvey.stages.overrides import require_sampled, trail
from econsurvey.stages.response_gaps import (
    AMOUNT_KEYS,
    gap_shares,
    gap_sizes,
    no_gaps,
    open_blanks,
    row_sizes,
)
from econsurvey.vocabulary import EMPLOYER, NOT_IN_BUSINESS, RESPONDENT

OUTSIDE_SAMPLE = "outside_sample"
ACTIONS = (STATUS, VALUE, MOVE)
_TEXT = ["company_id", "establishment_id", "naics", "industry", "state", "status"]


@dataclass(frozen=True)
class Responses:
    """Every row of the response file is summed into `amounts` or listed in `set_aside`.

    classes: company_id, response and basis, in the sample's order.
    amounts: company_id, segment, the PLACE, and each item and derived total. Every respondent
        has a row, and nobody else.
    set_aside: file, row, company_id, establishment_id and reason.
    counted: the items of the other rows, as they were reported or corrected.
    overrides: the audit trail. rows_added: the rows made for companies that had none.
    reported_totals: each derived total that a counted row gives, unless its company was corrected.
    gaps: the keys of a row of `amounts`, item, kind (`blank` or `filled`) and the share of that
        row that was not reported. What is fully reported has no row.
    """

    classes: pd.DataFrame
    amounts: pd.DataFrame
    set_aside: pd.DataFrame
    counted: pd.DataFrame
    notes: list[str]
    overrides: pd.DataFrame
    rows_added: int
    reported_totals: pd.DataFrame
    gaps: pd.DataFrame = field(default_factory=no_gaps)


def process_responses(
    sample: pd.DataFrame,
    rows: pd.DataFrame,
    settings: Settings,
    *,
    classification: Classification,
    establishments: pd.DataFrame | None = None,
    overrides: pd.DataFrame | None = None,
) -> Responses:
    """Classify the `sample` by the response `rows`, and place what its respondents reported.

    `establishments`, those of the sampled companies, is needed when rows are linked by them.
    """
    rules, items = settings.responses, settings.estimation.items
    checks.require_table(rows, [f"{rules.link}_id", *items])
    rows = _complete(rows, [*items, *(t for t in settings.estimation.totals if t in rows)])
    linked = rules.link == "establishment" and establishments is not None
    checks.refuse_lost_zeros(
        rows, establishments if linked else sample, settings, other="the sample"
    )
    if rules.link == "establishment":
        rows = _linked(rows, establishments)
    company = positions_in(rows["company_id"], sample["company_id"])
    outside = _listed(rows[company < 0], OUTSIDE_SAMPLE)
    checks.require_some_sampled(rows, company, settings)
    rows = rows[company >= 0].astype(dict.fromkeys(_TEXT, "str")).reset_index(drop=True)
    checks.refuse_unknown_statuses(rows, settings)
    checks.refuse_mixed_statuses(rows, settings)

    require_sampled(of_actions(overrides, *ACTIONS), sample)
    reported, statuses = rows, of_actions(overrides, STATUS)
    rows, corrections = overriding.correct_values(rows, of_actions(overrides, VALUE), settings)
    rows = overriding.with_statuses(rows, statuses)
    blank = open_blanks(rows, settings)
    rows, company, unasked, classes = _classified(sample, rows, settings, classification)
    applied = []
    if len(statuses):
        *_, before = _classified(sample, reported, settings, classification)
        classes, reclassified = overriding.reclassify(classes, statuses, before=before)
        applied.append(reclassified)
    response = pd.Series(classes["response"].array.take(company))
    reason = response.where(response != RESPONDENT, _scope_reasons(rows, classification))
    used = reason.isna().to_numpy()
    applied.append(overriding.audit_values(corrections, used=used, unasked=unasked))
    checks.check_rows(
        rows[used],
        (sample["segment"] == EMPLOYER).to_numpy()[company[used]],
        settings,
        classification,
    )

    if settings.estimation.geography_levels:
        checks.require_states(rows[used], sample.take(company[used]), settings)

    records = _placed(sample, classes, rows[used], company[used], settings, classification)
    placed, moves = _amounts(records, settings), of_actions(overrides, MOVE)
    amounts, moved = overriding.move_amounts(placed, moves, classification.industries)
    key = rows.loc[used, settings.estimation.parts[settings.estimation.key]].sum(axis=1)
    sizes = gap_sizes(
        records[: used.sum()],
        size=row_sizes(rows.loc[used, "company_id"], payroll=key * np.nan, key=key),
        blank=blank[used],
        filled=np.zeros(used.sum(), bool),
    )
    gaps = gap_shares(overriding.move_alike(sizes, moves, classification.industries), settings)
    set_aside = pd.concat([outside, _listed(rows[~used], reason[~used])], ignore_index=True)
    notes = list(_notes(rows, response, reason, settings, classification))
    if stray := sum(int((where & used & (rows[i] != 0)).sum()) for i, where in unasked.items()):
        notes.append(f"Amounts of an item outside its sectors, left out of estimates: {stray:,}.")
    if settings.estimation.geography_levels and (unplaced := (rows["state"].isna() & used).sum()):
        notes.append(f"Rows with no state, placed in their company's main state: {unplaced:,}.")
    if len(moved) and _uncounted(amounts, settings) > _uncounted(placed, settings):
        notes.append("A move took amounts of an item out of its sectors, and so out of estimates.")
    added = len(rows) - len(reported)
    counted = rows.loc[used, items]
    corrected = rows["company_id"].isin(corrections["company_id"])
    totals = reported_totals(rows[used & ~corrected], settings)
    audit = trail([*applied, moved])
    return Responses(classes, amounts, set_aside, counted, notes, audit, added, totals, gaps)


def key_values(sample: pd.DataFrame, amounts: pd.DataFrame, settings: Settings) -> Floats:
    """Return each sampled company's key item, summed over all that it reported."""
    company = positions_in(amounts["company_id"], sample["company_id"])
    values = amounts[settings.estimation.key].fillna(0).to_numpy()
    return np.bincount(company, values, minlength=len(sample)).astype(np.float64)


def _classified(
    sample: pd.DataFrame, rows: pd.DataFrame, settings: Settings, classification: Classification
) -> tuple[pd.DataFrame, Ints, dict[str, Bools], pd.DataFrame]:
    """Return the rows with unasked items as zero, their companies, `_unasked`, and the classes."""
    rules, items = settings.responses, settings.estimation.items
    company = positions_in(rows["company_id"], sample["company_id"])
    unasked = _unasked(rows, sample["sector"].array.take(company), settings, classification)
    rows = rows.assign(
        **{i: rows[i].mask(where & rows[i].isna(), 0) for i, where in unasked.items()}
    )
    classes = classify(
        rows,
        company,
        companies=len(sample),
        sufficient=rules.sufficient or [item for item in items if item not in unasked],
        required=checks.needed_items(settings) if rules.blank_item == "nonrespondent" else (),
        absent_is_zero=rules.absent == "zero",
    )
    classes.insert(0, "company_id", sample["company_id"].array)
    return rows, company, unasked, classes


def _uncounted(amounts: pd.DataFrame, settings: Settings) -> float:
    limited = settings.estimation.item_sectors.items()
    return sum(amounts.loc[~amounts["sector"].isin(own), i].abs().sum() for i, own in limited)


def _complete(rows: pd.DataFrame, items: list[str]) -> pd.DataFrame:
    """Give a table from a notebook the optional columns that the reader always supplies."""
    rows = rows.reset_index(drop=True)
    blank = pd.Series(index=rows.index, dtype="str")
    defaults: dict[str, Any] = dict.fromkeys(_TEXT, blank)
    defaults |= {"file": "responses", "row": rows.index + 2}
    filled = rows.assign(**{name: value for name, value in defaults.items() if name not in rows})
    return filled[[*_TEXT, "file", "row", *items]]


def _linked(rows: pd.DataFrame, establishments: pd.DataFrame | None) -> pd.DataFrame:
    if establishments is None:
        raise TypeError("Responses linked by establishment need the sample's establishments.")
    found = positions_in(rows["establishment_id"], establishments["establishment_id"])
    known = establishments[["company_id", "naics", "state"]].astype("str")
    return rows.assign(**{c: known[c].array.take(found, allow_fill=True) for c in known.columns})


def _unasked(
    rows: pd.DataFrame, home: ExtensionArray, settings: Settings, classification: Classification
) -> dict[str, Bools]:
    """Return, for each item of some sectors only, the rows of the other sectors."""
    if not (limited := settings.estimation.item_sectors):
        return {}
    sector = reported_sectors(rows, classification.industries).fillna(pd.Series(home))
    return {item: ~sector.isin(own).to_numpy() for item, own in limited.items()}


def _listed(rows: pd.DataFrame, reason: "str | pd.Series[str]") -> pd.DataFrame:
    listed = rows[["file", "row", "company_id", "establishment_id"]].assign(reason=reason)
    return listed.astype(dict.fromkeys(["file", "company_id", "establishment_id", "reason"], "str"))


def _scope_reasons(rows: pd.DataFrame, classification: Classification) -> "pd.Series[str]":
    # An industry that the map lacks may be a NAICS code out of scope, such as 92.
    unknown = [
        c for c in rows["industry"].dropna().unique() if not classification.industries.knows(c)
    ]
    code = rows["naics"].fillna(rows["industry"].where(rows["industry"].isin(unknown)))
    places = pd.DataFrame({"naics": code, "state": rows["state"]})
    return exclusion_reasons(places, require_state=False).astype("str")


def _placed(
    sample: pd.DataFrame,
    classes: pd.DataFrame,
    rows: pd.DataFrame,
    company: Ints,
    settings: Settings,
    classification: Classification,
) -> pd.DataFrame:
    items = settings.estimation.items
    # A respondent with nothing in scope to report is a zero in its own industry.
    silent = np.setdiff1d(np.flatnonzero(classes["response"] == RESPONDENT), company)
    company = np.concatenate([company, silent])
    rows = rows.reset_index(drop=True).reindex(range(len(company)))
    sampled = sample[["company_id", "segment", *PLACE]].take(company).reset_index(drop=True)

    employer = sampled["segment"] == EMPLOYER
    placed = place_rows(
        rows[employer], sampled[employer], classification.industries, classification.coded_payroll
    )
    return pd.concat([sampled[["company_id", "segment"]], placed, rows[items].fillna(0)], axis=1)


def _amounts(records: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    # Sorting on the amounts too fixes the order of every sum, whatever the order of the file.
    records = records.sort_values([*AMOUNT_KEYS, *settings.estimation.items])
    amounts = records.groupby(AMOUNT_KEYS, dropna=False, sort=False, as_index=False).sum()
    for total, parts in settings.estimation.totals.items():
        amounts[total] = amounts[parts].sum(axis=1)
    return amounts.astype(dict.fromkeys(AMOUNT_KEYS, "str"))


def _notes(
    rows: pd.DataFrame,
    response: "pd.Series[str]",
    reason: "pd.Series[str]",
    settings: Settings,
    classification: Classification,
) -> Iterator[str]:
    values = rows[settings.estimation.items]
    used, has_amount = reason.isna(), values.fillna(0).ne(0).any(axis=1)
    codes = rows["naics"].dropna().unique()
    unusable = [code for code in codes if classification.industries.usable(code) is None]
    totals = rows.filter(list(settings.estimation.totals))
    only_total = totals.fillna(0).ne(0).any(axis=1) & values.isna().all(axis=1)
    counts = {
        "Rows that give a total and none of its parts, so that it is not used": int(
            only_total.sum()
        ),
        "Blank items of respondents taken as zero": int(values[used].isna().to_numpy().sum()),
        "Rows with no usable NAICS code placed in their company's industry": int(
            (used & rows["naics"].isin(unusable)).sum()
        ),
        "Rows of respondents set aside as out of scope": int(
            (~used & (response == RESPONDENT)).sum()
        ),
        "Companies marked respondent whose data are not sufficient, so nonrespondents": rows.loc[
            (rows["status"] == RESPONDENT) & (response != RESPONDENT), "company_id"
        ].nunique(),
        "Companies marked not in business whose amounts were set aside (one that closed during "
        "the year is a respondent)": rows.loc[
            has_amount & (response == NOT_IN_BUSINESS), "company_id"
        ].nunique(),
        "Nonrespondents and duplicates whose amounts were set aside": rows.loc[
            has_amount & ~response.isin([RESPONDENT, NOT_IN_BUSINESS]), "company_id"
        ].nunique(),
    }
    return (f"{what}: {count:,}." for what, count in counts.items() if count)
