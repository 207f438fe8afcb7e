"""A survey year on tables in memory, for notebooks and simulations.

These calls run the stages that the flows run and give the same tables, but store nothing.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.explaining import Explanation, explain_cell
from econsurvey.held_year import HeldYear, held_store
from econsurvey.inputs.own_tables import with_own_tables
from econsurvey.inputs.reader.header import nearest_column
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.inputs.unread import as_frame_input, in_standard_spelling
from econsurvey.mailing import mailing_table, require_wanted
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import CERTAINTY
from econsurvey.methods.sampling.rotation import YEARS_IN_SAMPLE, years_in_sample
from econsurvey.pipeline import EDITING_STAGES, ESTIMATION_STAGES, SELECTION_STAGES, stage_function
from econsurvey.planning.plan import Plan, make_plan
from econsurvey.settings import Settings, Survey
from econsurvey.settings.own_words import in_own_words
from econsurvey.settings.survey import SETTINGS_FILE
from econsurvey.stages.change.stage import PriorYear
from econsurvey.stages.editing.overrides import refuse_idle
from econsurvey.stages.frame import adoption
from econsurvey.stages.frame.classification import (
    Classification,
    classification_tables,
    read_classification,
    require_same_structure,
)
from econsurvey.stages.frame.overrides import unapplied_notes
from econsurvey.stages.frame.stage import read_adopted
from econsurvey.stages.overrides import count_notes, read_trail, trail
from econsurvey.stages.responses.amounts import Responses
from econsurvey.stages.sampling import stage as sampling
from econsurvey.stages.sampling.pps.sample import select_rows
from econsurvey.stages.sampling.sample import establishments_of
from econsurvey.stages.variance.replication import needs_pairs
from econsurvey.stages.work import InMemory, layered
from econsurvey.store.reading import read_table
from econsurvey.tables import HeldOutput, hold, read_if_any
from econsurvey.vocabulary import EMPLOYER

if TYPE_CHECKING:
    from econsurvey.publish.draft import Draft


@dataclass(frozen=True)
class Design:
    """The frame and its strata: all that is settled before any random draw.

    Only a design for Chromy's method has `probabilities` and `targets`. `overrides` is the
    audit trail so far; that of `Results` is the whole year's. An `adopted` design has an empty
    frame, and `notes` on what was assumed of its sample.
    """

    frame: pd.DataFrame
    establishments: pd.DataFrame
    nonemployers: pd.DataFrame | None
    exclusions: pd.DataFrame
    classification: Classification
    strata: pd.DataFrame
    overrides: pd.DataFrame
    probabilities: pd.DataFrame | None = None
    targets: pd.DataFrame | None = None
    adopted: bool = False
    notes: tuple[str, ...] = ()
    excluded_ids: pd.Series | None = None


@dataclass(frozen=True)
class Results:
    responses: Responses
    weights: pd.DataFrame
    outliers: pd.DataFrame
    outlier_excesses: pd.DataFrame
    estimates: pd.DataFrame
    quality: pd.DataFrame
    notes: list[str]
    overrides: pd.DataFrame
    changes: pd.DataFrame | None = None
    year: HeldYear | None = field(default=None, repr=False, compare=False)

    def table(self, name: str) -> pd.DataFrame:
        """Return any table that `econsurvey export` would give for this year."""
        year = _held(self)
        return read_table(held_store(year), year.year, name).data

    def explain(self, code: str, **keys: Any) -> Explanation:
        """Say which companies make a cell; `keys` are those of `explaining.explain_cell`."""
        year = _held(self)
        return explain_cell(held_store(year), year.year, code, **keys)


def design(
    register: pd.DataFrame,
    settings: Settings,
    *,
    nonemployers: pd.DataFrame | None = None,
    industries: IndustryMap | None = None,
    overrides: pd.DataFrame | None = None,
) -> Design:
    """Build the frame and strata from tables like those that `econsurvey.inputs` reads."""
    if unread := [name for name in ("ownership", "country") if name in register]:
        raise SettingsError(
            f"The register's {' and '.join(unread)} would be ignored. Read it with "
            "econsurvey.inputs.register.read_register, or give boolean columns `government` and "
            "`foreign` in their place."
        )
    if settings.design.certainty.employment is not None and "employment" not in register:
        raise SettingsError(
            "design.certainty needs employment, which the register lacks. Add the column, or set "
            "a payroll threshold."
        )
    if settings.design.method == "chromy" and nonemployers is not None:
        raise SettingsError("The chromy design covers employers only; pass no nonemployers.")
    settings = with_own_tables(settings)
    industries = industries or _own_map(settings)
    register = as_frame_input(register, "register", settings)
    year = HeldYear(0, settings, {"overrides": overrides}, industries)
    others = [] if nonemployers is None else [nonemployers.copy]
    frame = year.run("frame", register=[partial(register.copy, deep=False)], nonemployers=others)
    strata = year.run("strata")
    return Design(
        frame=frame["frame"].read().drop(columns="segment"),
        establishments=frame["establishments"].read(),
        nonemployers=read_if_any(frame, "nonemployer_frame"),
        exclusions=frame["exclusions"].read(),
        classification=read_classification(frame),
        strata=strata["strata"].read(),
        overrides=read_trail(frame, strata),
        probabilities=read_if_any(strata, "probabilities"),
        targets=read_if_any(strata, "targets"),
        excluded_ids=frame["excluded"].read()["establishment_id"],
    )


def adopt(
    sample: pd.DataFrame, settings: Settings, *, industries: IndustryMap | None = None
) -> tuple[Design, pd.DataFrame]:
    """Return the design and the sample that `estimate` takes, for a sample drawn elsewhere."""
    settings = with_own_tables(settings)
    industries = industries or _own_map(settings)
    sample = as_frame_input(sample, "sample", settings)
    year = HeldYear(0, settings, {"sample": sample}, industries)
    frame = year.run("frame", read_adopted)
    taken = frame["adopted_sample"].read()
    design = Design(
        frame=taken[:0],
        establishments=frame["establishments"].read(),
        nonemployers=None,
        exclusions=pd.DataFrame(columns=["reason", "establishments", "payroll"]),
        classification=read_classification(frame),
        strata=year.run("strata", sampling.adopt_strata)["strata"].read(),
        overrides=trail([]),
        adopted=True,
        notes=tuple(frame.notes),
    )
    return design, taken


def plan(
    design: Design,
    settings: Settings,
    *,
    prior: Results | PriorYear | None = None,
    targets: Sequence[float] | None = None,
) -> Plan:
    """Describe a design made under `settings`, and size it at other common `targets`.

    With last year's results as `prior`, the key item's RSEs are predicted.
    """
    _require_drawable(design, settings)
    if isinstance(prior, Results):
        held = _held(prior)
        prior = PriorYear(held.year, 1, held.settings, held.stages)
    return make_plan(_as_stages(design), with_own_tables(settings), prior=prior, targets=targets)


def select(
    design: Design, settings: Settings, *, year: int, prior: Results | pd.DataFrame | None = None
) -> pd.DataFrame:
    """Draw the sample that `settings.seed` gives for `year`.

    `prior`, last year's results or sample, only serves to count `years_in_sample`.
    """
    _require_drawable(design, settings)
    if isinstance(prior, Results):
        if (last := _held(prior).year) != year - 1:
            raise SettingsError(f"`prior` holds {last}. Pass the results of {year - 1}.")
        prior = prior.table("sample")
    sample = sampling.draw(
        InMemory("sample", year, with_own_tables(settings, year)), **_as_stages(design)
    )
    sample[YEARS_IN_SAMPLE] = years_in_sample(sample, [] if prior is None else [prior])
    return sample


def mailing(
    design: Design,
    sample: pd.DataFrame,
    register: pd.DataFrame,
    settings: Settings,
    *,
    nonemployers: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return the table `mailing`, from tables with the columns that `mailing.columns` names.

    `register` has `establishment_id` as text. It has `company_id` instead for an adopted sample,
    as `nonemployers` does.
    """
    wanted = require_wanted(settings.mailing.columns)
    key = "company_id" if design.adopted else "establishment_id"
    if key not in register or (nonemployers is not None and "company_id" not in nonemployers):
        raise SettingsError(f"The register needs {key}, and any nonemployers company_id.")
    known = [*register.columns, *(() if nonemployers is None else nonemployers.columns)]
    if unknown := [name for name in wanted if name not in known]:
        raise SettingsError(
            f"mailing.columns names {unknown[0]!r}, and there is no such column. "
            f"{nearest_column(unknown[0], known)}Correct the setting, or add the column."
        )
    if design.adopted:
        return mailing_table(sample, wanted, establishments=None, register=None, companies=register)
    own = establishments_of(sample, design.establishments)
    return mailing_table(
        sample, wanted, establishments=own, register=register, companies=nonemployers
    )


