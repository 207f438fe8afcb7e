"""A classification of industries as a tree of codes. Nothing else knows how codes are built."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import chain
from typing import ClassVar

import pandas as pd

from econsurvey.methods.frame import naics
from econsurvey.methods.frame.written_codes import is_naics, plain_code, untitled_code
from econsurvey.vocabulary import UNCLASSIFIED

OUT_OF_SCOPE = "out_of_scope"
SECTOR = "sector"


@dataclass(frozen=True)
class Hierarchy(ABC):
    """The top codes are sectors. A code is full if nothing lies beneath it, and else partial.

    `out_of_scope` holds codes at any level; None leaves the system's own list in force.
    """

    out_of_scope: tuple[str, ...] | None = None

    system: ClassVar[str]
    name: ClassVar[str]
    """With its edition, for a release."""
    short_name: ClassVar[str]
    form: ClassVar[str]
    """What a code looks like, to complete "Give ..."."""
    full_form: ClassVar[str]

    @property
    @abstractmethod
    def titles(self) -> Mapping[str, str]:
        """The titles that the system comes with, of all sectors at least."""

    @property
    @abstractmethod
    def depths(self) -> Mapping[str, int]:
        """The levels beneath the sector, coarsest first, and the place of each in a lineage."""

    @abstractmethod
    def lineage(self, code: str) -> tuple[str, ...]:
        """Return a usable code's sector and all between, down to the code itself."""

    @abstractmethod
    def is_full(self, code: str) -> bool: ...

    @abstractmethod
    def spelt(self, text: str) -> str:
        """Return the standard spelling of a code; other text comes back as it is."""

    @abstractmethod
    def codes(self) -> Iterable[str]:
        """Return codes that, with their ancestors, can serve as industries."""

    @abstractmethod
    def _known(self, code: str) -> str | None:
        """Return as much of a code as the system knows."""

    @property
    def levels(self) -> tuple[str, ...]:
        return tuple(self.depths)

    @property
    def height(self) -> int:
        """The length of the longest lineage."""
        return max(self.depths.values(), default=0) + 1

    @cached_property
    def sectors(self) -> tuple[str, ...]:
        return tuple(code for code in self.titles if len(self.lineage(code)) == 1)

    @cached_property
    def sector_dtype(self) -> pd.CategoricalDtype:
        return pd.CategoricalDtype([*self.sectors, UNCLASSIFIED])

    def read(self, text: str) -> str:
        """Return the standard spelling of a business's code."""
        return self.spelt(text)

    def label(self, text: str) -> str:
        """Return the standard spelling of an industry's name, which need not be a code."""
        return text if text in self.titles else plain_code(text)

    def has_form(self, code: str) -> bool:
        """Say whether text in standard spelling could be a code."""
        return self._known(code) is not None

    def fits(self, text: str) -> bool:
        """Say whether a code is surely one of this system's. Stricter than `usable`."""
        return self.has_form(self.read(text))

    def usable(self, code: str | None, *, valid: frozenset[str] | None = None) -> str | None:
        """Return as much of `code` as can be trusted, and as the official list `valid` has."""
        if not isinstance(code, str) or (known := self._known(self.spelt(code.strip()))) is None:
            return None
        if valid is None:
            return known
        listed = self.with_ancestors(valid)
        return next((each for each in reversed(self.lineage(known)) if each in listed), None)

    def sector_of(self, code: str) -> str:
        return code if code == UNCLASSIFIED else self.lineage(code)[0]

    def prefixes(self, code: str) -> tuple[str, ...]:
        """Return the keys under which an industry map lists `code`; none if it is no code."""
        return (known,) if (known := self.usable(code)) else ()

    def prefix_lineage(self, prefix: str) -> tuple[str, ...]:
        return self.lineage(prefix)

    def with_ancestors(self, codes: frozenset[str]) -> frozenset[str]:
        """Return `codes` and all above them, so that a list of full codes alone will do."""
        return _with_ancestors(self, codes)

    def code_at(self, level: str, code: str) -> str:
        """Return the code at `level`. One too short stands for itself, so that levels add up."""
        return self.lineage(code)[: self.depths.get(level, 0) + 1][-1]

    def implied(self, code: str) -> str:
        """Return the full code that a partial one is taken for, when nothing else decides."""
        return code

    def refines(self, industry: str, code: str) -> bool:
        """Say whether an industry is itself a code, at or beneath `code`."""
        return self.usable(industry) == industry and code in self.lineage(industry)

    def is_finer(self, code: str, industry: str) -> bool:
        """Say whether a usable code is meant as one, and not as the name of another industry."""
        return True

    def exclusion(self, code: str | None) -> str | None:
        """Return the reason that a code is out of scope, or None if it is in scope."""
        if not self.out_of_scope or (usable := self.usable(code)) is None:
            return None
        return OUT_OF_SCOPE if set(self.lineage(usable)) & set(self.out_of_scope) else None


