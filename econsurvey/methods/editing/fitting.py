"""Making blank or imputed values agree with the rules, while reported ones stay."""

import numpy as np

from econsurvey.arrays import Bools, Floats, compiled
from econsurvey.methods.editing.programs import Program
from econsurvey.methods.editing.rules import SLACK, Rules

_SWEEPS = 300
_SETTLED = SLACK / 1000
# A value imputed as zero can still move, but only when no other can.
_LEAST_SHARE = 1e-6


def deduce(rules: Rules, records: Floats, *, applies: Bools) -> Floats:
    """Return the records with each blank filled whose bounds leave it only one value."""
    result = records.copy()
    rows = np.flatnonzero((rules.touching(np.isnan(records)) & applies).any(axis=1))
    blank = np.isnan(records[rows])
    low = np.where(blank, rules.floors, records[rows])
    high = np.where(blank, np.inf, records[rows])
    _narrow(*_one_sided(rules, applies[rows]), low, high)
    with np.errstate(invalid="ignore"):
        closed = np.isfinite(low) & (high - low <= SLACK * np.abs(low))
    # Where the rules conflict, a blank is given no more than they allow.
    settled = np.maximum(np.minimum(low, high), rules.floors)
    result[rows] = np.where(blank & closed, settled, records[rows])
    return result


def can_pass(rules: Rules, records: Floats, *, applies: Bools) -> Bools:
    """Say which records are shown to pass with some values in their blanks. A few others may."""
    blank = np.isnan(records)
    filled = np.nan_to_num(records)
    _project(rules, filled, blank.astype(np.float64), applies)
    return np.asarray(~(rules.broken(filled) & applies).any(axis=1))


def fit(rules: Rules, records: Floats, *, free: Bools, applies: Bools) -> tuple[Floats, Bools]:
    """Return the records with the least Σ change² ÷ |value|, and which could not be made to pass.

    Under one sum that is prorating. Where successive projection (Hildreth 1957) is slow to settle,
    the least Σ |change| ÷ |value| is taken instead.
    """
    records = np.where(free, np.maximum(records, rules.floors), records)
    applies = applies & rules.touching(free) & ~rules.touching(np.isnan(records))
    rows = np.flatnonzero((rules.broken(records) & applies).any(axis=1))
    start, applies, free = records[rows], applies[rows], free[rows]
    give = flexibility(start, free)
    moved = np.nan_to_num(start)
    _project(rules, moved, give, applies)
    moved = np.where(free, np.maximum(moved, rules.floors), start)
    unfit, program = np.zeros(len(records), dtype=bool), Program(rules)
    for row in np.flatnonzero((rules.broken(moved) & applies).any(axis=1)):
        cost = give[row, free[row]].min() / np.where(free[row], give[row], np.inf)
        nearest = program.nearest(start[row], free[row], applies[row], cost)
        moved[row] = start[row] if nearest is None else nearest
        unfit[rows[row]] = nearest is None
    records[rows] = moved
    return records, unfit


def flexibility(records: Floats, free: Bools) -> Floats:
    """Return how readily each value moves: as its size, or not at all."""
    size = np.where(free, np.abs(records), 0)
    largest = size.max(axis=1, keepdims=True, initial=0)
    return np.where(free, np.maximum(size / np.where(largest > 0, largest, 1), _LEAST_SHARE), 0)


def keeping_equalities(equalities: Floats, give: Floats) -> Floats:
    """Return for each record the matrix that `fit` applies to a small change of its free values.

    `equalities` is rules × free values, and `give` is records × free values.
    """
    # Orthonormal rows keep the systems below well conditioned, however the rules repeat.
    _, sizes, rows = np.linalg.svd(equalities, full_matrices=False)
    basis = rows[sizes > SLACK * sizes[0]]
    pulled = give[:, :, None] * basis.T
    correction = pulled @ np.linalg.solve(basis @ pulled, basis[None])
    matrices = np.eye(give.shape[1]) - correction
    return np.where(np.abs(matrices) < SLACK * 100, 0, matrices)


def _one_sided(rules: Rules, applies: Bools) -> tuple[Floats, Floats, Bools]:
    twice = rules.equality
    return (
        np.vstack([rules.matrix, -rules.matrix[twice]]),
        np.concatenate([rules.bounds, -rules.bounds[twice]]),
        np.hstack([applies, applies[:, twice]]),
    )


def _project(rules: Rules, records: Floats, give: Floats, applies: Bools) -> None:
    floored = np.flatnonzero(np.isfinite(rules.floors))
    _sweep(
        np.vstack([rules.matrix, -np.eye(len(rules.floors))[floored]]),
        np.concatenate([rules.bounds, -rules.floors[floored]]),
        np.append(rules.equality, np.zeros(len(floored), dtype=bool)),
        np.hstack([applies, give[:, floored] > 0]),
        give,
        records,
    )
    np.maximum(records, np.where(give > 0, rules.floors, -np.inf), out=records)


@compiled
def _sweep(
    matrix: Floats, bounds: Floats, equality: Bools, applies: Bools, give: Floats, records: Floats
) -> None:
    pushed = np.empty(len(bounds))
    for row in range(len(records)):
        pushed[:] = 0
        for _ in range(_SWEEPS):
            settled = True
            for rule in range(len(bounds)):
                if not applies[row, rule]:
                    continue
                excess, size, norm = -bounds[rule], abs(bounds[rule]), 0.0
                for column in range(matrix.shape[1]):
                    term = matrix[rule, column] * records[row, column]
                    excess, size = excess + term, size + abs(term)
                    norm += matrix[rule, column] ** 2 * give[row, column]
                if norm == 0:
                    continue
                step = excess / norm if equality[rule] else max(excess / norm, -pushed[rule])
                pushed[rule] += step
                settled &= abs(step) * norm <= _SETTLED * size
                for column in range(matrix.shape[1]):
                    records[row, column] -= step * matrix[rule, column] * give[row, column]
            if settled:
                break


@compiled
def _narrow(matrix: Floats, bounds: Floats, applies: Bools, low: Floats, high: Floats) -> None:
    """Tighten each open interval by what the others leave of each rule, until none moves."""
    width = matrix.shape[1]
    for row in range(len(low)):
        for _ in range(width):
            moved = False
            for rule in range(len(bounds)):
                for column in range(width):
                    own = matrix[rule, column]
                    if own == 0 or not applies[row, rule] or low[row, column] >= high[row, column]:
                        continue
                    room = bounds[rule]
                    for other in range(width):
                        if other != column and matrix[rule, other] != 0:
                            ends = low if matrix[rule, other] > 0 else high
                            room -= matrix[rule, other] * ends[row, other]
                    if own > 0 and room / own < high[row, column]:
                        high[row, column], moved = room / own, True
                    elif own < 0 and room / own > low[row, column]:
                        low[row, column], moved = room / own, True
            if not moved:
                break
