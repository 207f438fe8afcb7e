"""Payroll boundaries that give one industry its smallest sample for a target RSE.

A *cut* is a number of distinct payrolls, counted from the smallest, so equal payrolls are never
split. A design with L strata is L + 1 rising cuts, from 0 to the number of distinct payrolls.
"""

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.sampling.allocation import (
    LEAST_SAMPLE,
    fill_smallest,
    least_size,
    size_at,
    smallest_allocation,
    stratum_variance,
    total_variance,
    weight_cap,
)

MAX_STRATA = 10  # polishing tries 3^(L - 1) moves at each step
_FULL_GRID = 256
_GRID_SHARES = np.arange(1, 64) / 64
_BISECTIONS = 24
_LEAST_GAIN = 1e-6


@dataclass(frozen=True)
class Stratification:
    """An industry's noncertainty strata, from the smallest payrolls to the largest.

    `lower_bounds` and `upper_bounds` are the smallest and largest payroll in each stratum, and
    `payrolls` its total. `design_rse` is in percent of the industry's payroll, certainty included.
    `spreads` are the A_h.
    """

    lower_bounds: Floats
    upper_bounds: Floats
    populations: Ints
    sample_sizes: Ints
    payrolls: Floats
    design_rse: float
    spreads: Floats = field(default_factory=lambda: np.empty(0))


def optimal_strata(
    payroll: Floats,
    *,
    target_rse: float,
    certainty_payroll: float = 0,
    strata: int = 4,
    collapse: bool = False,
    max_weight: float | None = None,
    kappa: float = 0,
) -> Stratification:
    """Cut the noncertainty companies' `payroll` into strata and allocate the sample.

        minimise Σ n_h   subject to   Σ A_h (1/n_h − 1/N_h) ≤ (T × target_rse/100)²
        A_h = N_h² (S_h² + kappa² × mean of payroll² in h)

    T includes `certainty_payroll`. Every stratum holds and samples at least two companies, so a
    small industry gets fewer than `strata`; a lone company is taken. With `collapse`, fewer strata
    are also used whenever they need no larger sample. The target is always met; the search for
    the smallest sample is heuristic.

    Sources: Lavallée and Hidiroglou (1988) for the problem; Bühler and Deutler (1975) and Everett
    (1963) for the search; Isaki and Fuller (1982) for the anticipated variance.
    """
    payroll = np.asarray(payroll, dtype=np.float64)
    _check(payroll, target_rse, certainty_payroll, strata, kappa)
    cap = weight_cap(max_weight)
    values, counts = np.unique(payroll, return_counts=True)
    if not len(values):
        return Stratification(values, values, counts, counts, values, 0.0)

    total = float((values * counts).sum() + certainty_payroll)
    problem = _Problem(values, counts, total, (total * target_rse / 100) ** 2, cap, float(kappa))
    search = _Search(problem)
    designs = []
    for number in range(min(strata, len(values)), 0, -1):
        if (cuts := search.best_cuts(number)) is not None:
            designs.append(problem.design(cuts))
            if not collapse:
                break
    return min(designs, key=lambda design: (design.sample_sizes.sum(), len(design.populations)))


def _check(
    payroll: Floats, target_rse: float, certainty_payroll: float, strata: int, kappa: float
) -> None:
    usable = np.isfinite(payroll) & (payroll >= 0)
    if not (usable.all() and 0 <= certainty_payroll < math.inf):
        raise MethodError("Payroll is missing, infinite or negative; correct it on the frame.")
    if not 0 < target_rse < math.inf:
        raise MethodError(f"target_rse is {target_rse}; give a percentage above 0.")
    if not 1 <= strata <= MAX_STRATA:
        raise MethodError(f"strata is {strata}; choose from 1 to {MAX_STRATA}.")
    if not 0 <= kappa < math.inf:
        raise MethodError(f"kappa is {kappa}; give a number from 0 up.")


