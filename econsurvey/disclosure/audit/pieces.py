"""The audit of one set of unknown cells that shares no relation with the rest."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.disclosure.audit.programs import NO_CELLS, Extremes, Witnesses, reaches

TOLERANCE = 1e-6
NOBODY = -1

# Witnesses that avoid one-company cells clear most insiders at once.
_COST_OF_OWNED_CELL = 20.0


class Shortfall(NamedTuple):
    """A cell that cannot rise (`side` 0) or fall (1) enough, as `insider` or NOBODY sees it."""

    cell: int
    side: int
    insider: int
    needed: float
    found: float


@dataclass(frozen=True)
class Piece:
    """Unknown cells and the relations among them.

    Attributes:
        cells: Their positions in the whole system, ascending.
        relations: The relations that hold any of them, without the known cells.
        falls: How far each could fall before it turned impossibly negative.
        needs: How far each must be able to rise and fall (two rows).
        owners: Each one's sole contributor, or NOBODY.
        leaders: The contributor that is larger than every other, or NOBODY.
    """

    cells: Ints
    relations: sparse.csr_array
    falls: Floats
    needs: Floats
    owners: Ints
    leaders: Ints

    def known_to(self, insider: int) -> Ints:
        return NO_CELLS if insider == NOBODY else np.flatnonzero(self.owners == insider)


def audit_piece(piece: Piece) -> tuple[Floats, list[Shortfall]]:
    """Return how far each cell can rise and fall (two rows), and every shortfall."""
    found = reaches(piece.relations, piece.falls)
    enough = found >= piece.needs * (1 - TOLERANCE)  # NaN is never enough
    shortfalls = [
        Shortfall(int(piece.cells[cell]), side, NOBODY, piece.needs[side, cell], found[side, cell])
        for side, cell in np.argwhere(~enough).tolist()
    ]
    if (piece.owners != NOBODY).any():
        shortfalls += _InsiderSearch(piece, piece.needs * enough).shortfalls()
    return found, shortfalls


def shortfalls_in(piece: Piece) -> list[Shortfall]:
    """Return every shortfall, without bounding the cells that have none."""
    return _InsiderSearch(piece, piece.needs).shortfalls()


def persisting(task: tuple[Piece, list[Shortfall]]) -> list[Shortfall]:
    """Return those shortfalls, found elsewhere, that are proven to occur in this piece too."""
    piece, shortfalls = task
    extremes = Extremes(piece.relations, piece.falls)
    witnesses = Witnesses(piece.relations, piece.falls, np.ones(len(piece.cells)))

    def persists(shortfall: Shortfall) -> bool:
        cell, sign = int(np.searchsorted(piece.cells, shortfall.cell)), 1 - 2 * shortfall.side
        fixed, enough = piece.known_to(shortfall.insider), shortfall.needed * (1 - TOLERANCE)
        if witnesses.find(cell, sign, enough, fixed=fixed) is not None:
            return False
        return extremes.farthest(cell, sign, guess=enough, fixed=fixed)[0] < enough

    return list(filter(persists, shortfalls))


class _InsiderSearch:
    """Clears insiders by witnesses: changes that move a cell enough, and none of their own cells.

    The suspects of a move are the companies whose cells every witness so far has moved. Only they
    need a solve of their own.
    """

    def __init__(self, piece: Piece, needs: Floats) -> None:
        self._piece, self._needs = piece, needs
        costs = np.where(piece.owners == NOBODY, 1, _COST_OF_OWNED_CELL)
        self._witnesses = Witnesses(piece.relations, piece.falls, costs)
        self._extremes = Extremes(piece.relations, piece.falls)
        self._everyone = frozenset(piece.owners.tolist()) - {NOBODY}
        self._suspects: dict[tuple[int, int], frozenset[int]] = {}

    def shortfalls(self) -> list[Shortfall]:
        found = []
        # Largest first, since a witness of a large move serves the small ones along its way.
        order = np.argsort(-self._needs, axis=None, kind="stable")
        for index in order[: np.count_nonzero(self._needs)].tolist():
            found += self._examine(*divmod(index, len(self._piece.cells)))
        return found

    def _examine(self, side: int, cell: int) -> list[Shortfall]:
        piece, needed, sign = self._piece, self._needs[side, cell], 1 - 2 * side
        if (side, cell) not in self._suspects and not self._seek_witness(side, cell, NO_CELLS):
            reach = self._extremes.farthest(cell, sign, guess=needed)[0]
            if not reach >= needed * (1 - TOLERANCE):
                return [Shortfall(int(piece.cells[cell]), side, NOBODY, needed, reach)]
        found, examined = [], {int(piece.leaders[cell])}
        while left := self._suspects.get((side, cell), self._everyone) - examined:
            insider = min(left)
            examined.add(insider)
            fixed = piece.known_to(insider)
            if not self._seek_witness(side, cell, fixed):
                reach = self._extremes.farthest(cell, sign, guess=needed, fixed=fixed)[0]
                if not reach >= needed * (1 - TOLERANCE):
                    found.append(Shortfall(int(piece.cells[cell]), side, insider, needed, reach))
        return found

    def _seek_witness(self, side: int, cell: int, fixed: Ints) -> bool:
        distance = self._needs[side, cell] * (1 - TOLERANCE / 2)
        change = self._witnesses.find(cell, 1 - 2 * side, distance, fixed=fixed)
        if change is None:
            return False
        moved = np.flatnonzero(change)
        owners = frozenset(self._piece.owners[moved].tolist()) - {NOBODY}
        # Stretching a change would stretch the solver's error in its slight moves.
        sound = np.abs(change[moved]) >= distance / 4
        for moves in (change[moved], -change[moved]):
            falling = moves < 0
            stretch = np.min(self._piece.falls[moved][falling] / -moves[falling], initial=np.inf)
            sides = falling.astype(np.int64)
            served = sound & (
                np.abs(moves) * stretch >= self._needs[sides, moved] * (1 - TOLERANCE)
            )
            for move in zip(sides[served].tolist(), moved[served].tolist(), strict=True):
                self._suspects[move] = self._suspects.get(move, owners) & owners
        return True
