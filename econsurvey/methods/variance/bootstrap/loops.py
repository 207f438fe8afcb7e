"""The compiled loops behind `counts.py`, which checks their arguments.

Every random number is the SplitMix64 output at a fixed position of the stream of one stratum and
replicate, so no replicate depends on which others are made. Loops over units avoid branching on
random numbers, since a mispredicted branch costs more than a draw.
"""

import numpy as np
from numpy.typing import NDArray

from econsurvey.arrays import Floats, Ints, Keys, compiled
from econsurvey.methods.draws import mix

# A count passes 127 with a probability below 1e-150, however large the stratum.
Counts = NDArray[np.int8]

# Probability 1 in Chromy's walk. Integers end the walk exactly, and their products fit 64 bits.
ONE = 1 << 31

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)

# Each step of a replicate reads its own stretch of the stream.
_KEEP, _SHUFFLE, _ODD, _PAIR, _START, _SPREAD = (step << 40 for step in range(1, 7))


@compiled
def _bits(key: np.uint64, position: int) -> np.uint64:
    return mix(key + np.uint64(position + 1) * _GOLDEN)


@compiled
def _uniform(key: np.uint64, position: int) -> float:
    return float(np.int64(_bits(key, position) >> np.uint64(11))) * 2.0**-53


@compiled
def _below(key: np.uint64, position: int, limit: int) -> int:
    return int(_uniform(key, position) * limit)


@compiled
def _shuffle_front(units: Ints, size: int, chosen: int, key: np.uint64) -> None:
    """Move a simple random sample of the first `size` units to the front, in random order."""
    for i in range(chosen):
        j = i + _below(key, _SHUFFLE + i, size - i)
        units[i], units[j] = units[j], units[i]


@compiled
def _half(counts: Counts, left: Ints, size: int, key: np.uint64) -> None:
    """Double a random half of `left[:size]` and drop the rest; an odd unit out is made good."""
    doubled = size // 2
    _shuffle_front(left, size, doubled, key)
    for i in range(size):
        counts[left[i]] = 2 * (i < doubled)
    if size % 2:
        if _uniform(key, _ODD) < 0.25:
            counts[left[0]] = 3
        else:
            counts[left[doubled + _below(key, _ODD + 1, size - doubled)]] = 1


@compiled
def one_one_sizes(size: int) -> tuple[int, float]:
    """Return m and α: ONE-ONE spreads m counts with probability α, and otherwise m + 1."""
    target = size * (size + 1) / (size - 1)
    m = int(np.sqrt(target))
    while m * (m + 1) <= target:
        m += 1
    return m, (m * (m + 1) - target) / (2 * m)


@compiled
def _one_one(counts: Counts, left: Ints, size: int, urn: Ints, key: np.uint64) -> None:
    """Give `left[:size]` counts with mean 1, variance 1 and a fixed sum."""
    if size == 2:
        _half(counts, left, size, key)
        return
    for i in range(size):
        counts[left[i]] = 0
    m, alpha = one_one_sizes(size)
    spread = m + (_uniform(key, _ODD) >= alpha)
    # Pólya's urn makes every way to spread the counts equally likely.
    for i in range(spread):
        ball = _below(key, _SPREAD + i, size + i)
        urn[i] = ball if ball < size else urn[ball - size]
        counts[left[urn[i]]] += 1
    for i in range(spread, size):
        counts[left[_below(key, _SPREAD + i, size)]] += 1


@compiled
def _pick(weights: Floats, size: int, uniform: float) -> int:
    """Return a unit with probability proportional to its weight."""
    total = 0.0
    for i in range(size):
        total += weights[i]
    point, last = uniform * total, 0
    for i in range(size):
        if weights[i] > 0:
            last = i
            point -= weights[i]
            if point < 0:
                break
    return last


@compiled
def _swap_pair(counts: Counts, share: Floats, spare: Floats, key: np.uint64) -> None:
    """Draw two units by Brewer's method, ∝ `share`; double one and drop the other."""
    size, total, first = len(share), 0.0, 0
    for i in range(size):
        total += share[i]
        if share[i] > share[first]:
            first = i
    if 2 * share[first] < total:
        for i in range(size):
            spare[i] = share[i] * (total - share[i]) / (total - 2 * share[i])
        first = _pick(spare, size, _uniform(key, _PAIR + 1))
    others = 0.0
    for i in range(size):
        spare[i] = share[i] * (i != first)
        others += spare[i]
    if others == 0:  # somebody must balance the only unit that is meant to vary
        for i in range(size):
            spare[i] = i != first
    second = _pick(spare, size, _uniform(key, _PAIR + 2))
    counts[first] = 2 * (_uniform(key, _PAIR + 3) < 0.5)
    counts[second] = 2 - counts[first]