@dataclass(frozen=True)
class _Problem:
    """Distinct payrolls in rising order, the companies that have each, and the constraints."""

    values: Floats
    counts: Ints
    total: float
    variance: float
    cap: float
    kappa: float

    def design(self, cuts: Ints) -> Stratification:
        """Allocate on two-pass variances, so that the guarantee does not rest on prefix sums."""
        starts, widths = cuts[:-1], np.diff(cuts)

        def summed(terms: Floats) -> Floats:
            return np.add.reduceat(terms * self.counts, starts)

        populations = np.add.reduceat(self.counts, starts)
        shifted = self.values - np.repeat(self.values[starts], widths)
        deviations = shifted - np.repeat(summed(shifted) / populations, widths)
        variances = summed(deviations**2) / np.maximum(populations - 1, 1)
        variances += self.kappa**2 * summed(self.values**2) / populations
        spreads = variances * populations**2
        sizes = smallest_allocation(
            populations, spreads, variance=self.variance, max_weight=self.cap
        )
        variance = total_variance(populations.astype(float), spreads, sizes.astype(float))
        return Stratification(
            lower_bounds=self.values[starts],
            upper_bounds=self.values[cuts[1:] - 1],
            populations=populations,
            sample_sizes=sizes,
            payrolls=summed(self.values),
            design_rse=100 * math.sqrt(variance) / self.total if variance else 0.0,
            spreads=spreads,
        )


class _Search:
    """A dynamic programme on a grid of cuts, then a local search over all cuts."""

    def __init__(self, problem: _Problem) -> None:
        self.problem = problem
        values, counts = problem.values, problem.counts
        self.sums = np.zeros((len(values) + 1, 4))
        _cumulate(values, counts, self.sums)
        self.sums[:, 3] *= problem.kappa**2
        self.grid = self._grid()

    def best_cuts(self, strata: int) -> Ints | None:
        """Return the best cuts found, or None if the strata cannot all hold two companies."""
        if strata == 1:
            return np.array([0, len(self.problem.values)])
        paths = self._paths(strata)
        return None if paths is None else self._polished(*self._best_of(paths))

    def _grid(self) -> Ints:
        values = self.problem.values
        distinct = len(values)
        if distinct <= _FULL_GRID:
            return np.arange(distinct + 1)
        companies, payroll = self.sums[:, 0], self.sums[:, 1]
        smallest = values[values > 0][0]
        families = (
            np.array([0, distinct]),
            np.searchsorted(companies, _GRID_SHARES * companies[-1]),
            np.searchsorted(payroll, _GRID_SHARES * payroll[-1]),
            np.searchsorted(values, smallest * (values[-1] / smallest) ** _GRID_SHARES),
            distinct - np.rint(distinct**_GRID_SHARES).astype(np.int64),
        )
        return np.unique(np.concatenate(families))

    def _paths(self, strata: int) -> Ints | None:
        """Return the cuts that minimise n + t²V for each t tried while bisecting to the target."""
        problem = self.problem
        companies = float(problem.counts.sum())
        low = 1 / (companies * problem.values[-1] * (1 + problem.kappa))
        high = 2 * math.sqrt(companies) / np.diff(problem.values).min()
        sums = self.sums[self.grid]
        spans = _spans(sums, problem.cap)
        costs = np.empty((strata + 1, len(sums)))
        paths = np.zeros((_BISECTIONS, strata + 1), dtype=np.int64)
        for path in paths:
            middle = math.sqrt(low) * math.sqrt(high)
            costs.fill(math.inf)
            variance = _cheapest_path(spans, middle, costs, path)
            if variance == math.inf:
                return None
            low, high = (low, middle) if variance <= problem.variance else (middle, high)
        return np.unique(self.grid[paths], axis=0)

    def _polished(self, cuts: Ints, size: float, variance: float) -> Ints:
        """Move the inner cuts together, in ever smaller steps, while the design improves."""
        moves = np.array([(0, *m, 0) for m in itertools.product((-1, 0, 1), repeat=len(cuts) - 2)])
        widths = np.diff(cuts)
        room = np.pad(np.minimum(widths[:-1], widths[1:]), 1)
        halved = [np.maximum(1, room >> e) for e in range(1, int(room.max()).bit_length() + 1)]
        for step in (*halved, 1, 2, 3):
            while True:
                moved, new_size, new_variance = self._best_of(cuts + moves * step)
                if (new_size, new_variance) >= (size, variance * (1 - _LEAST_GAIN)):
                    break
                cuts, size, variance = moved, new_size, new_variance
        return cuts

    def _best_of(self, candidates: Ints) -> tuple[Ints, float, float]:
        """Return the cuts with the least n, then the least V, then the first; and that n and V."""
        counts, spreads, least, sizes = np.empty((4, candidates.shape[1] - 1))
        problem = self.problem
        best, size, variance = _best_candidate(
            self.sums, candidates, problem.variance, problem.cap, counts, spreads, least, sizes
        )
        return candidates[best], size, variance