def estimate(
    design: Design,
    sample: pd.DataFrame,
    responses: pd.DataFrame,
    settings: Settings,
    *,
    year: int,
    admin_updates: pd.DataFrame | None = None,
    earlier: Mapping[int, Results] | None = None,
    overrides: pd.DataFrame | None = None,
    prior: Results | None = None,
    concordance: pd.DataFrame | None = None,
    prior_responses: pd.DataFrame | None = None,
    register: pd.DataFrame | None = None,
    prior_register: pd.DataFrame | None = None,
) -> Results:
    """Run every stage from response classes to standard errors, and to changes since `prior`.

    `earlier` holds, by year, the results of the years that `estimation.outlier_years` names.
    `concordance` restates `prior` if its edition of the classification is another. Edits and
    imputation take last year's values from `prior_responses`, or else from `prior`.

    `register` has the columns that `estimation.breakdowns` names, other than payroll and
    employment, beside `establishment_id` as text; for an adopted sample, beside `company_id`.
    `prior_register` is last year's, if `prior` was estimated without it.
    """
    earlier, settings = earlier or {}, with_own_tables(settings, year)
    require_same_structure(design.classification, settings)
    responses = in_standard_spelling(responses, settings)
    years = dict.fromkeys(y for y in settings.estimation.outlier_years if y < year)
    if lacking := [y for y in years if y not in earlier]:
        raise SettingsError(
            f"estimation.outlier_years names {lacking[0]}. Pass its results in `earlier`."
        )
    inputs = {"responses": responses, "admin_updates": admin_updates, "concordance": concordance}
    if prior_responses is not None:
        inputs["prior_responses"] = in_standard_spelling(prior_responses, settings)
    inputs["register"] = register
    refuse_idle(overrides, settings)
    held = HeldYear(year, settings, inputs | {"overrides": overrides}, stages=_as_stages(design))
    if design.adopted:
        adoption.require_suitable(sample, settings)
        adoption.refuse_overrides(overrides, design.classification.industries)
        held.stages["frame"].tables.update(hold(adopted_sample=sample))
        held.run("sample", sampling.adopt_sample)
    else:
        held.run("sample", sampling.describe_sample, sample=sample)
    if needs_pairs(sample, settings):
        held.stages["sample"].tables.update(hold(starts=_starts(design, sample, settings, year)))
    cycles = {str(y): HeldOutput(hold(outlier_excesses=earlier[y].outlier_excesses)) for y in years}
    last_year = {"last_year": layered(_held(prior).stages)["responses"]} if prior else {}
    given: dict[str, Mapping[str, object]] = {
        "outliers": cycles,
        **dict.fromkeys(EDITING_STAGES, last_year),
    }
    given["estimates"] = {"classify": held.classify}
    for name in ESTIMATION_STAGES:
        if name not in EDITING_STAGES or getattr(settings, name).enabled:
            held.run(name, None, **given.get(name, {}))
    if prior is not None:
        held.compare_with(_held(prior), prior_register)

    made = [output for name, output in held.stages.items() if name not in SELECTION_STAGES]
    tables = {name: table for output in made for name, table in output.tables.items()}
    applied = trail([design.overrides, read_trail(*made)])
    # The overrides are counted once for the year, and not stage by stage.
    counted = {note for output in made for note in count_notes(read_trail(output))}
    notes = [note for output in made for note in output.notes if note not in counted]
    late = unapplied_notes(overrides, design.overrides)
    return Results(
        responses=held.handoffs["classes"][0],
        weights=tables["weights"].read(),
        outliers=tables["outliers"].read(),
        outlier_excesses=tables["outlier_excesses"].read(),
        estimates=tables["estimates"].read(),
        quality=tables["quality"].read(),
        notes=[
            in_own_words(n, settings) for n in (*design.notes, *notes, *count_notes(applied), *late)
        ],
        overrides=applied,
        changes=tables["changes"].read() if prior else None,
        year=held,
    )


