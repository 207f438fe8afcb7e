"""Sample sizes for given strata.

With A_h = N_h² S_h² (here a stratum's `spread`), the variance of an estimated total is

    V = Σ A_h (1/n_h − 1/N_h)

The compiled functions hold counts as floats, so that each is compiled only once.
"""

import math

import numpy as np

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError

LEAST_SAMPLE = 2  # fewer leave a stratum without a variance estimate
_BISECTIONS = 48


def smallest_allocation(
    populations: Ints, spreads: Floats, *, variance: float, max_weight: float | None = None
) -> Ints:
    """Return the whole sizes with the smallest sum that gives V ≤ `variance`, then the least V.

    Every stratum gets at least two units, or all it has, and enough that N_h/n_h ≤ `max_weight`.
    Rounding the Neyman sizes can waste units or miss the target. Source: Wright (2012, 2017).
    """
    counts, spreads, least = _checked(populations, spreads, variance, max_weight)
    sizes = np.empty_like(counts)
    fill_smallest(counts, spreads, least, float(variance), sizes)
    return sizes.astype(np.int64)


def allocate_by_root(populations: Ints, *, total: int) -> Ints:
    """Share `total` in proportion to √N_h, within min(2, N_h) ≤ n_h ≤ N_h.

    The sizes sum to `total`, or to the whole population if that is smaller. Fractions are settled
    by largest remainder (tie: the first stratum). Raises MethodError if `total` is too small.
    """
    populations = np.array(populations, dtype=np.int64)
    if (populations < 0).any():
        raise MethodError("A stratum's population is negative; pass counts of units.")
    least = np.minimum(populations, LEAST_SAMPLE)
    if total < least.sum():
        raise MethodError(
            f"A sample of {total:,} cannot give each stratum the two units that its variance "
            f"needs; raise the sample size to at least {least.sum():,}."
        )
    if total >= populations.sum():
        return populations

    # The sum of the bounded shares is linear in the multiplier, between these knots.
    roots = np.sqrt(np.maximum(populations, 1))
    knots = np.unique([least / roots, populations / roots])
    totals = np.clip(np.outer(knots, roots), least, populations).sum(axis=1)
    shares = np.clip(np.interp(total, totals, knots) * roots, least, populations)
    sizes: Ints = np.floor(shares).astype(np.int64)
    sizes[np.argsort(sizes - shares, kind="stable")[: total - sizes.sum()]] += 1
    return sizes


def weight_cap(max_weight: float | None) -> float:
    """Return the largest design weight allowed, which is infinite if there is no cap."""
    if max_weight is None:
        return math.inf
    if not max_weight >= 1:
        raise MethodError(f"max_weight is {max_weight}, but no weight can be below 1; raise it.")
    return float(max_weight)


def _checked(
    populations: Ints, spreads: Floats, variance: float, max_weight: float | None
) -> tuple[Floats, Floats, Floats]:
    counts = np.array(populations, dtype=np.float64)
    spreads = np.array(spreads, dtype=np.float64)
    if counts.ndim != 1 or counts.shape != spreads.shape or not (counts >= 1).all():
        raise MethodError("Give each stratum one spread and a population of at least 1.")
    if not (np.isfinite(spreads).all() and (spreads >= 0).all() and variance >= 0):
        raise MethodError("Spreads and the target variance must be numbers from 0 up.")
    cap = weight_cap(max_weight)
    return counts, spreads, np.array([least_size(count, cap) for count in counts], dtype=np.float64)


@compiled
def least_size(count: float, cap: float) -> float:
    """Return l_h: two units, or as many as the weight cap needs, but at most all."""
    return min(count, max(float(LEAST_SAMPLE), float(math.ceil(count / cap))))


@compiled
def size_at(multiplier: float, count: float, spread: float, least: float) -> float:
    """Return the whole n within its bounds that minimises n + multiplier² A/n."""
    best = math.sqrt(multiplier * multiplier * spread + 0.25) - 0.5
    size: float = np.ceil(min(count, best))
    return max(least, size)


@compiled
def stratum_variance(count: float, spread: float, size: float) -> float:
    """Return A (1/n − 1/N), in a form that does not cancel when n is close to N."""
    # Unlike `/`, this has no test for zero, which would keep loops from being vectorised.
    variance: float = np.divide(spread * (count - size), count * size)
    return variance


@compiled
def total_variance(counts: Floats, spreads: Floats, sizes: Floats) -> float:
    variance = 0.0
    for h in range(len(counts)):
        variance += stratum_variance(counts[h], spreads[h], sizes[h])
    return variance


@compiled
def _fill_neyman(
    counts: Floats, spreads: Floats, least: Floats, variance: float, sizes: Floats
) -> float:
    """Fill in the sizes n_h = clip(t √A_h, l_h, N_h) of Neyman (1934), and return t."""
    low, high = math.inf, 0.0
    for h in range(len(counts)):
        sizes[h] = least[h]
        if spreads[h] > 0:
            low = min(low, least[h] / math.sqrt(spreads[h]))
            high = max(high, counts[h] / math.sqrt(spreads[h]))
    if high == 0:
        return 0.0
    for _ in range(_BISECTIONS):
        middle = math.sqrt(low) * math.sqrt(high)
        for h in range(len(counts)):
            sizes[h] = min(counts[h], max(least[h], middle * math.sqrt(spreads[h])))
        if total_variance(counts, spreads, sizes) <= variance:
            high = middle
        else:
            low = middle
    return high


@compiled
def fill_smallest(
    counts: Floats, spreads: Floats, least: Floats, variance: float, sizes: Floats
) -> None:
    """Write the exact integer allocation into `sizes`.

    Wright's rule adds units one at a time where they lower V most. The sizes at any multiplier
    lie on that sequence, so starting at Neyman's leaves only a few steps up or down.
    """
    multiplier = _fill_neyman(counts, spreads, least, variance, sizes)
    for h in range(len(counts)):
        sizes[h] = size_at(multiplier, counts[h], spreads[h], least[h])

    while total_variance(counts, spreads, sizes) > variance:
        chosen, largest_gain = 0, -1.0
        for h in range(len(counts)):
            gain = spreads[h] / (sizes[h] * (sizes[h] + 1))
            if sizes[h] < counts[h] and gain > largest_gain:
                chosen, largest_gain = h, gain
        sizes[chosen] += 1

    while True:
        chosen, smallest_loss = -1, math.inf
        for h in range(len(counts)):
            if sizes[h] > least[h]:
                loss = spreads[h] / (sizes[h] * (sizes[h] - 1))
                if loss <= smallest_loss:
                    chosen, smallest_loss = h, loss
        if chosen < 0:
            return
        sizes[chosen] -= 1
        if total_variance(counts, spreads, sizes) > variance:
            sizes[chosen] += 1
            return
