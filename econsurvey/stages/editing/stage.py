"""The `edits` and `imputation` stages. Each lays its tables over those of `responses`."""

from collections.abc import Mapping
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import CONFIRM, IMPUTE, VALUE
from econsurvey.settings import Settings
from econsurvey.stages.editing.absentees import blank_reports, follow_up_list
from econsurvey.stages.editing.edits import apply_edits
from econsurvey.stages.editing.expected import expected_values, in_wrong_unit
from econsurvey.stages.editing.forms import CHANGE_COLUMNS, Forms
from econsurvey.stages.editing.imputing import FIT, Imputed, impute, list_changes, standing_values
from econsurvey.stages.editing.last_year import filed_values, stored_values, with_rejections
from econsurvey.stages.editing.overrides import named_cells, refuse_contested, whole_companies
from econsurvey.stages.editing.review import MOVEMENT, odd_movements, review_list
from econsurvey.stages.editing.uncertainty import uncertainty_tables
from econsurvey.stages.overrides import audit, save_trail, trail
from econsurvey.stages.responses.classes import IN_PART
from econsurvey.stages.responses.gaps import BLANK, IMPUTED, list_gaps
from econsurvey.stages.responses.reports import (
    NO_RESPONSE,
    OVERRULED,
    REPORT_KEYS,
    SILENT,
    SIZE,
    amount_rows,
    in_order,
    summed,
)
from econsurvey.stages.work import Work, noted
from econsurvey.tables import Layered, Output, read_if_any
from econsurvey.vocabulary import AUDIT_SUFFIX, EMPLOYER, NONRESPONDENT, OVERRIDE, counted


def edit_responses(
    work: Work, *, frame: Output, sample: Output, responses: Output, **last_year: Output
) -> str:
    """Correct wrong units and parts that nearly add up, and find the values that break rules."""
    settings, companies = work.settings, sample["sample"].read()
    reports = responses["reports"].read()
    prior = _prior_values(work, Forms(reports, companies, None, settings), frame, sample, last_year)
    forms = Forms(reports, companies, prior, settings)
    confirmations, requests = work.overrides(CONFIRM), work.overrides(IMPUTE)
    confirmed, applied = named_cells(confirmations, forms)
    of_respondents = requests[is_among(requests["company_id"], reports["company_id"])]
    discarded = named_cells(of_respondents, forms, with_totals=True)[0]
    confirmed |= forms.corrected
    refuse_contested(requests, forms, confirmed & discarded)

    mapper = partial(work.map, step="rules")
    edited = apply_edits(forms, confirmed=confirmed, discarded=discarded, mapper=mapper)
    failures = pd.concat([edited.failures, odd_movements(forms, edited, confirmed=confirmed)])
    failures = failures.sort_values("company_id", kind="stable", ignore_index=True)
    table = reports.assign(**dict(zip(forms.items, edited.values.T, strict=True)))
    amounts = summed(reports, edited.values, amount_rows(reports), settings)
    work.check(
        "changed values",
        responses["amounts"].read(),
        amounts,
        edited.changes,
        reports,
        items=settings.estimation.items,
    )
    work.save(
        edited_reports=with_rejections(table, edited.rejected | discarded, forms.items),
        amounts=amounts,
        edit_failures=failures,
        value_changes=_listed(_corrections(responses, forms), edited.changes),
        review=review_list(forms, edited, failures, confirmed=confirmed),
        **({} if prior is None else {"prior_values": prior}),
        **_still_unbalanced(forms, edited.values, responses),
    )
    save_trail(work, applied)

    def companies_with(column: str, word: str) -> int:
        return failures.loc[failures[column] == word, "company_id"].nunique()

    fate = "to be imputed" if settings.imputation.enabled else "kept, as imputation is off"
    work.notes += noted(
        {
            "Companies whose money was divided by 1,000": companies_with("action", "divided"),
            "Companies whose parts were prorated": companies_with("action", "prorated"),
            f"Values rejected by the rules, {fate}": edited.rejected.sum(),
            "Companies left failing a rule, as its values are confirmed": companies_with(
                "action", "left"
            ),
            "Companies whose movement is listed for review": companies_with("rule", MOVEMENT),
        }
    )
    failed = failures["company_id"].nunique()
    return f"{counted(len(edited.changes), 'value')} corrected; companies that failed: {failed:,}"