def moved_codes(old: Hierarchy, new: Hierarchy) -> list[str]:
    """Return the titled codes of `old` that `new` lacks, or has under other ancestors."""
    return [c for c in old.titles if c not in new.titles or new.lineage(c) != old.lineage(c)]


def rescoped_sectors(old: Hierarchy, new: Hierarchy) -> list[str]:
    """Return the sectors in which some activity entered or left the scope."""
    listed = (naics.OUT_OF_SCOPE_CODES if h == NAICS else h.out_of_scope or () for h in (old, new))
    changed = (c for c in chain(*listed) if bool(old.exclusion(c)) != bool(new.exclusion(c)))
    return sorted({new.sector_of(known) for c in changed if (known := new.usable(c))})


@lru_cache(maxsize=8)
def _with_ancestors(hierarchy: Hierarchy, codes: frozenset[str]) -> frozenset[str]:
    prefixes = (prefix for code in codes for prefix in hierarchy.prefixes(code))
    return frozenset(above for prefix in prefixes for above in hierarchy.lineage(prefix))


@dataclass(frozen=True)
class Naics(Hierarchy):
    """Any edition from 2002 to 2022."""

    system = "naics"
    name = short_name = "NAICS"
    form = "two to six digits"
    full_form = "six-digit"

    @property
    def titles(self) -> Mapping[str, str]:
        return naics.SECTOR_TITLES

    @property
    def depths(self) -> Mapping[str, int]:
        return {level: digits - 2 for level, digits in naics.NAICS_DIGITS.items()}

    def lineage(self, code: str) -> tuple[str, ...]:
        return naics.lineage(code)

    def is_full(self, code: str) -> bool:
        return len(code) == naics.FULL_LENGTH

    def spelt(self, text: str) -> str:
        return plain_code(untitled_code(text))

    def codes(self) -> Iterable[str]:
        return naics.INDUSTRY_GROUPS

    def _known(self, code: str) -> str | None:
        return naics.usable_code(code)

    def has_form(self, code: str) -> bool:
        return is_naics(code)

    def fits(self, text: str) -> bool:
        start = next(iter(self.prefixes(self.spelt(text))), "")[:4]
        return len(start) == 2 or start in naics.SUBSECTORS or start in naics.INDUSTRY_GROUPS

    def usable(self, code: str | None, *, valid: frozenset[str] | None = None) -> str | None:
        return naics.usable_code(code, valid=valid)

    def prefixes(self, code: str) -> tuple[str, ...]:
        return naics.digit_prefixes(code)

    def prefix_lineage(self, prefix: str) -> tuple[str, ...]:
        return tuple(prefix[:length] for length in range(2, len(prefix) + 1))

    def code_at(self, level: str, code: str) -> str:
        if level not in naics.NAICS_DIGITS:
            return self.sector_of(code)
        digits = naics.NAICS_DIGITS[level]
        return code.partition("-")[0][:digits].ljust(digits, "0")

    def refines(self, industry: str, code: str) -> bool:
        # The Bureau's longer industry codes are labels that only look like NAICS codes.
        return len(industry) <= 4 and super().refines(industry, code)

    def is_finer(self, code: str, industry: str) -> bool:
        return code.isdecimal() and (len(code) > 4 or len(code) > len(industry.partition("-")[0]))

    def exclusion(self, code: str | None) -> str | None:
        if self.out_of_scope is None:
            return naics.code_exclusion(code)
        return super().exclusion(code)


NAICS = Naics()
