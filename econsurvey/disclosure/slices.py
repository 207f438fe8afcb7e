"""How groups of industries and the classes of a breakdown are tied to the other cells."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Ints
from econsurvey.disclosure.thinning import WHOLE_UP_TO, Crossing
from econsurvey.methods.estimation.totals import DOMAIN_KEYS, Breakdown
from econsurvey.vocabulary import EMPLOYER


@dataclass
class Linked:
    """Breakdowns of the same places, whose domains are numbered in order, and further relations."""

    parts: list[Breakdown]
    large: list[Crossing] = field(default_factory=list)
    _rows: list[tuple[Ints, Ints, bool]] = field(default_factory=list)

    @property
    def count(self) -> int:
        return sum(len(part.domains) for part in self.parts)

    def add(self, part: Breakdown) -> int:
        self.parts.append(part)
        return len(self.parts) - 1

    def numbers(self, part: int) -> Ints:
        first = sum(len(earlier.domains) for earlier in self.parts[:part])
        return first + np.arange(len(self.parts[part].domains))

    def equate(self, totals: Ints, parts: Ints, *, link: bool = False) -> None:
        """Say that some domains add up to the same as others. A `link` may have several totals."""
        self._rows.append((totals, parts, link))

    def relations(self) -> tuple[sparse.csr_array, Bools]:
        """Return the relations, and which of them are links."""
        sides = [side for row in self._rows for side in row[:2]]
        sizes = np.array([*map(len, sides)], dtype=np.int64)
        rows = np.repeat(np.arange(len(sides)) // 2, sizes)
        signs = np.repeat(np.resize([-1.0, 1.0], len(sides)), sizes)
        entries = signs, (rows, np.concatenate([rows[:0], *sides]))
        links = np.array([link for *_, link in self._rows], dtype=bool)
        return sparse.csr_array(entries, (len(self._rows), self.count)), links

    def cross(self, classes: int, other: int) -> None:
        """Tie a breakdown's classes to another division of the employers, through their crossing.

        A class that is an industry and one company more gives that company away, to a reader who
        knows which crossings are empty. Domains with companies in just the same classes can be
        taken together, since no reader can tell how their sum divides. That leaves few crossings.
        """
        columns, rows = self.parts[classes], self.parts[other]
        inside = columns.of_record >= 0
        column, row = columns.of_record[inside], rows.of_record[inside]
        met = pd.DataFrame({"row": row, "column": column}).drop_duplicates().sort_values("column")
        patterns: dict[tuple[int, ...], list[int]] = {}
        by_row = met.groupby("row")["column"].agg(tuple)
        for domain, found in zip(by_row.index.tolist(), by_row, strict=True):
            # Places outside the other division are in no relation, and so keep to themselves.
            patterns.setdefault(found if domain != -1 else (), []).append(domain)
        if len(patterns) < 2:
            return
        pattern, names = np.zeros(len(rows.domains) + 1, np.int64), []
        keys = rows.domains[DOMAIN_KEYS].astype("str").agg("/".join, axis=1).to_numpy()
        for number, members in enumerate(patterns.values()):
            pattern[members] = number
            names.append(digest(sorted(keys[members])))
        width = len(columns.domains)
        cells, cell = np.unique(pattern[row] * width + column, return_inverse=True)
        of_record = np.full(len(inside), -1, dtype=np.int64)
        of_record[inside] = cell
        domains = columns.domains.take(cells % width).reset_index(drop=True)
        domains["level"] += f" and {rows.domains['level'].iloc[0]}"
        domains["code"] += pd.Series([f" and {names[n]}" for n in cells // width], dtype="str")
        own = self.numbers(self.add(Breakdown(domains, of_record)))
        of_class, of_row = self.numbers(classes), self.numbers(other)
        if large := len(cells) > WHOLE_UP_TO:
            self.large.append(Crossing(own, cells // width, cells % width))
        for number in range(width):
            self.equate(of_class[[number]], own[cells % width == number], link=large)
        for number, (found, members) in enumerate(patterns.items()):
            if found:
                self.equate(of_row[members], own[cells // width == number], link=True)


def atoms_of(members: Mapping[str, Bools], employer: Bools, nation: str) -> Breakdown:
    """Divide the employers' places by the set of groups that they lie in."""
    names = np.array(sorted(members))
    inside = np.column_stack([members[name] for name in names])[employer]
    sets, atom = np.unique(inside, axis=0, return_inverse=True)
    of_record = np.full(len(employer), -1, dtype=np.int64)
    of_record[employer] = atom.ravel()
    codes = [f"in {names[own].tolist()}" for own in sets]
    keys = {"segment": EMPLOYER, "level": "part of groups", "code": codes, "geography": nation}
    return Breakdown(pd.DataFrame(keys), of_record)


def by_value(level: str, values: pd.Series, nation: str) -> Breakdown:
    of_record, codes = pd.factorize(values, sort=True)
    keys = {"segment": EMPLOYER, "level": level, "code": codes.astype("str"), "geography": nation}
    return Breakdown(pd.DataFrame(keys), of_record.astype(np.int64))


def same_places(parts: list[Breakdown], *, spare: Bools, kept: Bools) -> Ints:
    """Return each domain's own number, or for a `spare` one that of another with its places.

    That is the last such that is `kept`, or else the first that is spare.
    """
    places = [
        np.flatnonzero(part.of_record == domain).tobytes() if wanted else b""
        for part, start in zip(
            parts, np.cumsum([0, *(len(p.domains) for p in parts)]), strict=False
        )
        for domain, wanted in enumerate((spare | kept)[start : start + len(part.domains)])
    ]
    first = {places[domain]: domain for domain in np.flatnonzero(kept)}
    same = np.arange(len(places))
    for domain in np.flatnonzero(spare):
        same[domain] = first.setdefault(places[domain], domain)
    return same


def distinct(relations: sparse.csr_array) -> Ints:
    """Return the first of each set of relations that join the same cells, unless they join none."""
    ends = relations.sorted_indices()
    first: dict[bytes, int] = {}
    for row in np.flatnonzero(np.diff(ends.indptr)).tolist():
        first.setdefault(ends.indices[ends.indptr[row] : ends.indptr[row + 1]].tobytes(), row)
    return np.array([*first.values()], dtype=np.int64)


def digest(texts: Iterable[str]) -> str:
    return hashlib.sha256("\0".join(texts).encode()).hexdigest()[:12]