def impute_responses(
    work: Work, *, frame: Output, sample: Output, responses: Output, **last_year: Output
) -> str:
    """Impute blank and rejected items, silent establishments, and certainty nonrespondents."""
    settings, companies, edited = work.settings, sample["sample"].read(), "review" in responses
    reports = responses["edited_reports" if edited else "reports"].read()
    prior = read_if_any(responses, "prior_values")
    if not edited:
        unmatched = Forms(reports, companies, None, settings)
        prior = _prior_values(work, unmatched, frame, sample, last_year)
    classes, requests = responses["responses"].read(), work.overrides(IMPUTE)
    whole = whole_companies(requests, classes, companies)
    absent = (classes["response"] == NONRESPONDENT).to_numpy()
    certain = (companies["probability"] == 1) & (companies["segment"] == EMPLOYER)
    chosen = absent & certain.to_numpy() & settings.imputation.certainty
    chosen |= is_among(companies["company_id"], requests["company_id"][whole])

    # Every nonrespondent gets rows, since `follow_up` needs a prediction of each.
    empty = blank_reports(companies[absent], settings, frame=frame, sample=sample)
    everyone = Forms(in_order(pd.concat([reports, empty])), companies, prior, settings)
    discarded, applied = named_cells(requests[~whole], everyone, with_totals=True)
    refuse_contested(requests, everyone, everyone.corrected & discarded)
    if discarded.any() and not edited:
        marked = with_rejections(everyone.table, discarded, everyone.items)
        work.save(reports=marked[~everyone.of_source(NO_RESPONSE)].reset_index(drop=True))
    standing, why = standing_values(everyone, discarded)
    kept = (~absent | chosen)[everyone.company]
    forms = everyone.only(kept)
    mapper = partial(work.map, step="items")
    found = impute(forms, standing[kept], mapper)
    # A company that nothing could be predicted of is left to the weights.
    lacking = np.isnan(found.values[:, forms.collected]).all(axis=1) & forms.of_source(NO_RESPONSE)
    if lacking.any():
        chosen[forms.company[lacking]] = False
        forms = everyone.only(kept := (~absent | chosen)[everyone.company])
        found = impute(forms, standing[kept], mapper)

    in_part = (classes["basis"].isin(IN_PART) & ~absent).to_numpy()
    classes = classes.assign(
        response=classes["response"].mask(in_part, NONRESPONDENT), imputed=chosen | in_part
    )
    row, changes = amount_rows(forms.table), list_changes(forms, found, standing[kept], why[kept])
    amounts = summed(forms.table, found.values, row, settings)
    work.check(
        "changed values",
        responses["amounts"].read(),
        amounts,
        changes,
        forms.table,
        items=settings.estimation.items,
    )
    work.check("imputed classes", classes, amounts, companies)
    known = everyone.with_totals(standing)
    known[kept] = found.known
    work.save(
        responses=classes,
        amounts=amounts,
        gaps=_gaps(forms, found, amounts, row),
        value_changes=_listed(
            responses["value_changes"].read() if edited else _corrections(responses, forms), changes
        ),
        follow_up=follow_up_list(
            everyone, known, absent=absent | in_part, imputed=chosen | in_part
        ),
        **uncertainty_tables(forms, found, row),
        **_still_unbalanced(forms, found.values, responses),
    )
    whole_audit = audit(requests[whole], before=NONRESPONDENT, after=IMPUTED)
    save_trail(work, trail([applied.assign(after=IMPUTED), whole_audit]))
    blank = np.isnan(found.values[:, forms.collected]).sum()
    work.notes += noted(
        {
            "Silent establishments imputed": forms.of_source(SILENT).sum(),
            "Nonrespondents imputed from the part that they gave": in_part.sum(),
            "Values that nobody's report could predict, taken as zero": blank,
            "Rows whose imputed values cannot be made to meet the rules": found.unfit.sum(),
        }
    )
    values = counted(int((changes["method"] != FIT).sum()), "value")
    return f"{values} imputed, with {counted(int(chosen.sum()), 'nonrespondent')} in full"


