"""Reading every input that exists, so as to report all problems at once."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace

import pandas as pd

from econsurvey.errors import EconsurveyError, InputError
from econsurvey.inputs import class_columns, mailing
from econsurvey.inputs.nonemployers import refuse_employers
from econsurvey.inputs.reader.further import KEYS
from econsurvey.inputs.reader.reading import ReadReport
from econsurvey.inputs.reader.unique import keys_of
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.frame.companies import consolidate
from econsurvey.methods.frame.scope import exclusion_reasons
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import (
    CERTAINTY,
    CONFIRM,
    IMPUTE,
    INDUSTRY,
    MOVE,
    OUTLIER_WEIGHT,
    of_actions,
)
from econsurvey.publish.language.own_file import words_of
from econsurvey.settings.own_suites import own_expectations
from econsurvey.settings.own_words import reworded_error
from econsurvey.stages.editing.forms import Forms
from econsurvey.stages.editing.overrides import named_cells, refuse_idle, whole_companies
from econsurvey.stages.estimation.classes import needing_input, require_few
from econsurvey.stages.estimation.groups import require_known_members
from econsurvey.stages.frame import overrides as selection_overrides
from econsurvey.stages.frame.adoption import adopt, refuse_overrides, require_suitable
from econsurvey.stages.frame.classification import (
    Classification,
    read_classification,
    require_same_structure,
    split_nonemployers,
)
from econsurvey.stages.overrides import require_industry_codes, require_sampled
from econsurvey.stages.responses.amounts import ACTIONS, key_values, process_responses
from econsurvey.stages.responses.checks import refuse_lost_zeros
from econsurvey.stages.responses.links import link_rows
from econsurvey.stages.responses.stage import registered_among
from econsurvey.stages.responses.totals import company_totals, refuse_unbalanced, total_notes
from econsurvey.stages.weighting.outliers import reduce_outliers
from econsurvey.stages.weighting.weights import (
    count_labels,
    refuse_lost_update_zeros,
    weight_sample,
)
from econsurvey.store.manifest import Manifest
from econsurvey.store.revisions import Store
from econsurvey.store.tables import StoredTable
from econsurvey.vocabulary import ESTIMATION_INPUTS, OCCASIONAL_INPUTS, SELECTION_INPUTS


@dataclass
class Findings:
    """`absent` gives the path at which each missing input was looked for."""

    understood: dict[str, ReadReport] = field(default_factory=dict)
    absent: dict[str, str] = field(default_factory=dict)
    errors: list[EconsurveyError] = field(default_factory=list)

    @contextmanager
    def collecting(self) -> Iterator[None]:
        """Keep the block's refusal, and go on."""
        try:
            yield
        except EconsurveyError as error:
            self.errors.append(error)

    def note(self, name: str, *notes: str) -> None:
        report = self.understood[name]
        self.understood[name] = replace(report, notes=[*report.notes, *notes])


def check_inputs(inputs: SurveyInputs) -> Findings:
    findings, tables = Findings(), {}
    for name in (*SELECTION_INPUTS, *ESTIMATION_INPUTS, *OCCASIONAL_INPUTS):
        source = inputs.source(name)
        if source and not source.exists():
            findings.absent[name] = source.label()
        elif source:
            with findings.collecting():
                loaded = inputs.read(name)
                tables[name], findings.understood[name] = loaded.table, loaded.report
    for check in (
        _check_codes,
        _check_segments,
        _check_response_ids,
        _check_update_ids,
        _check_overrides,
        _check_editing,
        _check_against_sample,
        _check_suites,
        _check_words,
        _check_mailing,
        _check_breakdowns,
    ):
        with findings.collecting():
            check(inputs, tables)
    if "sample" in tables and not findings.errors:
        with findings.collecting():
            _check_adoption(inputs, tables, findings)
    if "responses" in tables and not findings.errors:
        with findings.collecting():
            _check_company_totals(inputs, tables, findings)
    settings = inputs.survey.settings
    findings.errors = [
        reworded_error(e, settings) if isinstance(e, InputError) else e for e in findings.errors
    ]
    return findings


