"""Sums by group that are the same however the rows are ordered or shared between partitions.

Each value is cut into numbered slices of its binary digits, and no sum within a slice is rounded.
"""

import math
from collections.abc import Iterable

import numpy as np

from econsurvey.arrays import Floats, Ints, compiled

# 2**28 whole numbers below 2**25 add up without rounding in a float64.
_SLICE_BITS = 25
_PRECISION = 53

Slices = dict[int, Floats]
"""Each group's sum, by the number of the slice."""


def slice_sums(group: Ints, values: Floats, *, groups: int) -> Slices:
    """Sum values that are finite and not negative. The highest slice comes first."""
    if not (largest := values.max(initial=0.0)):
        return {}
    least = values.min() or values[values > 0].min()
    highest = (math.frexp(largest)[1] - 1) // _SLICE_BITS
    lowest = (math.frexp(least)[1] - _PRECISION) // _SLICE_BITS
    numbers = range(highest, lowest - 1, -1)
    units = np.array([max(math.ldexp(1.0, n * _SLICE_BITS), math.ulp(0.0)) for n in numbers])
    sums = np.zeros((groups, len(units)))
    _add_slices(group, values, units, sums)
    return {n: each.copy() for n, each in zip(numbers, sums.T, strict=True) if each.any()}


def totals_of(parts: Iterable[tuple[Ints, Slices]], *, groups: int) -> Floats:
    """Add up the slices of several parts, each beside its groups' places among all `groups`."""
    exact: Slices = {}
    for group, slices in parts:
        for number, sums in slices.items():
            np.add.at(exact.setdefault(number, np.zeros(groups)), group, sums)
    totals = np.zeros(groups)
    for number in sorted(exact):
        totals += exact[number]
    return totals


@compiled
def _add_slices(group: Ints, values: Floats, units: Floats, sums: Floats) -> None:
    for row in range(len(values)):
        rest = values[row]
        for k in range(len(units)):
            leading = np.floor(rest / units[k]) * units[k]
            sums[group[row], k] += leading
            rest -= leading
            if rest == 0:
                break