@compiled
def _lone(variance: float, key: np.uint64) -> int:
    uniform = _uniform(key, _PAIR)
    return 1 if uniform >= variance else 2 * (uniform < variance / 2)


@compiled
def _walk(keep: Ints, size: int, total: int, left: Ints, key: np.uint64) -> int:
    """List the units that Chromy's method does not keep, and return their number.

    `keep[size]` is the dummy unit, which lifts `total` to a multiple of ONE.
    """
    point, unit = _below(key, _START, total), 0
    while point >= keep[unit]:
        point -= keep[unit]
        unit += 1
    fraction = ahead = found = 0
    for _ in range(size + 1):
        draw = int(np.int64(_bits(key, _KEEP + unit) >> np.uint64(33)))
        crossing = fraction + keep[unit] >= ONE
        after = (fraction + keep[unit]) & (ONE - 1)
        if_level = crossing | (draw * (ONE - fraction) < keep[unit] * ONE)
        if_ahead = crossing & (draw * fraction < after * ONE)
        kept = (ahead & if_ahead) | ((1 - ahead) & if_level)
        ahead += kept - crossing
        fraction = after
        left[found] = unit
        found += (1 - kept) & (unit != size)
        unit = unit + 1 if unit < size else 0
    return found


@compiled
def fill_half(out: Counts, bounds: Ints, streams: Keys, columns: Ints) -> None:
    counts, left = np.empty(len(out), np.int8), np.empty(len(out), np.int64)
    for h in range(len(streams)):
        start, size = bounds[h], bounds[h + 1] - bounds[h]
        for column in range(len(columns)):
            for i in range(size):
                counts[i], left[i] = 1, i
            if size > 1:
                _half(counts, left, size, _bits(streams[h], columns[column]))
            for i in range(size):
                out[start + i, column] = counts[i]


@compiled
def fill_doubled_half(
    out: Counts, probability: Floats, odds: Floats, bounds: Ints, streams: Keys, columns: Ints
) -> None:
    counts, left = np.empty(len(out), np.int8), np.empty(len(out), np.int64)
    spare = np.empty(len(out), np.float64)
    for h in range(len(streams)):
        start, size = bounds[h], bounds[h + 1] - bounds[h]
        chance, share = probability[start : start + size], odds[start : start + size]
        for column in range(len(columns)):
            key = _bits(streams[h], columns[column])
            found = 0
            for i in range(size):
                counts[i], left[found] = 1, i
                found += _uniform(key, _KEEP + i) >= chance[i]
            if size == 1:
                counts[0] = _lone(1 - chance[0], key)
            elif found > 1:
                _half(counts, left, found, key)
            elif found == 1 and _uniform(key, _PAIR) < 0.5:
                _swap_pair(counts, share, spare, key)
            for i in range(size):
                out[start + i, column] = counts[i]


@compiled
def fill_antal_tille(
    out: Counts, targets: Floats, bounds: Ints, streams: Keys, columns: Ints
) -> None:
    counts, spare = np.empty(len(out), np.int8), np.empty(len(out), np.float64)
    left, keep = np.empty(len(out) + 1, np.int64), np.empty(len(out) + 1, np.int64)
    urn = np.empty(len(out), np.int64)
    for h in range(len(streams)):
        start, size = bounds[h], bounds[h + 1] - bounds[h]
        share = targets[start : start + size]
        total, equal = 0, True
        for i in range(size):
            keep[i] = ONE - int(share[i] * ONE + 0.5)
            total += keep[i]
            equal &= keep[i] == keep[0]
        leaving = size * ONE - total
        keep[size] = -total % ONE
        total += keep[size]
        for column in range(len(columns)):
            key = _bits(streams[h], columns[column])
            for i in range(size):
                counts[i] = 1
            if size == 1:
                counts[0] = _lone(share[0], key)
            elif leaving < 2 * ONE:
                if _uniform(key, _PAIR) * (2 * ONE) < leaving:
                    _swap_pair(counts, share, spare, key)
            else:
                if equal:
                    found = (leaving + _below(key, _START, ONE)) // ONE
                    for i in range(size):
                        left[i] = i
                    # A stream apart, since HALF may shuffle these units again.
                    _shuffle_front(left, size, found, _bits(key, _KEEP))
                else:
                    found = _walk(keep, size, total, left, key)
                _one_one(counts, left, found, urn, key)
            for i in range(size):
                out[start + i, column] = counts[i]
