"""The compiled loops behind Chromy's joint probabilities (Chauvet 2012, 2019).

The units lie round a circle of length n. A start puts n marks on it, one apart, and for that
start pi_ij = pi_i * pi_j * (1 - K), K being a product along the path between the two units with
one factor for each mark. K soon vanishes, so only a band of neighbours is kept.

Close neighbours have K = 1 for nearly all starts, and subtracting the mean of K from 1 would lose
their digits. So each factor travels with its complement, and the weighted sum of K is held as
`whole - part`: a start with K above 1/2 adds its integer weight to `whole`, and 1 - K to `part`.
"""

from typing import NamedTuple

import numpy as np

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.methods.sampling.chromy import DENOMINATOR

_NEGLIGIBLE = 1e-16
# A unit's factors: as the first of a pair, as the second, when between the two, and the product
# over the marks since the previous chosen unit. Each is followed by its complement.
_FIRST, _SECOND, _BETWEEN, _LINK = 0, 2, 4, 6


class Band(NamedTuple):
    """Cell (i, d) is for the path from the i-th chosen unit to the one d + 1 further round."""

    whole: Ints
    part: Floats
    total_weight: int


def phases(p: Ints) -> Ints:
    """Return, for each start, where its first mark falls: 1 to DENOMINATOR."""
    before: Ints = np.cumsum(p) - p
    return (before - 1) % DENOMINATOR + 1


def sum_over_starts(p: Ints, units: Ints, starts: Ints, weights: Ints) -> Band:
    """Return the band of the ascending positions `units`, over weighted starts."""
    ends = np.cumsum(p)
    start_phases = phases(p)[starts]
    order = np.argsort(start_phases, kind="stable")
    next_chosen = np.searchsorted(units, np.arange(len(p))) % len(units)
    width = 16 * -(-len(units) // (int(ends[-1]) // DENOMINATOR))
    while True:
        whole = np.zeros((len(units), min(width, len(units) - 1)), dtype=np.int64)
        part = np.zeros(whole.shape)
        if _fill(p, ends, units, next_chosen, start_phases[order], weights[order], whole, part):
            return Band(whole, part, int(weights.sum()))
        width *= 2


@compiled
def _fill(
    p: Ints,
    ends: Ints,
    units: Ints,
    next_chosen: Ints,
    start_phases: Ints,
    weights: Ints,
    whole: Ints,
    part: Floats,
) -> bool:
    """Add every start, in order of phase; return False if the band proves too narrow."""
    holders = np.searchsorted(ends, np.arange(ends[-1] // DENOMINATOR) * DENOMINATOR)
    factors = np.empty((len(units), 8))
    weight = 0
    for start, phase in enumerate(start_phases):
        weight += weights[start]
        if start + 1 < len(start_phases) and start_phases[start + 1] == phase:
            continue  # the same marks, hence the same design
        _place_marks(p, ends, units, next_chosen, phase, holders, factors)
        if not _add_paths(factors, weight, whole, part):
            return False
        weight = 0
    return True


@compiled
def _place_marks(
    p: Ints, ends: Ints, units: Ints, next_chosen: Ints, phase: int, holders: Ints, factors: Floats
) -> None:
    """Move `holders` on to the units that hold this phase's marks, and set the factors."""
    for row in range(len(units)):
        for column in (_FIRST, _SECOND, _BETWEEN, _LINK):
            factors[row, column], factors[row, column + 1] = 1.0, 0.0
    one = float(DENOMINATOR)
    for index in range(len(holders)):
        mark, unit = phase + index * DENOMINATOR, holders[index]
        while ends[unit] < mark:
            unit += 1
        holders[index] = unit
        size, after = float(p[unit]), float(ends[unit] - mark)
        before, rest = size - after, one - size
        scale = 1.0 / ((one - before) * (one - after))
        through, stopped = before * after * scale, one * rest * scale
        row = next_chosen[unit]
        if units[row] == unit:
            first, second = 1.0 / (size * (one - after)), 1.0 / (size * (one - before))
            factors[row, _FIRST] = after * rest * first
            factors[row, _FIRST + 1] = before * one * first
            factors[row, _SECOND] = before * rest * second
            factors[row, _SECOND + 1] = after * one * second
            factors[row, _BETWEEN], factors[row, _BETWEEN + 1] = through, stopped
        else:
            factors[row, _LINK + 1] += factors[row, _LINK] * stopped
            factors[row, _LINK] *= through


@compiled
def _add_paths(factors: Floats, weight: int, whole: Ints, part: Floats) -> bool:
    count, width = whole.shape
    for first in range(count):
        path, complement = factors[first, _FIRST], factors[first, _FIRST + 1]
        second = first
        for offset in range(count - 1):
            second = second + 1 if second + 1 < count else 0
            complement += path * factors[second, _LINK + 1]
            path *= factors[second, _LINK]
            if path < _NEGLIGIBLE:
                break
            if offset == width:
                return False
            k = path * factors[second, _SECOND]
            if k > 0.5:
                whole[first, offset] += weight
                part[first, offset] += weight * (complement + path * factors[second, _SECOND + 1])
            else:
                part[first, offset] -= weight * k
            complement += path * factors[second, _BETWEEN + 1]
            path *= factors[second, _BETWEEN]
    return True


@compiled
def dependent_pairs(
    whole: Ints, part: Floats, total_weight: int, rows: Ints
) -> tuple[Ints, Ints, Floats, Floats]:
    """Return each pair with K > 0 once: its two places in the ascending `rows`, K, and 1 - K."""
    count, width = whole.shape
    room = len(rows) * min(width, len(rows) - 1)
    firsts, seconds = np.empty(room, dtype=np.int64), np.empty(room, dtype=np.int64)
    k, complement = np.empty(room), np.empty(room)
    found = 0
    for first in range(len(rows)):
        for step in range(1, len(rows)):
            second = (first + step) % len(rows)
            offset = (rows[second] - rows[first]) % count - 1
            if offset >= width:
                break
            pair_whole, pair_part = whole[rows[first], offset], part[rows[first], offset]
            back = count - 2 - offset
            if back < width:
                if second < first:
                    continue
                pair_whole += whole[rows[second], back]
                pair_part += part[rows[second], back]
            if pair_whole > pair_part:
                firsts[found], seconds[found] = first, second
                k[found] = (pair_whole - pair_part) / total_weight
                complement[found] = (total_weight - pair_whole + pair_part) / total_weight
                found += 1
    return firsts[:found], seconds[:found], k[:found], complement[:found]


@compiled
def symmetric_rows(
    firsts: Ints, seconds: Ints, values: Floats, size: int
) -> tuple[Floats, Ints, Ints]:
    """Return CSR arrays with each pair on both sides; SciPy's way costs more than a look-up."""
    pointers = np.zeros(size + 1, dtype=np.int64)
    for pair in range(len(values)):
        pointers[firsts[pair] + 1] += 1
        pointers[seconds[pair] + 1] += 1
    pointers = np.cumsum(pointers)
    free = pointers[:-1].copy()
    data, columns = np.empty(2 * len(values)), np.empty(2 * len(values), dtype=np.int64)
    for pair in range(len(values)):
        for row, column in ((firsts[pair], seconds[pair]), (seconds[pair], firsts[pair])):
            data[free[row]], columns[free[row]] = values[pair], column
            free[row] += 1
    return data, columns, pointers
