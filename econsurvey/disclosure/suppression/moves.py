"""Changes to a table that move one cell and keep every relation: the proofs of protection."""

import highspy
import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Compressed, Floats, Ints, compiled, compressed
from econsurvey.disclosure.suppression.cycles import neighbourhood, push_cycles
from econsurvey.disclosure.suppression.parts import Part

# These three are fractions of the shift, by which each program is scaled.
_TOLERANCE = 1e-9
_NEGLIGIBLE = 1e-8
_SMALLEST_REACH = 1e-6

_NEIGHBOURS = 1000
_MAX_PRICE = 1e9


class Mover:
    """Finds changes. Each is an array over the part's cells."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._by_relation = compressed(part.relations)
        self._by_cell = compressed(sparse.csr_array(part.relations.T))
        self._solver = highspy.Highs()  # type: ignore[no-untyped-call]
        self._solver.setOptionValue("output_flag", False)
        self._solver.setOptionValue("presolve", "off")
        self._solver.setOptionValue("simplex_scale_strategy", 0)
        self._solver.setOptionValue("primal_feasibility_tolerance", _TOLERANCE)

    def relations_of(self, cell: int) -> list[int]:
        starts, relations, _ = self._by_cell
        return list(relations[starts[cell] : starts[cell + 1]].tolist())

    def quick(self, target: int, shift: float, usable: Bools) -> Floats | None:
        """Return a change of `usable` cells, if one is easy to find."""
        room = self._part.room
        change = push_cycles(self._by_relation, self._by_cell, usable, room, target, shift)
        return change if len(change) else None

    def cheapest(self, target: int, shift: float, usable: Bools, paid: Bools) -> Floats | None:
        """Return a change of `usable` cells that costs little beyond those `paid` for, if any."""
        near = self._near(target, usable, _NEIGHBOURS)
        if len(near) < _NEIGHBOURS:
            return self._cheapest_among(near, shift, paid)
        far = usable & paid
        far[near] = False
        change = self._cheapest_among(np.append(near, np.flatnonzero(far)), shift, paid)
        if change is None:
            return self._cheapest_among(self._near(target, usable, len(usable)), shift, paid)
        return change

    def reach(self, target: int, shift: float, usable: Bools) -> float:
        """Return as much of `shift` as `usable` cells allow."""
        cells = self._near(target, usable, len(usable))
        prices = np.zeros((2, len(cells)))
        prices[:, 0] = -1
        change = self._solve(cells, shift, prices, least=0)
        share = 0.0 if change is None else change[target] / shift
        return shift * share * (1 - _NEGLIGIBLE) if share > _SMALLEST_REACH else 0.0

    def _near(self, target: int, usable: Bools, size: int) -> Ints:
        return neighbourhood(self._by_relation, self._by_cell, usable, target, size)

    def _cheapest_among(self, cells: Ints, shift: float, paid: Bools) -> Floats | None:
        costs = np.where(paid[cells], 0, self._part.costs[cells])
        if costs.any():
            costs = costs / costs[costs > 0].min()
        # The small extra keeps changes short. A cell is lost whole however little it moves, so
        # one that can take only part of the fall is dearer by the unit.
        rising = costs + 1e-4
        falling = costs / np.clip(self._part.room[cells] / abs(shift), _NEGLIGIBLE, 1) + 1e-4
        return self._solve(cells, shift, np.minimum([rising, falling], _MAX_PRICE), least=1)

    def _solve(self, cells: Ints, shift: float, prices: Floats, *, least: float) -> Floats | None:
        """Minimize the price of rises and falls, as `cells[0]` moves from `least` to 1 shift."""
        count = len(cells)
        lower, upper = np.zeros((2, count)), np.full((2, count), np.inf)
        room = self._part.room[cells] / abs(shift)
        upper[1] = np.where(room < _NEGLIGIBLE, 0, np.where(room > 1 / _NEGLIGIBLE, np.inf, room))
        upper[:, 0] = 0
        lower[int(shift < 0), 0], upper[int(shift < 0), 0] = least, 1
        height, starts, rows, entries = _columns(self._by_cell, cells, len(self._part.excused))
        zeros = np.zeros(height)
        self._solver.passModel(
            2 * count,
            height,
            len(entries),
            int(highspy.MatrixFormat.kColwise),
            int(highspy.ObjSense.kMinimize),
            0.0,
            prices.ravel(),
            lower.ravel(),
            upper.ravel(),
            zeros,
            zeros,
            starts.astype(np.int32),
            rows.astype(np.int32),
            entries,
            np.zeros(2 * count, np.int32),
        )
        self._solver.run()
        if self._solver.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        rises, falls = np.reshape(self._solver.getSolution().col_value, (2, count))
        change = np.zeros(len(self._part.room))
        change[cells] = np.where(abs(rises - falls) > _TOLERANCE, rises - falls, 0) * abs(shift)
        return change


@compiled
def _columns(
    by_cell: Compressed, cells: Ints, relation_count: int
) -> tuple[int, Ints, Ints, Floats]:
    """Return the height and columns of [R, −R], where R is the relations among `cells`."""
    cell_starts, relations, cell_entries = by_cell
    size = 2 * (cell_starts[cells + 1] - cell_starts[cells]).sum()
    starts, rows = np.zeros(2 * len(cells) + 1, np.int64), np.empty(size, np.int64)
    entries, row_of = np.empty(size), np.full(relation_count, -1)
    height = filled = 0
    for column in range(2 * len(cells)):
        cell, sign = cells[column % len(cells)], 1 if column < len(cells) else -1
        for k in range(cell_starts[cell], cell_starts[cell + 1]):
            if row_of[relations[k]] < 0:
                row_of[relations[k]] = height
                height += 1
            rows[filled], entries[filled] = row_of[relations[k]], sign * cell_entries[k]
            filled += 1
        starts[column + 1] = filled
    return height, starts, rows, entries
