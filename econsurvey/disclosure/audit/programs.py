"""The audit's linear programs: how far can one unknown cell move while every relation holds?

A table may hold 5 beside 1e12, and a solver's tolerances are absolute. So each program is stated
in units near the size of its own answer, with bounds far beyond that size drawn in.
"""

import math

import highspy
import numpy as np
from scipy import sparse

from econsurvey.arrays import Floats, Ints

NO_CELLS: Ints = np.zeros(0, dtype=np.int64)

_UNIT_STEP = 64.0
_FARTHEST = 1e5  # in units
_FEASIBILITY = 1e-8  # in units
_AGREEMENT = 1e-7
_ATTEMPTS = 8
_DUAL_SIMPLEX, _PRIMAL_SIMPLEX = 1, 4


def unit_for(size: float) -> float:
    """Return a power of two just below `size`, on a coarse ladder so that neighbours share one."""
    return float(_UNIT_STEP ** math.floor(math.log(size, _UNIT_STEP)))


class _Program:
    """`matrix @ x = 0`, kept in one solver so that each solve starts from the last basis."""

    def __init__(self, matrix: sparse.csr_array, strategy: int) -> None:
        rows, columns = matrix.shape
        self.highs = highspy.Highs()  # type: ignore[no-untyped-call]
        self.highs.setOptionValue("output_flag", False)
        self.highs.setOptionValue("presolve", "off")
        self.highs.setOptionValue("simplex_scale_strategy", 0)
        self.highs.setOptionValue("simplex_strategy", strategy)
        self.highs.setOptionValue("primal_feasibility_tolerance", _FEASIBILITY)
        self.highs.addVars(columns, np.zeros(columns), np.full(columns, np.inf))
        zeros = np.zeros(rows)
        self.highs.addRows(
            rows, zeros, zeros, matrix.nnz, matrix.indptr[:-1], matrix.indices, matrix.data
        )
        self._bounds = np.zeros(columns), np.full(columns, np.inf)

    def bound(self, lower: Floats, upper: Floats) -> None:
        new = np.flatnonzero((lower != self._bounds[0]) | (upper != self._bounds[1]))
        if len(new):
            self.highs.changeColsBounds(len(new), new.astype(np.int32), lower[new], upper[new])
        self._bounds = lower, upper

    def solve(self) -> highspy.HighsModelStatus:
        self.highs.run()
        return self.highs.getModelStatus()


def _drawn_in(falls: Floats, unit: float) -> Floats:
    return np.where(np.isinf(falls), np.inf, np.minimum(falls / unit, _FARTHEST))


class Extremes:
    """The farthest that a cell can move, when none can fall by more than its entry in `falls`."""

    def __init__(self, relations: sparse.csr_array, falls: Floats) -> None:
        self._program = _Program(relations, _PRIMAL_SIMPLEX)
        self._falls = falls
        self._finite_falls = np.where(np.isinf(falls), 0, falls)
        self._cell = 0

    def farthest(
        self, cell: int, sign: int, *, guess: float, fixed: Ints = NO_CELLS
    ) -> tuple[float, Floats | None, float]:
        """Return the distance, a change that attains it, and the unit that the change is good to.

        The distance is NaN if the solver could not settle it. The reduced costs give a distance
        that cannot be exceeded, as a sum of positive terms, and the solution gives one that is
        attained. An answer is accepted when the two agree, in units no larger than itself.
        """
        highs = self._program.highs
        highs.changeColCost(self._cell, 0)
        highs.changeColCost(cell, -sign)
        self._cell = cell
        unit = unit_for(guess)
        for _ in range(_ATTEMPTS):
            lower, upper = -_drawn_in(self._falls, unit), np.full(len(self._falls), np.inf)
            lower[fixed] = upper[fixed] = 0
            self._program.bound(lower, upper)
            status = self._program.solve()
            if status == highspy.HighsModelStatus.kUnbounded:
                return math.inf, None, unit
            if status != highspy.HighsModelStatus.kOptimal:
                highs.clearSolver()
                continue
            solution = highs.getSolution()
            change, prices = np.array(solution.col_value) * unit, np.array(solution.col_dual)
            prices[fixed] = 0
            # A dot product would round differently from one processor to another.
            distance = math.fsum((prices * self._finite_falls)[prices > 1e-9])
            if distance == 0:
                return 0.0, change, unit
            if distance >= unit / 2 and abs(sign * change[cell] / distance - 1) <= _AGREEMENT:
                return distance, change, unit
            unit = unit_for(distance)
        return math.nan, None, unit


