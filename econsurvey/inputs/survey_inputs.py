"""A survey's inputs for one year, read as its settings say."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from econsurvey.errors import InputError, Problem, SettingsError
from econsurvey.industry_maps import custom_map, shipped_map
from econsurvey.inputs import (
    class_columns,
    concordance,
    mailing,
    nonemployers,
    overrides,
    protections,
    register,
    responses,
    tables,
)
from econsurvey.inputs.own_tables import with_own_tables
from econsurvey.inputs.reader.partitions import Partitioned
from econsurvey.inputs.reader.reading import Loaded, ReadReport
from econsurvey.inputs.reader.slices import Spread
from econsurvey.inputs.sample import preflight_sample, read_sample
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.override_actions import ACTIONS, of_actions
from econsurvey.settings import Settings, Survey
from econsurvey.settings.names import suggest
from econsurvey.settings.own_words import in_own_words, reworded_error
from econsurvey.settings.proposal import says_thousands
from econsurvey.settings.sections.office import SYSTEMS
from econsurvey.settings.units import in_dollars
from econsurvey.sources.source import Source
from econsurvey.vocabulary import RESPONSE_INPUTS, UNCLASSIFIED


@dataclass(frozen=True)
class SurveyInputs:
    survey: Survey
    year: int

    def __post_init__(self) -> None:
        settings = with_own_tables(self.survey.settings, self.year)
        if settings is not self.survey.settings:
            object.__setattr__(self, "survey", replace(self.survey, settings=settings))

    def source(self, name: str) -> Source | None:
        return self.survey.source(name, self.year)

    def read(self, name: str) -> Loaded:
        """Read and check a whole input."""
        readers: dict[str, Callable[..., Loaded]] = {
            "register": register.read_register,
            "nonemployers": nonemployers.read_nonemployers,
            "sample": read_sample,
            "admin_updates": nonemployers.read_admin_updates,
            **dict.fromkeys(RESPONSE_INPUTS, responses.read_responses),
            "naics": tables.read_naics_list,
            "industries": tables.read_industry_map,
            "concordance": concordance.read_concordance,
            "overrides": overrides.read_overrides,
            "protections": protections.read_protections,
        }
        source = self.survey.required_source(name, self.year)
        with self._in_own_words():
            loaded = readers[name](source, **self._options(name))
        table = in_dollars(loaded.table, name, self.survey.settings)
        return Loaded(table, self._with_units(loaded.report, name))

    def read_overrides(self, *actions: str) -> pd.DataFrame:
        """Return the overrides with these actions, or all. A year with no file has none."""
        source = self.source("overrides")
        table = self.read("overrides").table if source and source.exists() else None
        return of_actions(table, *(actions or ACTIONS))

    def read_if_present(self, name: str) -> pd.DataFrame | None:
        source = self.source(name)
        return self.read(name).table if source and source.exists() else None

    def partition(self, name: str, *, into: str, partitions: int) -> Partitioned:
        """Read and check the register or the nonemployers, spilling them to a folder."""
        spillers: dict[str, Callable[..., Partitioned]] = {
            "register": register.partition_register,
            "nonemployers": nonemployers.partition_nonemployers,
        }
        source = self.survey.required_source(name, self.year)
        with self._in_own_words():
            spilled = spillers[name](
                source, into=into, partitions=partitions, **self._options(name)
            )
        return Partitioned(spilled.parts, self._with_units(spilled.report, name))

    def partition_in_slices(
        self, name: str, spread: Spread, *, into: str, partitions: int
    ) -> Partitioned | None:
        """Do as `partition` in many tasks, or return None if only that can read the input."""
        slicer = register.slice_register if name == "register" else nonemployers.slice_nonemployers
        source = self.survey.required_source(name, self.year)
        found = slicer(source, spread, into=into, partitions=partitions, **self._options(name))
        return found and Partitioned(found.parts, self._with_units(found.report, name))

    def preflight(self, names: tuple[str, ...]) -> None:
        """Refuse, before any long work, inputs that are absent, empty or short of a column."""
        settings = self.survey.settings
        checks: dict[str, Callable[[Source], object]] = {
            "register": lambda source: register.preflight_register(
                source,
                need_employment=self._options("register")["need_employment"],
                places=settings.places,
            ),
            "nonemployers": nonemployers.preflight_nonemployers,
            "sample": preflight_sample,
            "admin_updates": nonemployers.preflight_admin_updates,
            "responses": lambda source: responses.preflight_responses(
                source,
                items=settings.estimation.items,
                optional_items=self._reported_totals(),
                by_establishment=settings.responses.link == "establishment",
            ),
        }
        problems: list[Problem] = []
        for name in names:
            try:
                if source := self.source(name):
                    checks.get(name, Source.require)(source)
            except InputError as error:
                problems += error.problems
        if problems:
            raise InputError(problems)
        if "register" in names:
            mailing.require_columns(self.survey, self.year)

    def class_columns(self, name: str, breakdowns: class_columns.Breakdowns) -> pd.DataFrame:
        """Read the columns that these breakdowns name, of the register or the sample."""
        source = self.survey.required_source(name, self.year)
        columns = class_columns.read_columns(source, breakdowns)
        # Like the frame's own, these are in whole units.
        scaled = self.survey.settings.unit_factors(name)
        money = {
            n: scaled[b.column] for n, b in breakdowns.items() if b.bounds and b.column in scaled
        }
        return columns.assign(**{n: columns[n] * factor for n, factor in money.items()})

    def industry_map(self) -> IndustryMap:
        name, hierarchy = self.survey.settings.design.industries, self.survey.settings.hierarchy
        valid = frozenset(self.read("naics").table["code"]) if self.source("naics") else None
        if self.source("industries"):
            found = custom_map(
                self.read("industries").table, name=name, valid=valid, hierarchy=hierarchy
            )
        else:
            found = shipped_map(name, valid=valid, hierarchy=hierarchy)
        self.require_known_targets(found)
        return found

    def require_known_targets(self, found: IndustryMap) -> None:
        """Refuse a target for an industry that the map lacks."""
        design = self.survey.settings.design
        known = [*found.titles, UNCLASSIFIED, "default"]
        for industry in design.target_rse if isinstance(design.target_rse, dict) else ():
            if industry not in known:
                raise SettingsError(
                    f"{self.survey.path.name}: design.target_rse names {industry!r}, which is "
                    f"not an industry of {found.name!r}; {suggest(industry, known)}"
                )

    @contextmanager
    def _in_own_words(self) -> Iterator[None]:
        try:
            yield
        except InputError as error:
            raise reworded_error(error, self.survey.settings) from None

    def _with_units(self, report: ReadReport, name: str) -> ReadReport:
        settings = self.survey.settings
        report = replace(report, notes=[in_own_words(note, settings) for note in report.notes])
        if name == "responses":
            report = replace(report, notes=[*report.notes, *settings.unit_doubts])
        if name in ("register", "sample") and _nation_is_unsaid(settings):
            unsaid = "The tables will call the nation US. Set `geography.nation` to its code."
            report = replace(report, notes=[*report.notes, unsaid])
        if scaled := [c for c in settings.unit_factors(name) if c in report.columns]:
            unit = settings.units.get(name) or settings.units["responses"]
            note = f"Read in {unit}: {', '.join(scaled)}."
        elif name not in settings.units and any(map(says_thousands, report.columns.values())):
            note = f"A column's name speaks of thousands, but `units.{name}` is not set."
        else:
            return report
        return replace(report, notes=[*report.notes, note])

    def _reported_totals(self) -> list[str]:
        """The derived totals that responses may also report, for the gate and the edits."""
        settings = self.survey.settings
        if settings.gates.severity("parts_sum") is None and not settings.treats_responses:
            return []
        mapping = settings.columns.get("responses", {})
        taken = {theirs.casefold() for theirs in mapping.values()}
        return [t for t in settings.estimation.totals if t in mapping or t.casefold() not in taken]

    def _options(self, name: str) -> dict[str, Any]:
        settings = self.survey.settings
        if name in ("nonemployers", "admin_updates"):
            return {}
        coded: dict[str, Any] = {"hierarchy": settings.hierarchy}
        if name in ("register", "sample", *RESPONSE_INPUTS, "overrides"):
            coded["places"] = settings.places
        if name in ("register", "sample"):
            coded["areas_named"] = settings.geography.areas is not None
        if name == "register":
            need_employment = settings.design.certainty.employment is not None
            rules = settings.frame.model_dump(exclude_none=True, exclude={"size"})
            return {"need_employment": need_employment, **rules, **coded}
        if name in RESPONSE_INPUTS:
            totals, signed = self._reported_totals(), settings.responses.allow_negative
            # An item may be new this year.
            items, optional = settings.estimation.items, name == "prior_responses"
            return {
                "items": [] if optional else items,
                "statuses": settings.responses.statuses,
                "optional_items": [*items * optional, *totals],
                "allow_negative": [*signed, *totals],
                "by_establishment": settings.responses.link == "establishment",
                "with_companies": True,
                "status_by_row": True,
                **coded,
            }
        return coded


def _nation_is_unsaid(settings: Settings) -> bool:
    """Say whether a survey that looks foreign has left the nation at its default."""
    geography, own_codes = settings.geography, settings.classification.system != SYSTEMS[0]
    return not geography.nation and not geography.has_states and bool(geography.file or own_codes)
