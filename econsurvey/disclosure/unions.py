"""Sums of withheld cells that one company dominates. Each is protected as a cell of its own."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.system import CellSystem, selecting, widened

# Every subset is tried of a set with no more cells than this.
_ALL_SUBSETS_UP_TO = 4


@dataclass(frozen=True, repr=False)
class Unions:
    """`members` has a row for each sum, with 1 at its cells, which lie within the cell `totals`."""

    members: sparse.csr_array
    totals: Ints
    needs: Floats

    @property
    def names(self) -> list[bytes]:
        cells = self.members.indices.astype(np.int64)
        return [cells[start:end].tobytes() for start, end in pairwise(self.members.indptr)]

    def take(self, rows: Ints) -> "Unions":
        return Unions(self.members[rows], self.totals[rows], self.needs[rows])


def with_unions(system: CellSystem, unions: Unions) -> CellSystem:
    """Append the sums as hidden cells."""
    members, first = unions.members, len(system.values)
    if not len(unions.needs):
        return system
    joined = system.with_cells(
        members @ system.values,
        members @ system.contributions,
        falls=members @ system.room(),
        needs=unions.needs,
    )
    count = len(joined.values)
    links = widened(members, count) - selecting(np.arange(first, count), count)
    return replace(joined.with_relations(links, links=True), sums=count - first)


def unsolved(system: CellSystem, unknown: Bools) -> Bools:
    """Return the `unknown` cells that plain subtraction, however often repeated, does not give."""
    cells = abs(system.relations).astype(np.float64)
    while (solved := unknown & (cells.T @ (cells @ unknown == 1) > 0)).any():
        unknown = unknown & ~solved
    return unknown


def sensitive_unions(system: CellSystem, *patterns: Bools, lone: bool = False) -> Unions:
    """Return the sensitive sums of unknown cells that lie within one total, under any pattern.

    A sum is sought among the total's unknown parts, among their unknown parts, and so on down
    every hierarchy. Only a sum with a sensitive cell in it can be sensitive. With `lone`, a
    cell counts as a sum where it is the one unknown part of a known total.
    """
    sensitive, count = system.protection() > 0, len(system.values)
    sets: dict[tuple[int, ...], int] = {}
    for unknown in patterns:
        sets = _within_totals(system, unknown) | sets
    leader, sizes = np.full(count, -1), np.zeros(count)
    if len(cells := np.flatnonzero(np.any(patterns, axis=0))):
        shares = abs(system.contributions[cells])
        leader[cells], sizes[cells] = shares.argmax(axis=1), shares.sum(axis=1)
    traits = sensitive.tolist(), leader.tolist(), sizes.tolist()
    found = {
        tuple(sorted(subset)): total
        for members, total in sets.items()
        for subset in _subsets(members, *traits)
        if len(subset) > 1 or (lone and len(subset) == len(members) and not patterns[0][total])
    }
    starts = np.cumsum([0, *map(len, found)])
    columns = np.fromiter((cell for subset in found for cell in subset), np.int64, starts[-1])
    members = sparse.csr_array((np.ones(len(columns)), columns, starts), (len(found), count))
    totals = np.fromiter(found.values(), np.int64, len(found))
    # A company's gain in one cell and loss in another cancel, as they do in the total.
    needs = system.judge(members @ system.values, members @ system.contributions)
    needs[members @ sensitive == 0] = 0
    return Unions(members, totals, needs).take(np.flatnonzero(needs))


def _within_totals(system: CellSystem, unknown: Bools) -> dict[tuple[int, ...], int]:
    """Return sets of unknown cells that do not overlap, each with a total that holds it."""
    relations = system.relations[np.flatnonzero(~system.is_link())]
    totals = relations.indices[relations.data < 0].tolist()
    parts = sparse.csr_array((relations > 0).multiply(unknown))
    parts.eliminate_zeros()
    splits: dict[int, list[tuple[int, ...]]] = {}
    for row in np.flatnonzero(np.diff(parts.indptr)).tolist():
        inside = parts.indices[parts.indptr[row] : parts.indptr[row + 1]]
        splits.setdefault(totals[row], []).append(tuple(sorted(inside.tolist())))

    found = {cells: total for total, ways in splits.items() for cells in ways}
    waiting = list(found)
    while waiting:
        cells = waiting.pop()
        ways = [splits.get(cell, [(cell,)]) for cell in cells]
        for way in range(max(map(len, ways))):
            finer = tuple(sorted({c for own in ways for c in own[min(way, len(own) - 1)]}))
            if finer not in found:
                found[finer] = found[cells]
                waiting.append(finer)
    return found


def _subsets(
    cells: tuple[int, ...], sensitive: list[bool], leader: list[int], sizes: list[float]
) -> Iterator[list[int]]:
    """Yield the subsets likeliest to be sensitive and closely known; of a small set, all."""
    primary = [cell for cell in cells if sensitive[cell]]
    if not primary:
        return
    if len(cells) <= _ALL_SUBSETS_UP_TO:
        for chosen in range(1 << len(cells)):
            yield [cell for bit, cell in enumerate(cells) if chosen >> bit & 1]
        return
    others = sorted((cell for cell in cells if not sensitive[cell]), key=sizes.__getitem__)
    for count in range(len(others) + 1):
        yield primary + others[:count]
    for left_out in others:
        yield [cell for cell in cells if cell != left_out]
    for company in dict.fromkeys(leader[cell] for cell in primary):
        yield [cell for cell in primary if leader[cell] == company]
        yield [cell for cell in cells if leader[cell] == company]
