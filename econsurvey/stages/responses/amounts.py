"""From the rows of a response file to each sampled company's class and amounts."""

from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.scope import exclusion_reasons
from econsurvey.methods.matching import as_str, is_among, rows_where, with_str
from econsurvey.methods.override_actions import MOVE, STATUS, VALUE, of_actions
from econsurvey.methods.responses.placement import place_rows
from econsurvey.methods.responses.silent import estimate_silent, group_rates
from econsurvey.methods.responses.summing import sum_by_place
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.gate_tables import reported_totals
from econsurvey.stages.overrides import require_sampled, trail
from econsurvey.stages.responses import checks
from econsurvey.stages.responses import overrides as overriding
from econsurvey.stages.responses.classes import PARTLY_CLOSED, Classified, classify_rows
from econsurvey.stages.responses.gaps import (
    AMOUNT_KEYS,
    answer_columns,
    gap_shares,
    gap_sizes,
    no_gaps,
    part_rates,
    row_payrolls,
    row_sizes,
)
from econsurvey.stages.responses.links import (
    FRAME_PAYROLL,
    link_rows,
    names_no_establishment,
)
from econsurvey.stages.responses.notes import response_notes
from econsurvey.stages.responses.reports import CORRECTED, in_order, list_reports
from econsurvey.stages.responses.totals import (
    COMPANY_TOTAL,
    company_totals,
    refuse_unbalanced,
    total_notes,
    without_totals,
)
from econsurvey.vocabulary import EMPLOYER, NONRESPONDENT, RESPONDENT

ACTIONS = (STATUS, VALUE, MOVE)
_LISTED = ["file", "row", "company_id", "establishment_id"]
_TEXT = ["company_id", "establishment_id", "naics", "industry", "state", "status"]


