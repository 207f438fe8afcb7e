"""Inclusion probabilities that meet a target for the anticipated CV of every domain.

    CV_d^2 = kappa^2 * sum_i x_id^2 * (1/pi_i - 1) / T_d^2

x_id is company i's payroll in domain d and T_d the domain's total. Each domain asks for
probabilities proportional to x_id and a company gets the largest asked of it, a form of maximal
Brewer selection (Kott and Bailey 2000). See docs/methods/sampling.md.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from econsurvey.arrays import Bools, Floats, compiled
from econsurvey.errors import MethodError

TOLERANCE = 1e-9
CERTAIN = 1 - TOLERANCE


def required_probabilities(
    payroll: sparse.csc_array, target_rse: Floats, *, set_aside: Bools, kappa: float
) -> Floats:
    """Return, for each company, the largest probability that one of its domains needs.

    `payroll` is companies by domains and `target_rse` is in percent. Companies `set_aside` are
    certainties already: they count in the totals, add no variance, and get 1.
    """
    if payroll.shape != (len(set_aside), len(target_rse)):
        raise MethodError("Give one flag for each company and one target for each domain.")
    allowed = (target_rse / 100 * payroll.sum(axis=0) / kappa) ** 2
    needed = set_aside.astype(np.float64)
    _raise_to_needs(payroll.indptr, payroll.indices, payroll.data, allowed, set_aside, needed)
    return needed


def anticipated_rse(payroll: sparse.csc_array, probability: Floats, *, kappa: float) -> Floats:
    """Return each domain's anticipated CV, in percent."""
    squares = sparse.csc_array((payroll.data**2, payroll.indices, payroll.indptr), payroll.shape)
    rse: Floats = 100 * kappa * np.sqrt(squares.T @ (1 / probability - 1)) / payroll.sum(axis=0)
    return rse


def cap(sizes: Floats, n: int) -> Floats:
    """Return probabilities that sum to `n`, proportional to `sizes` but none above 1.

    Source: Tillé (2006), Sampling Algorithms.
    """
    if not 0 <= n <= len(sizes) or not (sizes > 0).all():
        raise MethodError("Capping needs positive sizes, and a sample no larger than their number.")
    probability = np.ones(len(sizes))
    free = np.arange(len(sizes))
    while len(free):
        shares = (n - len(sizes) + len(free)) * sizes[free] / sizes[free].sum()
        if shares.max() < CERTAIN:
            probability[free] = shares
            break
        free = free[shares < CERTAIN]
    return probability


def stratum_probabilities(needed: Floats, *, min_sample: int, at_least: int = 0) -> Floats | None:
    """Raise probabilities below 1 until they sum to a whole number; None means take all.

    At least `min_sample` of the sample is left to chance, beside those that the rise takes to 1.
    The sum is `at_least` or more.
    """
    for n in range(max(min_sample, at_least, math.ceil(needed.sum() - TOLERANCE)), len(needed)):
        probability = cap(needed, n)
        if n - np.count_nonzero(probability == 1) >= min_sample:
            return probability
    return None


@compiled
def _raise_to_needs(
    bounds: NDArray[np.integer],
    company: NDArray[np.integer],
    payroll: Floats,
    allowed: Floats,
    set_aside: Bools,
    needed: Floats,
) -> None:
    for domain in range(len(allowed)):
        rows = company[bounds[domain] : bounds[domain + 1]]
        sizes = payroll[bounds[domain] : bounds[domain + 1]] * ~set_aside[rows]
        # Capping a company only raises the rate, so this climbs to the solution without a sort.
        rate = 0.0
        while True:
            total = squares = 0.0
            for size in sizes:
                if rate * size <= 1:
                    total += size
                    squares += size * size
            if total == 0 or total / (allowed[domain] + squares) <= rate:
                break
            rate = total / (allowed[domain] + squares)
        for k in range(len(rows)):
            needed[rows[k]] = max(needed[rows[k]], min(1.0, rate * sizes[k]))