@compiled
def _cumulate(values: Floats, counts: Ints, sums: Floats) -> None:
    """Summed from the smallest payroll up, a giant never drowns the strata beneath it."""
    for cut in range(len(values)):
        value, count = values[cut], counts[cut]
        shifted = value - values[0]
        sums[cut + 1, 0] = sums[cut, 0] + count
        sums[cut + 1, 1] = sums[cut, 1] + count * shifted
        sums[cut + 1, 2] = sums[cut, 2] + count * (shifted * shifted)
        sums[cut + 1, 3] = sums[cut, 3] + count * (value * value)


@compiled
def _spread(sums: Floats, start: int, stop: int) -> float:
    """Return A for the stratum between two cuts, which must hold at least two companies."""
    count: float = sums[stop, 0] - sums[start, 0]
    first: float = sums[stop, 1] - sums[start, 1]
    second: float = sums[stop, 2] - sums[start, 2]
    model: float = sums[stop, 3] - sums[start, 3]
    return count * (max(count * second - first * first, 0.0) / (count - 1) + model)


@compiled
def _spans(sums: Floats, cap: float) -> Floats:
    """Return N, A and the least size of every stratum, each by its first cut and its last."""
    spans = np.zeros((3, len(sums), len(sums)))
    for start in range(len(sums)):
        for stop in range(start + 1, len(sums)):
            count = sums[stop, 0] - sums[start, 0]
            spans[0, start, stop] = count
            if count >= LEAST_SAMPLE:
                spans[1, start, stop] = _spread(sums, start, stop)
                spans[2, start, stop] = least_size(count, cap)
    return spans


@compiled
def _cost(multiplier: float, count: float, spread: float, least: float) -> float:
    """Return a stratum's least n + multiplier² V."""
    size = size_at(multiplier, count, spread, least)
    return size + multiplier * multiplier * stratum_variance(count, spread, size)


@compiled
def _cheapest_path(spans: Floats, multiplier: float, costs: Floats, path: Ints) -> float:
    """Write into `path` the cuts that minimise n + multiplier² V; return V (infinite if none).

    `costs[k, j]`, infinite on entry, becomes the least cost of k strata that end at cut j. The
    inner loops have no branches, so that the processor takes several cuts at a time.
    """
    last, strata = spans.shape[1] - 1, len(path) - 1
    costs[0, 0], own = 0.0, np.empty(last)
    for start in range(last):
        first = start + 1
        while first <= last and spans[0, start, first] < LEAST_SAMPLE:
            first += 1
        counts, spreads = spans[0, start, first:], spans[1, start, first:]
        least = spans[2, start, first:]
        for j in range(len(counts)):
            own[j] = _cost(multiplier, counts[j], spreads[j], least[j])
        for k in range(strata):
            before, cheapest = costs[k, start], costs[k + 1, first:]
            for j in range(len(cheapest) if before < math.inf else 0):
                cheapest[j] = np.fmin(cheapest[j], before + own[j])
    if costs[strata, last] == math.inf:
        return math.inf

    variance = 0.0
    path[strata] = last
    for k in range(strata, 0, -1):
        # The stratum starts at the first cut that gives its least cost.
        stop = path[k]
        for start in range(stop):
            count, spread = spans[0, start, stop], spans[1, start, stop]
            floor = spans[2, start, stop]
            if costs[k - 1, start] + _cost(multiplier, count, spread, floor) == costs[k, stop]:
                path[k - 1] = start
                size = size_at(multiplier, count, spread, floor)
                variance += stratum_variance(count, spread, size)
                break
    return variance


@compiled
def _best_candidate(
    sums: Floats,
    candidates: Ints,
    target: float,
    cap: float,
    counts: Floats,
    spreads: Floats,
    least: Floats,
    sizes: Floats,
) -> tuple[int, float, float]:
    """Return the row, n and V of the best feasible cuts; the last four arrays are scratch space."""
    best, best_size, best_variance = 0, math.inf, math.inf
    for row in range(len(candidates)):
        for h in range(len(counts)):
            start, stop = candidates[row, h], candidates[row, h + 1]
            if stop <= start or stop >= len(sums) or sums[stop, 0] - sums[start, 0] < LEAST_SAMPLE:
                break
            counts[h] = sums[stop, 0] - sums[start, 0]
            spreads[h] = _spread(sums, start, stop)
            least[h] = least_size(counts[h], cap)
        else:
            fill_smallest(counts, spreads, least, target, sizes)
            size = 0.0
            for h in range(len(sizes)):
                size += sizes[h]
            variance = total_variance(counts, spreads, sizes)
            if size < best_size or (size == best_size and variance < best_variance):
                best, best_size, best_variance = row, size, variance
    return best, best_size, best_variance
