"""Chromy's (1979) sequential selection with unequal probabilities, in exact integer arithmetic.

A unit's probability is p / DENOMINATOR. The p of a list sum to a whole number n of DENOMINATORs,
so every sample has exactly n units.
"""

import numpy as np

from econsurvey.arrays import Bools, Floats, Ints, Keys, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.sampling.wide_integers import (
    Wide,
    high_product,
    is_negative,
    minus,
    plus,
    times,
)

DENOMINATOR = 2**40
LARGEST_SAMPLE = 2**23 - 1  # so that n * DENOMINATOR fits a signed 64-bit integer

_BAD_LIST = (
    "Each integer probability must lie strictly between 0 and 2**40, and those of a stratum must "
    "sum to a multiple of 2**40 below 2**63; make them with integer_probabilities."
)
_OUT_OF_RANGE = (
    "Scaled to the sample size, a probability reaches 1 or is below 2**-40; take the largest "
    "units with certainty first, and put a floor under the smallest."
)


def integer_probabilities(pi: Floats, n: int) -> Ints:
    """Return integers in proportion to `pi` that sum to exactly n * DENOMINATOR.

    Each exact share is rounded down, and the largest remainders get one more (tie: the earlier
    unit). From then on p / DENOMINATOR is the unit's probability, in its weight too.

    Raises MethodError unless every result lies strictly between 0 and DENOMINATOR.
    """
    pi = np.ascontiguousarray(pi, dtype=np.float64)
    if pi.shape == (0,) and n == 0:
        return np.empty(0, dtype=np.int64)
    if pi.ndim != 1 or not (np.isfinite(pi) & (pi > 0)).all():
        raise MethodError("Probabilities must be one list of positive, finite numbers.")
    if not 0 < n < min(len(pi), LARGEST_SAMPLE + 1) or n != int(n):
        raise MethodError(
            f"Cannot select {n} of {len(pi):,} units; choose a whole number from 1 to "
            f"{LARGEST_SAMPLE:,} that is below the number of units, or take all with certainty."
        )
    target = int(n) * DENOMINATOR
    shares = pi / pi.max()
    shares *= target / shares.sum()
    # These loose limits keep the exact arithmetic within 128 bits.
    if shares.min() < 0.25 or shares.max() > 2 * DENOMINATOR:
        raise MethodError(_OUT_OF_RANGE)

    p: Ints = shares.astype(np.int64)
    lowest_exponent = max(int(pi.min().view(np.int64)) >> 52, 1)
    remainders = _floor_exactly(pi.view(np.uint64), lowest_exponent, np.uint64(target), p)
    _raise_largest(p, remainders, target - int(p.sum()))
    if p.min() <= 0 or p.max() >= DENOMINATOR:
        raise MethodError(_OUT_OF_RANGE)
    return p


def select(p: Ints, uniforms: Keys, start_draw: int) -> Ints:
    """Return the ascending list positions of one sample.

    `uniforms` holds a uniform 64-bit integer per unit. `start_draw`, one more, picks the unit at
    which the walk round the list begins, with probability in proportion to p.
    """
    start_draws = np.array([checked_draw(start_draw)])
    return np.flatnonzero(select_strata(p, np.array([0, len(p)]), uniforms, start_draws))


def select_strata(p: Ints, bounds: Ints, uniforms: Keys, start_draws: Keys) -> Bools:
    """Return whether each unit is taken, for strata laid end to end.

    Stratum h is `bounds[h]:bounds[h + 1]`, may be empty, and starts by `start_draws[h]`.
    """
    p, bounds = as_integers(p, "Integer probabilities"), as_integers(bounds, "Stratum bounds")
    if not len(bounds) or bounds[0] != 0 or bounds[-1] != len(p) or (np.diff(bounds) < 0).any():
        raise MethodError("Stratum bounds must rise from 0 to the number of units.")
    uniforms, start_draws = np.ascontiguousarray(uniforms), np.ascontiguousarray(start_draws)
    for draws, count in ((uniforms, len(p)), (start_draws, len(bounds) - 1)):
        if draws.dtype != np.uint64 or draws.shape != (count,):
            raise MethodError("Give one uint64 random number per unit, and one per stratum.")
    taken = np.zeros(len(p), dtype=np.bool_)
    if not _walk_strata(p, bounds, uniforms, start_draws, taken):
        raise MethodError(_BAD_LIST)
    return taken


def start_position(p: Ints, start_draw: int) -> int:
    """Return the list position at which `select` begins its walk."""
    p, n = checked_list(p)
    point = (int(checked_draw(start_draw)) * n * DENOMINATOR) >> 64
    return int(np.searchsorted(np.cumsum(p), point, side="right"))