def _check_company_totals(
    inputs: SurveyInputs, tables: dict[str, pd.DataFrame], found: Findings
) -> None:
    """Tell of total rows and new establishments over the whole file, which needs no sample."""
    settings, rows, notes = inputs.survey.settings, tables["responses"], []
    if settings.responses.link == "establishment":
        if (register := tables.get("register")) is None:
            return
        known = register.assign(payroll=register["payroll"].fillna(0))
        links = link_rows(rows, known, settings, establishments=known)
        rows, notes = links.rows[links.reason.isna()], links.notes
    totals = company_totals(rows, settings)
    found.note("responses", *notes, *total_notes(rows, totals))
    # With a sample or overrides, only the stage knows which of these rows matter.
    sampled = "sample" in tables or _frozen(inputs)
    if not sampled and "overrides" not in tables:
        refuse_unbalanced(rows[totals.unbalanced])


def _check_adoption(inputs: SurveyInputs, tables: dict[str, pd.DataFrame], found: Findings) -> None:
    """Adopt the sample in memory. Until one is frozen, the responses are checked against it."""
    if {"naics", "industries"} & set(found.absent):
        return
    settings = inputs.survey.settings
    adoption = adopt(tables["sample"], settings, inputs.industry_map())
    sample, classification = adoption.sample, adoption.classification
    notes = ["It stands in for the register and the nonemployers, which are not read."]
    if frozen := _frozen(inputs):
        stored = Store(inputs.survey.store_url).output(frozen.stages["sample"])
        if not stored["sample"].read().equals(sample):
            notes.append("It differs from the frozen sample, which stands until `rerun --redraw`.")
    found.note("sample", *notes, *adoption.notes)
    with found.collecting():
        require_suitable(sample, settings)
    with found.collecting():
        require_known_members(settings, classification.industries)
    with found.collecting():
        refuse_overrides(tables.get("overrides"), classification.industries)
    if not frozen and settings.responses.link == "company":
        _check_responses(inputs, tables, sample, classification)


