"""The logit calibration equations (Deville and Särndal 1992), solved by Newton's method.

    g_i = (L_i (U − 1) + U (1 − L_i) e_i) / (U − 1 + (1 − L_i) e_i),   e_i = exp(Σ_k s_ik λ_k)
    Σ_i d_i g_i x_ik = X_k

s_ik is the share of the company's payroll x_i that lies in domain k, and L_i = max(L, 1 / d_i), so
that no weight falls below 1. Companies in several domains link the equations. Each step is found by
conjugate gradients, which visit those companies alone.
"""

import math
from typing import NamedTuple

import numpy as np

from econsurvey.arrays import Bools, Floats, Ints, compiled

# At this multiplier a factor is all but at its bound.
FARTHEST = 10.0
TOLERANCE = 1e-12
_MOST_STEPS = 200
_BOLD_STEPS = 12


class Movable(NamedTuple):
    """The companies whose weight can change, as the rows of a compressed matrix of shares.

    `weighted` is d_i x_i, and `lower` is L_i.
    """

    row: Ints
    starts: Ints
    domain: Ints
    share: Floats
    weighted: Floats
    lower: Floats


class Reach(NamedTuple):
    """By domain, the weighted payroll of the other companies, and that of the movable ones."""

    fixed: Floats
    least: Floats
    start: Floats


@compiled
def gather(
    payroll: tuple[Ints, Ints, Floats], weights: Floats, held: Bools, lower: float, domains: int
) -> tuple[tuple[Ints, Ints, Ints, Floats, Floats, Floats], tuple[Floats, Floats, Floats]]:
    """Return the fields of `Movable` and of `Reach`. `payroll` is companies × domains."""
    bounds, columns, values = payroll
    row, starts = np.empty(len(weights), np.int64), np.zeros(len(weights) + 1, np.int64)
    domain, share = np.empty(len(values), np.int64), np.empty(len(values))
    weighted, lowest = np.empty(len(weights)), np.empty(len(weights))
    fixed, least, start = np.zeros(domains), np.zeros(domains), np.zeros(domains)
    count = filled = 0
    for i in range(len(weights)):
        if weights[i] == 0 or bounds[i] == bounds[i + 1]:
            continue
        if weights[i] <= 1 or held[i]:
            for entry in range(bounds[i], bounds[i + 1]):
                fixed[columns[entry]] += weights[i] * values[entry]
            continue
        size, floor = 0.0, max(lower, 1 / weights[i])
        for entry in range(bounds[i], bounds[i + 1]):
            size += values[entry]
        for entry in range(bounds[i], bounds[i + 1]):
            domain[filled], share[filled] = columns[entry], values[entry] / size
            start[columns[entry]] += weights[i] * values[entry]
            least[columns[entry]] += weights[i] * values[entry] * floor
            filled += 1
        row[count], weighted[count], lowest[count] = i, weights[i] * size, floor
        count += 1
        starts[count] = filled
    return (
        (row[:count], starts[: count + 1], domain[:filled], share[:filled], weighted, lowest),
        (fixed, least, start),
    )


@compiled
def solve(
    companies: Movable, group: Ints, needed: Floats, upper: float, power: Floats, factors: Floats
) -> Floats:
    """Fill in the multipliers `power` by group, and the `factors`. Return each group's misfit.

    It gives up as soon as a multiplier passes FARTHEST, with a misfit for those groups alone.
    """
    starts, share = companies.starts, companies.share
    member = np.empty(len(share), np.int64)
    for entry in range(len(share)):
        member[entry] = group[companies.domain[entry]]
    linked, slopes = np.empty(len(factors), np.int64), np.empty(len(factors))
    groups = len(needed)
    misfit, own, growth = np.empty(groups), np.empty(groups), np.empty(groups)
    for number in range(_MOST_STEPS):
        for k in range(groups):
            # The ridge keeps the step finite where two groups rest on the same companies.
            misfit[k], own[k], growth[k] = needed[k], 1e-10 * abs(needed[k]), math.exp(power[k])
        links = 0
        for i in range(len(factors)):
            first, end, lower = starts[i], starts[i + 1], companies.lower[i]
            grown = growth[member[first]]
            if end - first > 1:
                exponent = 0.0
                for entry in range(first, end):
                    exponent += share[entry] * power[member[entry]]
                grown = math.exp(exponent)
            part = (1 - lower) * grown / (upper - 1 + (1 - lower) * grown)
            factors[i] = lower + (upper - lower) * part
            slope = companies.weighted[i] * (upper - lower) * part * (1 - part)
            for entry in range(first, end):
                misfit[member[entry]] -= companies.weighted[i] * factors[i] * share[entry]
            if end - first == 1:
                own[member[first]] += slope
            else:
                linked[links], slopes[links] = i, slope
                links += 1

        worst = farthest = 0.0
        for k in range(groups):
            worst = max(worst, abs(misfit[k]) / abs(needed[k]) if needed[k] else 0.0)
            farthest = max(farthest, abs(power[k]))
        if worst <= TOLERANCE or farthest > FARTHEST or number == _MOST_STEPS - 1:
            break
        step = _step((starts, member, share), linked[:links], slopes, own, misfit, min(worst, 0.01))
        longest = 1e-300
        for k in range(groups):
            longest = max(longest, abs(step[k]))
        for k in range(groups):
            # Damping all alike is sure to converge (Bach 2010). Each on its own is quicker.
            size = max(abs(step[k]), 1e-300) if number < _BOLD_STEPS else longest
            power[k] += step[k] * (math.log1p(size) / size)
    for k in range(groups):
        met = abs(misfit[k]) <= TOLERANCE * abs(needed[k]) or not needed[k]
        if worst <= TOLERANCE or (abs(power[k]) <= FARTHEST if farthest > FARTHEST else met):
            misfit[k] = 0
        elif not misfit[k]:
            misfit[k] = needed[k]
    return misfit


@compiled
def _step(
    shares: tuple[Ints, Ints, Floats],
    linked: Ints,
    slopes: Floats,
    own: Floats,
    misfit: Floats,
    accuracy: float,
) -> Floats:
    """Solve (diag(own) + Σ slope s s′) step = misfit, the sum being over the linked companies."""
    starts, member, share = shares
    groups = len(own)
    diagonal, left = own.copy(), misfit.copy()
    for j in range(len(linked)):
        for entry in range(starts[linked[j]], starts[linked[j] + 1]):
            diagonal[member[entry]] += slopes[j] * share[entry] ** 2
    step, direction, product = np.zeros(groups), np.zeros(groups), np.zeros(groups)
    first = before = 0.0
    for number in range(2 * groups + 10):
        size = worst = 0.0
        for k in range(groups):
            if diagonal[k]:
                size += left[k] ** 2 / diagonal[k]
                worst = max(worst, abs(left[k]) / diagonal[k])
        first = first if number else worst
        if worst <= max(accuracy, 1e-5) * first:
            break
        for k in range(groups):
            if diagonal[k]:
                kept = size / before * direction[k] if number else 0.0
                direction[k] = left[k] / diagonal[k] + kept
            product[k] = own[k] * direction[k]
        for j in range(len(linked)):
            along = 0.0
            for entry in range(starts[linked[j]], starts[linked[j] + 1]):
                along += share[entry] * direction[member[entry]]
            for entry in range(starts[linked[j]], starts[linked[j] + 1]):
                product[member[entry]] += slopes[j] * along * share[entry]
        curvature, before = 0.0, size
        for k in range(groups):
            curvature += direction[k] * product[k]
        for k in range(groups):
            step[k] += size / curvature * direction[k]
            left[k] -= size / curvature * product[k]
    return step
