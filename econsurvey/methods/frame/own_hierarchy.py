"""An office's own classification, in which only the list of parents says how codes nest."""

import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.hierarchy import Hierarchy
from econsurvey.methods.frame.written_codes import TOTAL_WORD, plain_code
from econsurvey.vocabulary import by_loose_spelling, loose_spelling

MOST_LEVELS = 8
_TITLED = re.compile(r"(\S+)\s+.*[^\W\d]{3}.*")


def trace_lineages(parents: Mapping[str, str]) -> dict[str, tuple[str, ...]]:
    """Return each code's lineage. A code in or beneath a cycle, or an absent parent, has none."""
    lineages: dict[str, tuple[str, ...]] = {"": ()}
    while reached := {
        code: (*lineages[parent], code)
        for code, parent in parents.items()
        if code not in lineages and parent in lineages
    }:
        lineages |= reached
    del lineages[""]
    return lineages


@dataclass(frozen=True)
class OwnHierarchy(Hierarchy):
    """`rows` holds each code, its parent (empty for a sector) and its title."""

    rows: tuple[tuple[str, ...], ...] = ()

    system = "own"
    name = "the office's own classification"
    short_name = "activity"
    form = "a code that the file in `classification.system` lists"
    full_form = "lowest-level"

    @cached_property
    def titles(self) -> Mapping[str, str]:
        return {code: title or code for code, _, title in self.rows}

    @cached_property
    def depths(self) -> Mapping[str, int]:
        height = max(map(len, self._lineages.values()), default=0)
        return {f"level{depth + 1}": depth for depth in range(1, height)}

    def lineage(self, code: str) -> tuple[str, ...]:
        return self._lineages[code]

    def is_full(self, code: str) -> bool:
        return code in self._lineages and code not in self._parents

    def spelt(self, text: str) -> str:
        titled = None if re.search(TOTAL_WORD, text) else _TITLED.fullmatch(text)
        for written in (text, plain_code(text), *(titled.groups() if titled else ())):
            if written in self.titles:
                return written
            if code := self._loosely.get(loose_spelling(written)):
                return code
        return text

    def codes(self) -> Iterable[str]:
        return self._lineages

    def _known(self, code: str) -> str | None:
        return code if code in self._lineages else None

    @cached_property
    def _lineages(self) -> dict[str, tuple[str, ...]]:
        lineages = trace_lineages({code: parent for code, parent, _ in self.rows})
        if len(lineages) < len(self.rows):
            raise SettingsError("The classification's codes are no tree. Name its file instead.")
        return lineages

    @cached_property
    def _parents(self) -> frozenset[str]:
        return frozenset(parent for _, parent, _ in self.rows)

    @cached_property
    def _loosely(self) -> dict[str, str]:
        return by_loose_spelling((code, code) for code in self.titles)