@dataclass(frozen=True)
class Responses:
    """Every row of the response file is summed into `amounts` or listed in `set_aside`.

    classes: company_id, response and basis, in the sample's order.
    amounts: company_id, segment, the PLACE, and each item and derived total. Every respondent
        has a row, and nobody else.
    set_aside: file, row, company_id, establishment_id and reason.
    counted: the items of the other rows, as they were reported, corrected or estimated.
    overrides: the audit trail. rows_added: the rows made by an override or an estimate.
    reported_totals: each derived total that a counted row gives, unless its company was corrected.
    gaps: the keys of a row of `amounts`, item, kind (`blank` or `filled`) and the share of that
        row that was not reported. What is fully reported has no row.
    reports: for editing and imputation, if either is on, the counted rows with their blanks.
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
    reports: pd.DataFrame | None = None


def process_responses(
    sample: pd.DataFrame,
    rows: pd.DataFrame,
    settings: Settings,
    *,
    classification: Classification,
    establishments: pd.DataFrame | None = None,
    overrides: pd.DataFrame | None = None,
    registered: pd.Series | None = None,
    parts_only: bool = False,
    payroll_by_place: pd.DataFrame | None = None,
) -> Responses:
    """Classify the `sample` by the response `rows`, and place what its respondents reported.

    `establishments`, those of the sampled companies, is needed when rows are linked by them.
    `registered` then has the ids of the register's others, so that they do not pass for new.
    Rows known to be `parts_only`, such as a register's, are not searched for company totals.
    `payroll_by_place` is the table `sample_payroll`, by which `reports` are sized.
    """
    rules, items = settings.responses, settings.estimation.items
    linked = rules.link == "establishment"
    reported, strangers, notes = _of_sample(rows, sample, settings, establishments, registered)
    set_aside = [strangers]
    require_sampled(of_actions(overrides, *ACTIONS), sample)
    rows, corrections = overriding.correct_values(
        reported,
        of_actions(overrides, VALUE),
        settings,
        establishments=establishments if linked else None,
    )
    added = len(rows) - len(reported)
    uncorrected = reported if len(corrections) else None
    found = company_totals(rows, settings, reported=uncorrected, parts_only=parts_only)
    if linked:
        beside_others = rows["company_id"].duplicated(keep=False) & ~found.total & ~found.rest
        nameless = (names_no_establishment(rows) & beside_others)[: len(reported)]
        checks.refuse_nameless(reported[nameless], settings)
    notes += total_notes(rows, found)
    set_aside.append(_listed(rows[found.total], COMPANY_TOTAL))
    unbalanced, corrections = rows[found.unbalanced], overriding.of_parts(corrections, found.total)
    rows = rows_where(without_totals(rows, found, settings), ~found.total)

    classified = partial(
        classify_rows,
        sample,
        settings=settings,
        classification=classification,
        establishments=establishments,
    )
    statuses, applied = of_actions(overrides, STATUS), []
    judged = classified(
        overriding.with_statuses(rows, statuses, items=answer_columns(rows, settings)),
        accepted=statuses["company_id"],
    )
    classes = judged.classes
    if len(statuses):
        was = company_totals(reported, settings, parts_only=parts_only)
        parts = without_totals(reported, was, settings)[~was.total].reset_index(drop=True)
        before = classified(parts, accepted=statuses["company_id"][:0])
        classes, reclassified = overriding.reclassify(classes, statuses, before=before.classes)
        applied.append(reclassified)
    respondents = classes.loc[classes["response"] == RESPONDENT, "company_id"]
    refuse_unbalanced(unbalanced[is_among(unbalanced["company_id"], respondents)])

    in_file = np.arange(len(judged.rows)) < len(rows)
    rows, company, unasked = judged.rows, judged.company, judged.unasked
    response = pd.Series(classes["response"].array.take(company))
    reason = _reasons(judged, response, classification, settings)
    used = reason.isna().to_numpy()
    answered, filled = used & ~judged.silent, used & judged.silent
    # What a row says under the status of a nonrespondent gives way to its estimate.
    unused = reason.mask(filled, NONRESPONDENT)[in_file & ~answered]
    set_aside.append(_listed(rows[in_file & ~answered], unused))
    applied.append(overriding.audit_values(corrections, used=answered, unasked=unasked))
    employer = (sample["segment"] == EMPLOYER).to_numpy()[company]
    counted, owner = rows_where(rows, used), company[used]
    said = rows_where(counted, answered[used])
    checks.check_rows(said, employer[answered], settings, classification)
    if settings.estimation.geography_levels:
        stateless = said["state"].isna().to_numpy()
        checks.require_states(said[stateless], sample.take(company[answered][stateless]), settings)

    records = _placed(sample, classes, counted, owner, settings, classification)
    places, size = records[: len(counted)], row_sizes(counted, owner, settings)
    # A census, such as the study's, need not have these.
    sized = sample.reindex(columns=["payroll", "weight"], fill_value=1.0)
    paid, weight = sized.to_numpy(np.float64)[owner].T
    payroll, rates = row_payrolls(counted, owner, size, paid), None
    if (judged.classes["basis"] == PARTLY_CLOSED).any():
        groups = [places[level] for level in ("industry", "sector", "segment")]
        rates = group_rates(_given(judged, answered)[used], payroll, weight, groups=groups)
    whole, blank = _with_estimates(judged, answered=answered, filled=filled, rates=rates)
    if filled.any():
        counted = rows_where(whole, used)
        records = _placed(sample, classes, counted, owner, settings, classification)
    placed, moves = _amounts(records, settings), of_actions(overrides, MOVE)
    amounts, moved = overriding.move_amounts(placed, moves, classification.industries)
    sizes = gap_sizes(places, size=size, blank=blank[used], filled=filled[used])
    parts_weigh = None
    if settings.estimation.totals and len(sizes):
        parts_weigh = part_rates(
            places, _given(judged, answered)[used], payroll=payroll, weight=weight
        )
    sizes = overriding.move_alike(sizes, moves, classification.industries)
    gaps = gap_shares(sizes, settings, parts_weigh)

    reports = None
    if settings.treats_responses:
        holder = company_positions(records, sample)
        whole_payroll = sized["payroll"].where(sample["segment"] == EMPLOYER, 0).to_numpy(float)
        closed = np.bincount(company, rows[FRAME_PAYROLL].fillna(0) * judged.gone, len(sample))
        reports = list_reports(
            records,
            _with_corrections(whole, corrections)[used],
            settings,
            silent=filled[used],
            size=payroll * employer[used],
            payroll=whole_payroll[holder],
            open_payroll=(whole_payroll - closed).clip(min=0)[holder],
            by_place=payroll_by_place,
        )
        reports = in_order(overriding.move_rows(reports, moves, classification.industries))

    notes += response_notes(judged, classes, reason, settings, classification)
    if len(moved) and _uncounted(amounts, settings) > _uncounted(placed, settings):
        notes.append("A move took amounts of an item out of its sectors, and so out of estimates.")
    as_sent = rows_where(said, company_positions(said, corrections) < 0)
    return Responses(
        classes=classes,
        amounts=amounts,
        set_aside=pd.concat(set_aside, ignore_index=True),
        counted=counted[items],
        notes=notes,
        overrides=trail([*applied, moved]),
        rows_added=added + int(filled.sum()),
        reported_totals=reported_totals(as_sent.astype({"row": int}), settings),
        gaps=gaps,
        reports=reports,
    )


def key_values(sample: pd.DataFrame, amounts: pd.DataFrame, settings: Settings) -> Floats:
    """Return each sampled company's key item, summed over all that it reported."""
    company = company_positions(amounts, sample)
    values = amounts[settings.estimation.key].fillna(0).to_numpy()
    return np.bincount(company, values, minlength=len(sample)).astype(np.float64)