def release(
    results: Results, *, naics: pd.DataFrame | None = None, protections: pd.DataFrame | None = None
) -> "Draft":
    """Suppress, audit and draft the release of a year. `naics` gives titles to its codes.

    `protections` is that input, as `SurveyInputs` reads it.
    The audit sees this draft alone. Whatever follows an earlier release must come from the store.
    """
    year = _held(results)
    store, work = held_store(year), InMemory("publish", year.year, year.settings)
    draft: Draft = stage_function("publish")(
        work, store, store.revision(year.year, 1), naics=naics, protections=protections
    )
    return draft


def _require_drawable(design: Design, settings: Settings) -> None:
    if design.adopted:
        raise SettingsError("An adopted design has no frame to draw from; use its own sample.")
    if (design.probabilities is not None) != (settings.design.method == "chromy"):
        raise SettingsError("The design was made under another design.method; make it again.")


def _own_map(settings: Settings) -> IndustryMap | None:
    """Read the file that `design.industries` names, if it names one."""
    design = settings.design
    if design.file is None:
        return None
    if design.folder is None or "{" in design.file:
        raise SettingsError(
            f"design.industries names {design.file}. Pass that map as `industries`; "
            "SurveyInputs(survey, year).industry_map() reads it."
        )
    return SurveyInputs(Survey(Path(design.folder) / SETTINGS_FILE, settings), 0).industry_map()


