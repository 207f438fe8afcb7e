"""Scaling parts to a total that they nearly add up to."""

import numpy as np

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.editing.rules import SLACK, Rules


def sums_among(rules: Rules) -> list[tuple[int, int, Ints]]:
    """Return the rule, total and parts of each plain sum, a total before those among its parts."""
    sums = []
    for rule in np.flatnonzero(rules.equality & (rules.bounds == 0)).tolist():
        row = rules.matrix[rule]
        total, parts = sorted((np.flatnonzero(row < 0), np.flatnonzero(row > 0)), key=len)
        if len(total) == 1 < len(parts) and (np.abs(row[parts]) == abs(row[total[0]])).all():
            sums.append((rule, int(total[0]), parts))
    depth = np.zeros(len(rules.variables), dtype=np.int64)
    for _ in sums:
        for _, whole, parts in sums:
            depth[parts] = np.maximum(depth[parts], depth[whole] + 1)
    return sorted(sums, key=lambda found: depth[found[1]])


def prorate(
    total: Floats, parts: Floats, *, movable: Bools, within: float, rounding: float
) -> Floats:
    """Return the `parts` scaled to their `total`, where they miss it by `within` percent or less.

    So are those that miss it by no more than `rounding`. A blank part takes up a shortfall, so
    beside one only an excess is shared out.
    """
    gap = total - np.nansum(parts, axis=1)
    share = np.where(movable, np.abs(np.nan_to_num(parts)), 0)
    size = share.sum(axis=1)
    near = np.abs(gap) <= np.maximum((within / 100 + SLACK) * np.abs(total), rounding)
    near &= (np.abs(gap) > SLACK * np.abs(total)) & (size > 0) & (gap >= -size)
    near &= (gap < 0) | ~np.isnan(parts).any(axis=1)
    return np.asarray(parts + share * np.where(near, gap / np.where(near, size, 1), 0)[:, None])
