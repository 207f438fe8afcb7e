"""A survey year whose stages run in memory, and a store that shows it as revision 1."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, cast

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.inputs.class_columns import held_columns
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.pipeline import stage_function
from econsurvey.settings import Settings
from econsurvey.stages.change.stage import PriorYear
from econsurvey.stages.estimation.classes import Classes, assign_classes
from econsurvey.stages.work import InMemory, layered, upstream_of
from econsurvey.store import provenance
from econsurvey.store.manifest import Manifest, StageRecord, StoredFile
from econsurvey.store.revisions import Store
from econsurvey.store.tables import StageOutput
from econsurvey.tables import HeldOutput


@dataclass(repr=False)
class HeldYear:
    year: int
    settings: Settings
    inputs: Mapping[str, pd.DataFrame | None]
    industries: IndustryMap | None = None
    stages: dict[str, HeldOutput] = field(default_factory=dict)
    handoffs: dict[str, tuple[Any, ...]] = field(default_factory=dict)
    prior: "HeldYear | None" = None

    def run(
        self, name: str, function: Callable[..., Any] | None = None, **given: Any
    ) -> HeldOutput:
        """Run a stage of the pipeline, or the `function` that stands in for it."""
        function = function or stage_function(name)
        work = InMemory(name, self.year, self.settings, self.inputs, self.industries, self.handoffs)
        function(work, **layered(upstream_of(function, self.stages)) | given)
        self.stages[name] = work.output
        return work.output

    def classify(self) -> tuple[Classes, list[str]]:
        stages = {name: self.stages[name] for name in ("frame", "sample")}
        read = partial(held_columns, self.inputs.get("register"))
        return assign_classes(self.settings.estimation.breakdowns, read=read, **stages)

    def compare_with(self, prior: "HeldYear", register: pd.DataFrame | None = None) -> None:
        """`register` is last year's, if `prior` was estimated without it."""
        if prior.year != self.year - 1:
            raise SettingsError(f"`prior` holds {prior.year}. Pass the results of {self.year - 1}.")
        self.prior = prior
        last = PriorYear(prior.year, 1, prior.settings, layered(prior.stages))
        read = partial(held_columns, prior.inputs.get("register") if register is None else register)
        self.run("changes", prior=last, read_columns=read)


@dataclass(frozen=True)
class _HeldStore(Store):
    held: Mapping[int, HeldYear] = field(default_factory=dict)

    def years(self) -> list[int]:
        return sorted(self.held)

    def revisions(self, year: int) -> list[Manifest]:
        return [self.revision(year, 1)] if year in self.held else []

    def revision(self, year: int, number: int) -> Manifest:
        held = self.held[year]
        return Manifest.model_construct(
            year=year,
            revision=number,
            status="estimated",
            command="notebook",
            reason="",
            who=provenance.who(),
            when=provenance.now(),
            seed=held.settings.seed,
            settings=held.settings.model_dump(mode="json"),
            stages={name: _record(year, name, output) for name, output in held.stages.items()},
            gates=[],
        )

    def output(self, record: StageRecord) -> StageOutput:
        return cast(StageOutput, self.held[record.made_in].stages[record.stage])


def held_store(year: HeldYear) -> Store:
    held = {year.year: year}
    while year.prior:
        year = year.prior
        held[year.year] = year
    return _HeldStore("memory", held)


def _record(year: int, name: str, output: HeldOutput) -> StageRecord:
    """With one revision to a year, `made_in` is free to say which year it is."""
    tables = {
        table: [StoredFile(path=table, sha256="", rows=held.rows)]
        for table, held in output.tables.items()
    }
    return StageRecord.model_construct(
        stage=name, made_in=year, settings={}, tables=tables, facts=output.facts, notes=output.notes
    )