class Witnesses:
    """Changes that move one cell by a given distance, at least cost in moves of the others."""

    def __init__(self, relations: sparse.csr_array, falls: Floats, costs: Floats) -> None:
        # A column for each cell's rise, then one for its fall.
        self._program = _Program(sparse.hstack([relations, -relations]).tocsr(), _DUAL_SIMPLEX)
        columns = np.arange(2 * len(falls), dtype=np.int32)
        self._program.highs.changeColsCost(len(columns), columns, np.tile(costs, 2))
        self._falls = falls

    def find(self, cell: int, sign: int, distance: float, *, fixed: Ints) -> Floats | None:
        """Return such a change, or None if the solver found none."""
        count, unit = len(self._falls), unit_for(distance)
        lower = np.zeros((2, count))
        upper = np.stack([np.full(count, np.inf), _drawn_in(self._falls, unit)])
        upper[:, fixed] = upper[:, cell] = 0
        lower[int(sign < 0), cell] = upper[int(sign < 0), cell] = distance / unit
        self._program.bound(lower.ravel(), upper.ravel())
        if self._program.solve() != highspy.HighsModelStatus.kOptimal:
            return None
        moves = np.array(self._program.highs.getSolution().col_value)
        change: Floats = moves[:count] - moves[count:]
        change[np.abs(change) < 1e-12] = 0
        return change * unit


def ceilings(relations: sparse.csr_array, falls: Floats) -> Floats:
    """Return rises and falls (two rows) that no cell can exceed, taking one relation at a time."""
    count, entries = len(falls), relations.tocoo()
    membership = sparse.csr_array(
        (np.ones(entries.nnz), (np.arange(entries.nnz), entries.row)),
        shape=(entries.nnz, relations.shape[0]),
    )
    # Summing the others, not subtracting from a total, keeps 5 from vanishing beside 1e12.
    others = membership @ membership.T - sparse.eye_array(entries.nnz, format="csr")
    others.eliminate_zeros()
    adding = entries.col + count * (entries.data < 0)
    taking = entries.col + count * (entries.data > 0)
    limits = np.concatenate([np.full(count, np.inf), falls])
    for _ in range(20):
        before = limits.copy()
        np.minimum.at(limits, adding, others @ before[taking])
        np.minimum.at(limits, taking, others @ before[adding])
        if np.array_equal(limits, before):
            break
    return limits.reshape(2, count)


def reaches(relations: sparse.csr_array, falls: Floats) -> Floats:
    """Return how far each cell can rise and fall (two rows), or NaN where the solver failed."""
    limits = ceilings(relations, falls)
    found = np.where(limits == 0, 0, np.nan)
    typical = np.where(np.isfinite(falls) & (falls > 0), falls, 1)
    guesses = np.where(np.isfinite(limits) & (limits > 0), limits, typical)
    extremes = Extremes(relations, falls)
    ladder = np.floor(np.log(guesses) / np.log(_UNIT_STEP))
    for index in np.argsort(-ladder, axis=None, kind="stable").tolist():
        side, cell = divmod(index, len(falls))
        if not np.isnan(found[side, cell]):
            continue
        found[side, cell], change, unit = extremes.farthest(
            cell, 1 - 2 * side, guess=guesses[side, cell]
        )
        if change is not None:
            # Any other cell that this change takes to its ceiling needs no solve of its own.
            attained = np.stack([change, -change]) >= limits * (1 - 1e-9)
            np.copyto(found, limits, where=attained & (limits >= unit / 8) & np.isnan(found))
    return found