def _prior_values(
    work: Work, forms: Forms, frame: Output, sample: Output, last_year: Mapping[str, Output]
) -> pd.DataFrame | None:
    """Return last year's values, from the input if there is one, and otherwise from the store."""
    settings, items = work.settings, forms.items
    if work.has("prior_responses"):
        origin, edited = "the input prior_responses", False
        values = filed_values(work.read("prior_responses"), settings, frame=frame, sample=sample)
    elif last_year:
        stored = Layered(tuple(last_year.values()))
        origin, edited = f"the responses of {work.year - 1}", "edited_reports" in stored
        values = stored_values(stored, items)
    else:
        return None
    work.notes.append(f"Last year's values come from {origin}.")
    return values if edited else _without_wrong_units(work, values, forms.sample, settings)


def _without_wrong_units(
    work: Work, values: pd.DataFrame, sample: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """A thousandfold error left in last year's values must not be this year's yardstick."""
    values = values[is_among(values["company_id"], sample["company_id"])].reset_index(drop=True)
    items = settings.estimation.published_items
    if values.empty:
        return values
    companies = values.groupby("company_id", sort=False)[items].sum(min_count=1).reset_index()
    homes = sample.reindex(columns=[*REPORT_KEYS, "payroll"]).rename(columns={"payroll": SIZE})
    table = companies.merge(homes.astype(dict.fromkeys(REPORT_KEYS, "str")), on="company_id")
    forms = Forms(table.fillna({SIZE: 0}), sample, None, settings)
    expected = expected_values(forms, forms.values)
    wrong = in_wrong_unit(forms, forms.values, expected, confirmed=forms.corrected)
    ids = forms.companies_with(wrong)
    work.notes += noted({"Companies whose last year seems in the wrong unit, unused": len(ids)})
    unused = is_among(values["company_id"], ids)
    return values.assign(**{item: values[item].mask(unused) for item in settings.money_items})


def _gaps(forms: Forms, found: Imputed, amounts: pd.DataFrame, row: Ints) -> pd.DataFrame:
    """Return the table `gaps`. A derived total counts its parts alike, unless it was reported."""
    shares, whole = {}, np.bincount(row, forms.size)
    parts = forms.composition / forms.composition.sum(axis=0)
    for kind, cells in {BLANK: np.isnan(found.values), IMPUTED: found.guessed}.items():
        sizes = (cells @ parts) * forms.size[:, None]
        sizes *= found.guessed if kind == IMPUTED else 1
        for item, column in zip(forms.items, sizes.T, strict=True):
            shares[item, kind] = np.bincount(row, column) / whole
    return list_gaps(amounts, shares)


def _still_unbalanced(forms: Forms, values: Floats, responses: Output) -> dict[str, pd.DataFrame]:
    """Leave to the gate only those reported totals that still are not the sum of their parts."""
    if (totals := read_if_any(responses, "reported_totals")) is None:
        return {}
    sums = np.nan_to_num(values) @ forms.composition
    faulty = forms.companies_with(np.abs(values - sums) > 1e-6 * np.abs(values))
    return {"reported_totals": totals[is_among(totals["company_id"], faulty)]}


def _corrections(responses: Output, forms: Forms) -> pd.DataFrame:
    """Return the analysts' corrections, and the totals overruled, as rows of `value_changes`."""
    applied = read_if_any(responses, "responses" + AUDIT_SUFFIX)
    rows = trail([]) if applied is None else applied[applied["action"] == VALUE]
    table = rows.assign(method=OVERRIDE).reindex(columns=CHANGE_COLUMNS).astype("str")
    was = forms.table.reindex(columns=[OVERRULED + i for i in forms.items]).to_numpy(np.float64)
    sums, reason = forms.with_totals(forms.values), "one of its parts was corrected"
    totals = forms.changes(~np.isnan(was), was, sums, OVERRIDE, reason)
    return pd.concat([table.astype({"before": "float64", "after": "float64"}), totals])


def _listed(*changes: pd.DataFrame) -> pd.DataFrame:
    """Each company's changes stand together, in the order in which they were made."""
    return pd.concat(changes).sort_values("company_id", kind="stable", ignore_index=True)