def checked_list(p: Ints) -> tuple[Ints, int]:
    """Return one stratum's integer probabilities and its sample size, or raise MethodError."""
    p = as_integers(p, "Integer probabilities")
    n = _sample_size(p)
    if n < 0:
        raise MethodError(_BAD_LIST)
    return p, n


def checked_draw(start_draw: int) -> np.uint64:
    if not isinstance(start_draw, int | np.integer) or not 0 <= start_draw < 2**64:
        raise MethodError("The start draw must be a whole number from 0 to 2**64 - 1.")
    return np.uint64(start_draw)


def as_integers(values: Ints, name: str) -> Ints:
    values = np.asarray(values)
    if values.ndim != 1 or (values.size and values.dtype.kind not in "iu"):
        raise MethodError(f"{name} must be one list of whole numbers.")
    return np.ascontiguousarray(values, dtype=np.int64)


@compiled
def walk(p: Ints, uniforms: Keys, start_draw: np.uint64, taken: Bools) -> None:
    """Write one sample into `taken`; for other compiled loops, so nothing is checked.

    The p must sum to a multiple of DENOMINATOR. Here they may also be 0 or DENOMINATOR.
    """
    point = np.int64(high_product(np.uint64(start_draw), np.uint64(p.sum())))
    unit = 0
    while unit < len(p) - 1 and point >= p[unit]:
        point -= p[unit]
        unit += 1

    fraction = 0  # of the probabilities cumulated so far
    ahead = False  # whether one unit more than their whole part has been taken
    for _ in range(len(p)):
        after = fraction + p[unit]
        if after < DENOMINATOR:
            take = not ahead and _happens(uniforms[unit], p[unit], DENOMINATOR - fraction)
            ahead = ahead or take
        else:
            after -= DENOMINATOR
            take = not ahead or _happens(uniforms[unit], after, fraction)
            ahead = ahead and take
        taken[unit] = take
        fraction = after
        unit = unit + 1 if unit + 1 < len(p) else 0


@compiled
def _happens(uniform: np.uint64, chances: int, out_of: int) -> bool:
    return bool(high_product(uniform, np.uint64(out_of)) < np.uint64(chances))


@compiled
def _sample_size(p: Ints) -> int:
    """Return n, or -1 if these are not the probabilities of a stratum."""
    total = 0
    for value in p:
        if not 0 < value < DENOMINATOR or total > LARGEST_SAMPLE * DENOMINATOR - value:
            return -1
        total += value
    return -1 if total % DENOMINATOR else total // DENOMINATOR


@compiled
def _walk_strata(p: Ints, bounds: Ints, uniforms: Keys, start_draws: Keys, taken: Bools) -> bool:
    for stratum in range(len(start_draws)):
        first, stop = bounds[stratum], bounds[stratum + 1]
        if _sample_size(p[first:stop]) < 0:
            return False
        walk(p[first:stop], uniforms[first:stop], start_draws[stratum], taken[first:stop])
    return True


@compiled
def _whole_number(bits: np.uint64, lowest_exponent: int) -> Wide:
    """Return a positive float as a multiple of the last place of the smallest in its list."""
    exponent = int(np.int64(bits >> np.uint64(52)))
    mantissa = bits & np.uint64(2**52 - 1)
    if exponent:
        mantissa |= np.uint64(2**52)
    return times((np.uint64(0), mantissa), np.uint64(1 << (max(exponent, 1) - lowest_exponent)))


@compiled
def _floor_exactly(bits: Keys, lowest_exponent: int, target: np.uint64, p: Ints) -> Keys:
    """Correct p to floor(target * pi / sum(pi)); return the remainders' high and low halves."""
    total = (np.uint64(0), np.uint64(0))
    for unit in range(len(p)):
        total = plus(total, _whole_number(bits[unit], lowest_exponent))
    remainders = np.empty((2, len(p)), dtype=np.uint64)
    for unit in range(len(p)):
        # Both products may wrap, but p is nearly right, so their difference does not.
        share = times(_whole_number(bits[unit], lowest_exponent), target)
        remainder = minus(share, times(total, np.uint64(p[unit])))
        while is_negative(remainder):
            remainder = plus(remainder, total)
            p[unit] -= 1
        while not is_negative(minus(remainder, total)):
            remainder = minus(remainder, total)
            p[unit] += 1
        remainders[0, unit], remainders[1, unit] = remainder
    return remainders


def _raise_largest(p: Ints, remainders: Keys, count: int) -> None:
    """Add 1 to the `count` units with the largest remainders. Only near ties are sorted."""
    if not count:
        return
    high, low = remainders
    threshold = np.partition(high, -count)[-count]
    above, tied = high > threshold, np.flatnonzero(high == threshold)
    p += above
    p[tied[np.argsort(~low[tied], kind="stable")[: count - np.count_nonzero(above)]]] += 1
