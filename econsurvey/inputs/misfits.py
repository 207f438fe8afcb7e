"""A register whose codes or areas are in another system is refused whole, and not misread."""

from collections import Counter
from collections.abc import Mapping

import numpy as np
import pandas as pd

from econsurvey.arrays import Ints
from econsurvey.errors import InputError, Problem
from econsurvey.findings import SHOWN_EXAMPLES, SHOWN_ROWS
from econsurvey.geography import Geography
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.frame.systems import Misread, misread_codes, revision_doubt

_MANY_UNKNOWN = 0.1
_MOST = 0.5
_SEVERAL = 3
_FEWEST_ROWS = 5


class _Tally:
    """The rows of one column by value as it is written, and where each value first occurs."""

    def __init__(self) -> None:
        self.counts: Counter[str] = Counter()
        self._first: dict[str, tuple[str, int]] = {}

    def add(self, values: pd.Series, *, file: str, rows: Ints) -> None:
        positions, written = distinct_codes(values)
        counts = np.bincount(positions + 1, minlength=len(written) + 1)[1:].tolist()
        found = {text: count for text, count in zip(written, counts, strict=True) if count}
        if found.keys() - self._first.keys():
            first = np.empty(len(written) + 1, np.int64)
            first[positions[::-1]] = rows[::-1]
            places = {text: (file, int(row)) for text, row in zip(written, first, strict=False)}
            self._first = {text: places[text] for text in found} | self._first
        self.counts.update(found)

    def absorb(self, later: "_Tally") -> None:
        self._first = later._first | self._first
        self.counts.update(later.counts)

    def problems(self, misread: Misread | None, column: str | None) -> list[Problem]:
        if misread is None:
            return []
        places = sorted(self._first[text] for text in misread.codes)
        file = places[0][0]
        rows = tuple(row for own, row in places if own == file)[:SHOWN_ROWS]
        commonest = sorted(misread.codes, key=lambda text: (-self.counts[text], text))
        count = sum(self.counts[text] for text in misread.codes)
        examples = tuple(commonest[:SHOWN_EXAMPLES])
        return [Problem(file, misread.fault, misread.remedy, column, rows, count, examples)]


class Fit:
    """Counts an input's `naics` and `state`. `areas_named` says that `places` were chosen."""

    def __init__(self, hierarchy: Hierarchy, places: Geography, *, areas_named: bool) -> None:
        self._hierarchy, self._places, self._areas_named = hierarchy, places, areas_named
        self._codes, self._areas = _Tally(), _Tally()

    def add(self, codes: pd.Series, areas: pd.Series, *, file: str, rows: Ints) -> None:
        self._codes.add(codes, file=file, rows=rows)
        self._areas.add(areas, file=file, rows=rows)

    def absorb(self, later: "Fit") -> None:
        self._codes.absorb(later._codes)
        self._areas.absorb(later._areas)

    def require(self, columns: Mapping[str, str]) -> None:
        """Raise InputError for these faults alone, since those of single rows would mislead."""
        codes = misread_codes(self._codes.counts, self._hierarchy, at_home=self._is_american())
        elsewhere = bool(codes) or self._hierarchy.system != NAICS.system
        areas = misread_areas(
            self._areas.counts, self._places, named=self._areas_named, elsewhere=elsewhere
        )
        problems = self._codes.problems(codes, columns.get("naics"))
        if problems := problems + self._areas.problems(areas, columns.get("state")):
            raise InputError(problems)

    def _is_american(self) -> bool:
        """Say whether NAICS is in force, and every area is a state that is given in letters."""
        areas, places = self._areas.counts, self._places
        lettered = all(places.read(text) and not any(map(str.isdigit, text)) for text in areas)
        return self._hierarchy.system == NAICS.system and places.is_us and bool(areas) and lettered

    def notes(self) -> list[str]:
        doubt = revision_doubt(self._codes.counts, self._hierarchy)
        return [doubt] if doubt else []


def misread_areas(
    counts: Mapping[str, int], places: Geography, *, named: bool, elsewhere: bool
) -> Misread | None:
    """Say why the rows counted by area are not in `places`, if they are not.

    `elsewhere` says that the codes are not American, which makes numbers unlikely to be states.
    """
    unknown = [text for text in counts if places.read(text) is None]
    strays, rows = sum(counts[text] for text in unknown), sum(counts.values())
    if named:
        if strays < _FEWEST_ROWS or strays <= _MOST * rows:
            return None
        fault = f"{strays / rows:.0%} of the areas are not among those of `geography.areas`"
        return Misread(unknown, fault, "Correct that setting, or the file that it names.")
    remedy = (
        "Under `[geography]`, set `nation`, and in `areas` name a file of code,name,region, "
        'or "none". If the register is American after all, set `areas = "us"`.'
    )
    numbered = [text for text in counts if any(map(str.isdigit, text))]
    if elsewhere and sum(counts[text] for text in numbered) > _MOST * rows:
        fault = "the areas are numbers, which would be read as the FIPS numbers of US states"
        return Misread(numbered, fault, remedy)
    widespread = strays > _MANY_UNKNOWN * rows and (elsewhere or len(unknown) >= _SEVERAL)
    if strays >= _FEWEST_ROWS and (widespread or strays > _MOST * rows):
        return Misread(unknown, f"{strays / rows:.0%} of the areas are not US states", remedy)
    return None