def _check_editing(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    refuse_idle(tables.get("overrides"), inputs.survey.settings)


def _check_suites(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    own_expectations(inputs.survey, inputs.year)


def _check_words(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    words_of(inputs.survey.settings.publish)


def _check_mailing(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    if _were_read(inputs, tables, *KEYS):
        mailing.require_columns(inputs.survey, inputs.year)


def _check_breakdowns(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    settings = inputs.survey.settings
    name = "sample" if settings.adopts_sample else "register"
    chosen = settings.estimation.breakdowns
    if name not in tables or not chosen:
        return
    class_columns.locate(inputs.survey.required_source(name, inputs.year), chosen)
    if wanted := needing_input(chosen, adopted=settings.adopts_sample):
        columns = inputs.class_columns(name, wanted)
        rows = tables[name] if settings.adopts_sample else _in_scope(tables[name], inputs)
        columns = columns[columns.index.isin(keys_of(rows[KEYS[name]]))]
        for own in (own for own, each in wanted.items() if not each.bounds):
            require_few(own, columns[own].nunique())


def _check_codes(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    if not _were_read(inputs, tables, "naics", "industries"):
        return
    industries = inputs.industry_map()
    if "sample" not in tables:  # whose own labels are known once it is adopted
        require_known_members(inputs.survey.settings, industries)
    if "register" in tables:
        industries.require_codes(_in_scope(tables["register"], inputs)["naics"].dropna().unique())


def _check_segments(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    if "register" not in tables or "nonemployers" not in tables:
        return

    register = _in_scope(tables["register"], inputs)
    ids = split_nonemployers(tables["nonemployers"], inputs.survey.settings)[0]["company_id"]
    if len(in_both := ids[is_among(ids, register.loc[register["payroll"] > 0, "company_id"])]):
        refuse_employers(inputs.survey.required_source("nonemployers", inputs.year), in_both)


def _check_response_ids(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    """Once a sample is frozen, `_check_against_sample` does this."""
    frames = [tables[name] for name in ("register", "nonemployers", "sample") if name in tables]
    if frames and "responses" in tables and not _frozen(inputs):
        known = pd.concat(frame.filter(["company_id", "establishment_id"]) for frame in frames)
        other = "the sample" if "sample" in tables else "the frame"
        refuse_lost_zeros(tables["responses"], known, inputs.survey.settings, other=other)


def _check_update_ids(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    if "admin_updates" in tables and "nonemployers" in tables:
        refuse_lost_update_zeros(tables["admin_updates"], tables["nonemployers"])


def _check_overrides(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    """Check what needs no sample, building the frame of the overridden companies alone."""
    if "overrides" not in tables or not _were_read(inputs, tables, "naics", "industries"):
        return
    overrides, industries = tables["overrides"], inputs.industry_map()
    require_industry_codes(of_actions(overrides, INDUSTRY, MOVE), industries)
    if "register" not in tables or (early := of_actions(overrides, INDUSTRY, CERTAINTY)).empty:
        return
    register = tables["register"][is_among(tables["register"]["company_id"], early["company_id"])]
    recodings, places = of_actions(early, INDUSTRY), inputs.survey.settings.places
    register, recoded = selection_overrides.recode_register(
        register, recodings, industries.hierarchy, places
    )
    frame = consolidate(register, industries, places).companies
    selection_overrides.audit_recoding(recodings, selection_overrides.on_frame(recoded, frame))
    selection_overrides.audit_certainties(
        of_actions(early, CERTAINTY), frame, inputs.survey.settings
    )


def _check_against_sample(inputs: SurveyInputs, tables: dict[str, pd.DataFrame]) -> None:
    if not (frozen := _frozen(inputs)):
        return
    store = Store(inputs.survey.store_url)
    frame, sample = (store.output(frozen.stages[name]) for name in ("frame", "sample"))
    classification = read_classification(frame)
    require_same_structure(classification, inputs.survey.settings)
    if not {"responses", "overrides"} & set(tables):
        return
    linked = "responses" in tables and inputs.survey.settings.responses.link == "establishment"
    _check_responses(
        inputs,
        tables,
        sample["sample"].read(),
        classification,
        establishments=sample["sample_establishments"].read(),
        registered=registered_among(tables["responses"]["establishment_id"], frame)
        if linked
        else None,
        nonemployers=frame["nonemployer_frame"].parts if "nonemployer_frame" in frame else (),
    )


def _check_responses(
    inputs: SurveyInputs,
    tables: dict[str, pd.DataFrame],
    companies: pd.DataFrame,
    classification: Classification,
    *,
    establishments: pd.DataFrame | None = None,
    registered: pd.Series | None = None,
    nonemployers: Sequence[StoredTable] = (),
) -> None:
    settings, overrides = inputs.survey.settings, tables.get("overrides")
    require_sampled(of_actions(overrides, *ACTIONS, OUTLIER_WEIGHT, CONFIRM, IMPUTE), companies)
    if "responses" not in tables:
        return
    responses = process_responses(
        companies,
        tables["responses"],
        settings,
        overrides=overrides,
        classification=classification,
        establishments=establishments,
        registered=registered,
    )
    if responses.reports is not None:
        forms = Forms(responses.reports, companies, None, settings)
        requests = of_actions(overrides, IMPUTE)
        named_cells(of_actions(overrides, CONFIRM), forms)
        named_cells(requests[~whole_companies(requests, responses.classes, companies)], forms)
    if len(of_actions(overrides, OUTLIER_WEIGHT)):
        updates, counts = tables.get("admin_updates"), None
        if updates is not None and nonemployers:
            counts = pd.concat(
                count_labels(p.read(["company_id", "category"]), updates) for p in nonemployers
            )
        weights = weight_sample(
            companies, responses.classes, settings, updates=updates, frame_counts=counts
        ).adjustment.weights
        values = key_values(companies, responses.amounts, settings)
        reduce_outliers(weights, values, settings, overrides=overrides)


def _were_read(inputs: SurveyInputs, tables: dict[str, pd.DataFrame], *names: str) -> bool:
    """Say whether, of these inputs, all that the survey has could be read."""
    return all(name in tables for name in names if inputs.source(name))


def _frozen(inputs: SurveyInputs) -> Manifest | None:
    return Store(inputs.survey.store_url).latest_good(inputs.year)


def _in_scope(register: pd.DataFrame, inputs: SurveyInputs) -> pd.DataFrame:
    settings = inputs.survey.settings
    reasons = exclusion_reasons(register, hierarchy=settings.hierarchy, places=settings.places)
    return register[reasons.isna()]
