"""A quick search for changes among withheld cells, which spares most of the linear programs."""

import numpy as np

from econsurvey.arrays import Bools, Compressed, Floats, Ints, compiled

Rows = Compressed

_MAX_CYCLES = 24
_MAX_LENGTH = 32
_MAX_STEPS = 200


@compiled
def push_cycles(
    by_relation: Rows, by_cell: Rows, usable: Bools, room: Floats, target: int, shift: float
) -> Floats:
    """Return a change that moves `target` by `shift`, or an empty array if none was found.

    As in a maximum flow, it is built from cycles: sets of `usable` cells that each move one unit
    up or down and keep every relation. Failure proves nothing.
    """
    change = np.zeros(len(room))
    slack = np.where(usable, room, -1.0)
    cells, signs = np.empty(_MAX_LENGTH, np.int64), np.empty(_MAX_LENGTH)
    cells[0], signs[0] = target, np.sign(shift)
    left = least = abs(shift)
    for _ in range(_MAX_CYCLES):
        length = _find_cycle(by_relation, by_cell, slack, least, cells, signs)
        if length == 0:
            least /= 4
            if least < left / 64:
                break
            continue
        step = left
        for i in range(length):
            if signs[i] < 0:
                step = min(step, slack[cells[i]])
        for i in range(length):
            change[cells[i]] += signs[i] * step
            slack[cells[i]] += signs[i] * step
        left -= step
        if left <= 1e-12 * abs(shift):
            return change
        least = min(least, left)
    return change[:0]


@compiled
def _find_cycle(
    by_relation: Rows, by_cell: Rows, slack: Floats, least: float, cells: Ints, signs: Floats
) -> int:
    """Complete the cycle that `cells` and `signs` begin, and return its length, or 0.

    The search is depth first: it mends the broken relation that has the fewest cells to offer,
    with the cell that breaks the fewest others. Only cells with `least` of slack may fall.
    """
    starts, members, entries = by_relation
    cell_starts, relations, cell_entries = by_cell
    gaps = np.zeros(len(starts) - 1)
    taken = np.zeros(len(slack), np.bool_)
    tried = np.full(_MAX_LENGTH + 1, -1)
    length = 1
    _move(by_cell, gaps, cells[0], signs[0])
    taken[cells[0]] = True
    for _ in range(_MAX_STEPS):
        broken, fewest = -1, len(slack) + 1
        for cell in cells[:length]:
            for relation in relations[cell_starts[cell] : cell_starts[cell + 1]]:
                if gaps[relation] != 0:
                    offers = 0
                    for k in range(starts[relation], starts[relation + 1]):
                        needed = least if gaps[relation] * entries[k] > 0 else 0.0
                        offers += slack[members[k]] >= needed and not taken[members[k]]
                    if offers < fewest:
                        broken, fewest = relation, offers
        if broken < 0:
            return length

        best, best_rank, best_sign = -1, -1, 0.0
        for k in range(starts[broken], starts[broken + 1]):
            cell, sign = members[k], -np.sign(gaps[broken] * entries[k])
            if length == _MAX_LENGTH or taken[cell] or slack[cell] < (least if sign < 0 else 0.0):
                continue
            harm = len(gaps)
            for j in range(cell_starts[cell], cell_starts[cell + 1]):
                harm += -1 if gaps[relations[j]] * sign * cell_entries[j] < 0 else 1
            rank = harm * len(slack) + cell
            if rank > tried[length] and (best < 0 or rank < best_rank):
                best, best_rank, best_sign = cell, rank, sign
        if best >= 0:
            cells[length], signs[length], tried[length] = best, best_sign, best_rank
            _move(by_cell, gaps, best, best_sign)
            taken[best] = True
            length += 1
            tried[length] = -1
        elif length == 1:
            break
        else:
            length -= 1
            _move(by_cell, gaps, cells[length], -signs[length])
            taken[cells[length]] = False
    return 0


@compiled
def _move(by_cell: Rows, gaps: Floats, cell: int, sign: float) -> None:
    starts, relations, entries = by_cell
    for k in range(starts[cell], starts[cell + 1]):
        gaps[relations[k]] += sign * entries[k]


@compiled
def neighbourhood(by_relation: Rows, by_cell: Rows, usable: Bools, target: int, size: int) -> Ints:
    """Return about `size` of the `usable` cells, the nearest to `target`, which comes first."""
    starts, members, _ = by_relation
    cell_starts, relations, _ = by_cell
    unseen, visited = usable.copy(), np.zeros(len(starts) - 1, np.bool_)
    queue = np.empty(len(usable), np.int64)
    queue[0], unseen[target] = target, False
    head, tail = 0, 1
    while head < tail < size:
        for relation in relations[cell_starts[queue[head]] : cell_starts[queue[head] + 1]]:
            if not visited[relation]:
                visited[relation] = True
                for cell in members[starts[relation] : starts[relation + 1]]:
                    if unseen[cell]:
                        queue[tail], unseen[cell] = cell, False
                        tail += 1
        head += 1
    return queue[:tail]
