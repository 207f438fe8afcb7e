"""What a stage is given to work with: the store and Dask under the flows, or memory."""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, Protocol, TypeVar

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.industry_maps import shipped_map
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.override_actions import of_actions
from econsurvey.pipeline import EDITING_STAGES
from econsurvey.settings import Settings
from econsurvey.stages.mapping import Item, Result, in_turn
from econsurvey.stages.sampling.regrouping import Shelf, in_memory
from econsurvey.tables import HeldOutput, HeldTable, Layered, Output, Table, hold

Check = Callable[..., object]
"""`check(handoff, ...)` raises if the tables break that handoff's schema."""
Writer = Callable[[str, pd.DataFrame, int], Table]
"""Keeps one numbered part of a table."""

_Output = TypeVar("_Output", bound=Output)


class Work(Protocol):
    """`check`, `write`, `scratch` and `shelf` can be sent to workers; the rest cannot."""

    stage: str
    year: int
    settings: Settings
    facts: dict[str, Any]
    notes: list[str]
    check: Check
    write: Writer
    scratch: Writer
    shelf: Shelf

    def has(self, name: str) -> bool:
        """Say whether the survey has this input."""

    def read(self, name: str) -> pd.DataFrame: ...

    def overrides(self, *actions: str) -> pd.DataFrame: ...

    def industry_map(self) -> IndustryMap: ...

    def unless_known(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        """Return a table that rests on the frame and this stage's inputs and settings alone.

        An earlier revision's serves if those are unchanged. The stage saves it as `name`.
        """

    def save(self, **tables: pd.DataFrame) -> None: ...

    def save_parts(self, name: str, parts: Sequence[Table]) -> None:
        """Make one table of what `write` returned."""

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], *, step: str = ""
    ) -> list[Result]:
        """Return `function` of each item. It must be safe to run twice."""


def upstream_of(stage: Callable[..., str], done: Mapping[str, _Output]) -> dict[str, _Output]:
    """A stage reads the earlier stages that its arguments name, and the responses as edited."""
    names = list(inspect.signature(stage).parameters)
    return {n: done[n] for n in [*names, *EDITING_STAGES * ("responses" in names)] if n in done}


def layered(stages: Mapping[str, Any]) -> dict[str, Any]:
    """Lay the editing stages over `responses`."""
    others = {name: output for name, output in stages.items() if name not in EDITING_STAGES}
    if len(others) < len(stages):
        names = ("responses", *EDITING_STAGES)
        others["responses"] = Layered(tuple(stages[name] for name in names if name in stages))
    return others


def noted(counts: Mapping[str, object]) -> list[str]:
    return [f"{what}: {count:,}." for what, count in counts.items() if count]


def _keep(name: str, table: pd.DataFrame, part: int) -> Table:
    return HeldTable((table,))


@dataclass
class InMemory:
    """`handoffs` keeps what the stage last showed to each check, and checks nothing."""

    stage: str
    year: int
    settings: Settings
    inputs: Mapping[str, pd.DataFrame | None] = field(default_factory=dict)
    industries: IndustryMap | None = None
    handoffs: dict[str, tuple[Any, ...]] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self.output = HeldOutput()
        self.facts, self.notes = self.output.facts, self.output.notes
        self.check: Check = lambda name, *tables, **_: self.handoffs.update({name: tables})
        self.write: Writer = _keep
        self.scratch: Writer = _keep
        self.shelf: Shelf = in_memory

    def has(self, name: str) -> bool:
        return self.inputs.get(name) is not None

    def read(self, name: str) -> pd.DataFrame:
        if (table := self.inputs[name]) is None:
            raise KeyError(name)
        filled = [column for column in table if table[column].notna().any()]
        self.facts.setdefault("inputs", {})[name] = {"columns": filled}
        return table

    def overrides(self, *actions: str) -> pd.DataFrame:
        return of_actions(self.inputs.get("overrides"), *actions)

    def industry_map(self) -> IndustryMap:
        hierarchy = self.settings.hierarchy
        if self.industries and self.industries.hierarchy != hierarchy:
            raise SettingsError(
                "The industry map was made under another [classification]. Make it with "
                "hierarchy=settings.hierarchy."
            )
        return self.industries or shipped_map(self.settings.design.industries, hierarchy=hierarchy)

    def unless_known(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        return compute()

    def save(self, **tables: pd.DataFrame) -> None:
        self.output.tables.update(hold(**tables))

    def save_parts(self, name: str, parts: Sequence[Table]) -> None:
        self.output.tables[name] = HeldTable(tuple(part.read() for part in parts))

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], *, step: str = ""
    ) -> list[Result]:
        return in_turn(function, items)
