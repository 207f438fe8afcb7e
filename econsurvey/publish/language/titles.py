"""The titles of a classification's codes, in the language of a release."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property

from econsurvey.industry_maps import code_titles
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.publish.language.words import ENGLISH, Words

_TABLES = {"naics": "naics", "isic4": "isic", "nace2": "isic"}


@dataclass(frozen=True)
class Titles:
    """`listed` holds the titles of the office's official list of codes, which come first."""

    hierarchy: Hierarchy
    words: Words
    listed: Mapping[str, str] = field(default_factory=dict)

    def of(self, code: str) -> str:
        """A code with no title is named after the nearest above it that has one."""
        if code in self._known:
            return self._known[code]
        if not self.hierarchy.usable(code):
            return code
        above = next(c for c in reversed(self.hierarchy.lineage(code)) if c in self._known)
        return self.words("labels.untitled", title=self._known[above], code=code)

    def at_level(self, level: str, code: str) -> str:
        """Say of a code that stands for a broader one that it is not further classified."""
        hierarchy, stem = self.hierarchy, self._unpadded(level, code)
        if stem is None or hierarchy.is_full(stem) or (stem != code and code in self._known):
            return self.of(code)
        if len(hierarchy.lineage(stem)) > hierarchy.depths.get(level, 0):
            return self.of(code)
        return self.words("labels.partial", title=self.of(stem))

    def of_industry(self, code: str, title: str) -> str:
        """An industry may have one of the classification's codes and yet be something else."""
        if title != Titles(self.hierarchy, ENGLISH).of(code) or title == code:
            return self.words.name(title)
        # Under NAICS the official list does not rename the shipped industries.
        return (Titles(self.hierarchy, self.words) if self._is_naics else self).of(code)

    def _unpadded(self, level: str, code: str) -> str | None:
        hierarchy = self.hierarchy
        if not self._is_naics:
            return hierarchy.usable(code)
        # One zero after five digits is a full code; any other pads a partial one.
        broad = hierarchy.lineage(code)[:3]
        return next((c for c in broad if hierarchy.code_at(level, c) == code), None)

    @property
    def _is_naics(self) -> bool:
        return self.hierarchy.system == NAICS.system

    @cached_property
    def _known(self) -> dict[str, str]:
        name = self.words.name
        known = {code: name(title) for code, title in code_titles(self.hierarchy).items()}
        if table := _TABLES.get(self.hierarchy.system):
            known |= self.words.table(table)
        kept = NAICS.sectors if self._is_naics else ()
        return known | {
            c: name(title) for c, title in self.listed.items() if title and c not in kept
        }