def _held(results: Results) -> HeldYear:
    if results.year is None:
        raise SettingsError("Pass results that `estimate` returned.")
    return results.year


def _as_stages(design: Design) -> dict[str, HeldOutput]:
    ids, applied = design.excluded_ids, design.overrides
    frame = hold(
        frame=design.frame.assign(
            segment=pd.Series(EMPLOYER, design.frame.index, dtype="category")
        ),
        establishments=design.establishments,
        nonemployer_frame=design.nonemployers,
        exclusions=design.exclusions,
        excluded=None if ids is None else ids.to_frame("establishment_id"),
        frame_overrides=applied[applied["action"] != CERTAINTY],
        **classification_tables(design.classification),
    )
    strata = hold(
        strata=design.strata,
        probabilities=design.probabilities,
        targets=design.targets,
        strata_overrides=applied[applied["action"] == CERTAINTY],
    )
    facts = {"classification": design.classification}
    return {"frame": HeldOutput(frame, facts), "strata": HeldOutput(strata)}


def _starts(design: Design, sample: pd.DataFrame, settings: Settings, year: int) -> pd.DataFrame:
    """Resampled joint probabilities start from the draw that selected the sample."""
    if design.probabilities is None:
        raise SettingsError("The sample was drawn from another design; pass that one.")
    selected, starts = select_rows(design.probabilities, seed=settings.seed, year=year)
    sizes = sample.loc[sample["probability"] < 1, "stratum"].value_counts()
    resampled = (sizes > settings.variance.exact_joint_up_to).any()
    if resampled and not is_among(selected["company_id"], sample["company_id"]).all():
        raise SettingsError(
            "Joint probabilities beyond variance.exact_joint_up_to need the seed and year "
            "that drew the sample. Pass the same as to `select`."
        )
    return starts