def _of_sample(
    rows: pd.DataFrame,
    sample: pd.DataFrame,
    settings: Settings,
    establishments: pd.DataFrame | None,
    registered: pd.Series | None,
) -> tuple[pd.DataFrame, pd.DataFrame, list[str]]:
    """Return the rows of sampled companies, the list of the others, and notes."""
    rules, items = settings.responses, settings.estimation.items
    checks.require_table(rows, [f"{rules.link}_id", *items])
    rows = _complete(rows, [*items, *(t for t in settings.estimation.totals if t in rows)])
    linked = rules.link == "establishment" and establishments is not None
    checks.refuse_lost_zeros(
        rows, establishments if linked else sample, settings, other="the sample"
    )
    links = link_rows(rows, sample, settings, establishments=establishments, registered=registered)
    rows, ours = links.rows, links.reason.isna()
    checks.require_some_sampled(rows, np.where(ours, 0, -1), settings)
    reported = with_str(rows_where(rows, ours.to_numpy()), _TEXT)
    checks.refuse_unknown_statuses(reported, settings)
    checks.refuse_mixed_statuses(reported, settings)
    strangers = rows_where(rows[_LISTED].assign(reason=links.reason), ~ours.to_numpy())
    return reported, _listed(strangers, strangers["reason"]), links.notes


def _reasons(
    judged: Classified,
    response: "pd.Series[str]",
    classification: Classification,
    settings: Settings,
) -> "pd.Series[str]":
    """Return why each row does not count: its own status, its company's class, or its scope."""
    out_of_scope = _scope_reasons(judged.rows, classification, settings)
    reason = response.where(response != RESPONDENT, out_of_scope)
    return reason.mask(judged.gone, judged.rows["status"])


def _given(judged: Classified, answered: Bools) -> pd.DataFrame:
    """Return the items, missing wherever a row did not give them or was not asked."""
    values = judged.rows[judged.blank.columns].astype("float64").fillna(0).mask(judged.blank)
    for item, outside in judged.unasked.items():
        values.loc[outside, item] = np.nan
    values.loc[~answered] = np.nan
    return values


def _with_estimates(
    judged: Classified, *, answered: Bools, filled: Bools, rates: pd.DataFrame | None
) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Return the rows with the `filled` ones estimated, and which of their items are blank.

    A partly closed company has too little of its own to go by, and takes its industry's `rates`.
    """
    if not filled.any():
        return judged.rows, judged.blank
    rows, blank = judged.rows.copy(), judged.blank.copy()
    items = list(blank.columns)
    rows = rows.astype(dict.fromkeys(items, "float64"))
    values, payroll = _given(judged, answered), rows[FRAME_PAYROLL].to_numpy()
    estimates = estimate_silent(values, judged.company, payroll, answering=answered, silent=filled)
    if rates is not None:
        pooled = (judged.classes["basis"] == PARTLY_CLOSED).to_numpy()[judged.company[filled]]
        estimates.loc[pooled] = rates.loc[estimates.index].mul(payroll[filled], axis=0)[pooled]
    rows.loc[filled, items], blank.loc[filled] = estimates, estimates.isna()
    for item, outside in judged.unasked.items():
        rows.loc[filled & outside, item] = 0
    return rows, blank


def _with_corrections(rows: pd.DataFrame, corrections: pd.DataFrame) -> pd.DataFrame:
    marks = {
        CORRECTED + str(item): np.isin(np.arange(len(rows)), own["position"])
        for item, own in corrections.groupby("item")
    }
    return rows.assign(**marks)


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


def _listed(rows: pd.DataFrame, reason: "str | pd.Series[str]") -> pd.DataFrame:
    listed = rows[_LISTED].assign(reason=reason)
    return with_str(listed, listed.columns.drop("row")).astype({"row": "int64"})


def _scope_reasons(
    rows: pd.DataFrame, classification: Classification, settings: Settings
) -> "pd.Series[str]":
    # An industry that the map lacks may be a NAICS code out of scope, such as 92.
    unknown = [
        c for c in rows["industry"].dropna().unique() if not classification.industries.knows(c)
    ]
    code = rows["naics"].fillna(rows["industry"].where(rows["industry"].isin(unknown)))
    places = pd.DataFrame({"naics": code, "state": rows["state"]})
    reasons = exclusion_reasons(
        places,
        require_state=False,
        hierarchy=classification.industries.hierarchy,
        places=settings.places,
    )
    return as_str(reasons)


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
    unheard = np.bincount(company, minlength=len(classes)) == 0
    silent = np.flatnonzero((classes["response"] == RESPONDENT) & unheard)
    company = np.concatenate([company, silent])
    rows = rows[["naics", "industry", "state", *items]].reindex(range(len(company)))
    sampled = sample[["company_id", "segment", *PLACE]].take(company).reset_index(drop=True)

    employer = sampled["segment"] == EMPLOYER
    own, homes = rows[["naics", "industry", "state"]], sampled[PLACE]
    if not employer.all():
        own, homes = own[employer], homes[employer]
    placed = place_rows(own, homes, classification.industries, classification.coded_payroll)
    return pd.concat([sampled[["company_id", "segment"]], placed, rows[items].fillna(0)], axis=1)


def _amounts(records: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    amounts = sum_by_place(records, AMOUNT_KEYS)
    for total, parts in settings.estimation.totals.items():
        amounts[total] = amounts[parts].sum(axis=1)
    return amounts.astype(dict.fromkeys(AMOUNT_KEYS, "str"))
