"""A survey's industries, as a table from codes at any level to industry codes."""

from collections import defaultdict
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.vocabulary import UNCLASSIFIED


@dataclass(frozen=True)
class IndustryMap:
    """Survey industries. A code belongs to the industry of its longest listed prefix.

    Attributes:
        name: What the settings call the map.
        prefixes: Industry by code at any level; a NAICS range sector is listed digit by digit.
        titles: Title by industry, for every industry of the map.
        valid: An official list of codes to check against, if there is one.
        complete: Whether the map covers every real in-scope code. If it does, an unlisted code
            is a fault of the register and is cut back; if not, it is a fault of the map.
        labels: Industries that no code defines, so that any code may lie in any of them.

    Methods take codes as a register has them.
    """

    name: str
    prefixes: Mapping[str, str]
    titles: Mapping[str, str]
    valid: frozenset[str] | None = None
    complete: bool = False
    labels: Sequence[str] = ()
    hierarchy: Hierarchy = NAICS

    @property
    def dtype(self) -> pd.CategoricalDtype:
        """The type of an `industry` column, which is the same in every partition."""
        return pd.CategoricalDtype(sorted(self._sectors))

    def usable(self, code: str | None) -> str | None:
        """Return the usable code, which a complete map cuts back to something it covers."""
        if code not in self._usable:
            self._usable[code] = self._cut_back(code)
        return self._usable[code]

    def _cut_back(self, code: str | None) -> str | None:
        tree = self.hierarchy
        usable = tree.usable(code, valid=self.valid)
        if usable is None or not self.complete or tree.exclusion(usable):
            return usable
        # The Bureau's maps lack what it leaves out of scope, which is no fault of the register.
        if replace(tree, out_of_scope=None).exclusion(usable):
            return usable
        return next((c for c in reversed(tree.lineage(usable)) if self._candidates(c)), None)

    def beneath(self, code: str | None) -> tuple[str, ...]:
        """Return, in order, the industries that `code` could mean."""
        usable = self.usable(code)
        return () if usable is None else tuple(sorted(self._candidates(usable)))

    def industry_of(self, code: str | None) -> str | None:
        """Return the one industry that `code` fixes, or None if it is unusable or too short.

        Raises SettingsError if the map lacks a full, in-scope code.
        """
        candidates = self.beneath(code)
        if not candidates:
            self.require_codes([code])
        return candidates[0] if len(candidates) == 1 else None

    def require_codes(self, codes: Iterable[str | None]) -> None:
        """Raise SettingsError, listing them all, if the map lacks any full, in-scope codes."""
        tree = self.hierarchy
        full = {c for c in map(self.usable, codes) if c and tree.is_full(c)}
        if missing := sorted(c for c in full if not self._candidates(c) and not tree.exclusion(c)):
            raise SettingsError(
                f"The industry map {self.name!r} has no industry for {tree.short_name} "
                f"{', '.join(missing)}. Add a row for each code, or for a prefix of it."
            )

    def sectors_of(self, industry: str) -> tuple[str, ...]:
        """Return, in order, the sectors that `industry` lies in; none if it is unknown."""
        return self._sectors.get(industry, ())

    def knows(self, industry: str) -> bool:
        """Return whether `industry` is one of the map's, or `unclassified`."""
        return industry in self._sectors

    def _candidates(self, usable: str) -> set[str]:
        if usable in self._found:
            return self._found[usable]
        found: set[str] = set()
        for prefix in self.hierarchy.prefixes(usable):
            found |= self._listed_below.get(prefix, set())
            for above in reversed(self.hierarchy.prefix_lineage(prefix)):
                if above in self.prefixes:
                    found.add(self.prefixes[above])
                    break
        self._found[usable] = found.union(self.labels) if found else found
        return self._found[usable]

    # Every partition asks about the same few thousand codes, so the answers are kept.
    @cached_property
    def _usable(self) -> dict[str | None, str | None]:
        return {}

    @cached_property
    def _found(self) -> dict[str, set[str]]:
        return {}

    @cached_property
    def _listed_below(self) -> dict[str, set[str]]:
        below = defaultdict(set)
        for prefix, industry in self.prefixes.items():
            for above in self.hierarchy.prefix_lineage(prefix)[:-1]:
                below[above].add(industry)
        return dict(below)

    @cached_property
    def _sectors(self) -> dict[str, tuple[str, ...]]:
        sectors = defaultdict(set, {UNCLASSIFIED: {UNCLASSIFIED}})
        for prefix, industry in self.prefixes.items():
            sectors[industry].add(self.hierarchy.sector_of(prefix))
        sectors.update(dict.fromkeys(self.labels, sectors[UNCLASSIFIED]))
        return {industry: tuple(sorted(found)) for industry, found in sectors.items()}


def level_map(
    digits: int, *, titles: Mapping[str, str], valid: frozenset[str] | None = None
) -> IndustryMap:
    """Return the map whose industries are the in-scope NAICS codes of two, three or four digits."""
    if digits not in (2, 3, 4):
        raise SettingsError(f"NAICS levels as industries have 2, 3 or 4 digits, not {digits}.")
    return map_at_depth(NAICS, digits - 2, name=f"naics{digits}", titles=titles, valid=valid)


def map_at_depth(
    hierarchy: Hierarchy,
    depth: int,
    *,
    name: str,
    titles: Mapping[str, str],
    valid: frozenset[str] | None = None,
) -> IndustryMap:
    """Return the map of the in-scope codes `depth` below the sectors, and of full ones above that.

    The codes are those of `valid`, or else the hierarchy's. One without an entry in `titles` is
    named after the nearest code above it that has one.
    """
    known = {**hierarchy.titles, **titles}
    prefixes, named = {}, {}
    codes = hierarchy.with_ancestors(frozenset(hierarchy.codes()) if valid is None else valid)
    for code in sorted(codes):
        chain = hierarchy.lineage(code)
        ends_here = len(chain) == depth + 1 or (len(chain) <= depth and hierarchy.is_full(code))
        if ends_here and not hierarchy.exclusion(code):
            prefixes.update(dict.fromkeys(hierarchy.prefixes(code), code))
            nearest = next(known[above] for above in reversed(chain) if above in known)
            named[code] = known.get(code, f"{nearest}: {code}")
    return IndustryMap(name, prefixes, named, valid=valid, complete=True, hierarchy=hierarchy)
