"""Rows grouped by company: their fixed order, and the loops that run over each group.

Group g is rows `bounds[g]` up to `bounds[g + 1]`. A row's `code` is a position in a table of
labels, in which -1 means that the code has no label.
"""

from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from econsurvey.arrays import Bools, Floats, Ints, Keys, compiled
from econsurvey.methods.text_arrays import take_rows

Codes = NDArray[np.int32]


def sort_order(keys: Keys, tie_breaks: Sequence[pa.Array]) -> Ints:
    """Return the order of rows by key, then by each of `tie_breaks`."""
    # Sorting values is several times faster than argsort, so the row number replaces the key's
    # low bits. Only rows that share the remaining bits need the full comparison.
    row_bits = np.uint64(len(keys).bit_length())
    packed = keys >> row_bits << row_bits
    packed |= np.arange(len(keys), dtype=np.uint64)
    packed.sort()
    order = (packed & np.uint64((1 << int(row_bits)) - 1)).view(np.int64)
    packed >>= row_bits
    same = packed[1:] == packed[:-1]
    tied = np.flatnonzero(np.append(same, False) | np.append(False, same))

    rows = order[tied]
    columns = [pa.array(keys[rows]), *(take_rows(column, rows) for column in tie_breaks)]
    names = [str(position) for position in range(len(columns))]
    within = pc.sort_indices(
        pa.record_batch(columns, names=names), sort_keys=[(name, "ascending") for name in names]
    )
    order[tied] = rows[within.to_numpy()]
    return order


def group_bounds(ids: pa.Array, *codes: Codes) -> Ints:
    """Return the bounds of the runs of rows that agree in id and in each of `codes`."""
    starts = np.ones(len(ids) + 1, dtype=bool)
    if len(ids):
        starts[1:-1] = pc.not_equal(ids[1:], ids[:-1]).to_numpy(zero_copy_only=False)
    for code in codes:
        starts[1:-1] |= code[1:] != code[:-1]
    return np.flatnonzero(starts)


@compiled
def known_sums(bounds: Ints, values: Floats) -> Floats:
    """Return each group's sum of known values, added in row order; NaN if none is known."""
    sums = np.empty(len(bounds) - 1)
    for group in range(len(sums)):
        total = np.nan
        for row in range(bounds[group], bounds[group + 1]):
            if not np.isnan(values[row]):
                total = values[row] if np.isnan(total) else total + values[row]
        sums[group] = total
    return sums


@compiled
def _count_labels(bounds: Ints, label: Codes, seen_in: Ints, counts: Ints) -> None:
    for group in range(len(counts)):
        for row in range(bounds[group], bounds[group + 1]):
            if label[row] >= 0 and seen_in[label[row]] != group:
                seen_in[label[row]] = group
                counts[group] += 1


def distinct_counts(bounds: Ints, label: Codes) -> Ints:
    """Return each group's number of distinct labels, -1 aside."""
    counts = np.zeros(len(bounds) - 1, dtype=np.int64)
    _count_labels(bounds, label, np.full(label.max(initial=0) + 1, -1, dtype=np.int64), counts)
    return counts


def last_winners(
    bounds: Ints, code: Codes, labels: Codes, payroll: Floats, tie_break: Floats
) -> Codes:
    """Return the label that each group ends on as it descends a hierarchy; -1 if it has none.

    `labels[code, level]` is a code's label at a level. At each level the rows still in play are
    grouped by label. The winner has most payroll, then most `tie_break` (NaN counts as zero),
    then the lowest label, and only its rows stay in play.
    """
    winners = np.full(len(bounds) - 1, -1, dtype=np.int32)
    totals = np.zeros((labels.max(initial=0) + 1, 2))
    _descend(bounds, code, labels, payroll, tie_break, np.ones(len(code), bool), totals, winners)
    return winners


@compiled
def _descend(
    bounds: Ints,
    code: Codes,
    labels: Codes,
    payroll: Floats,
    tie_break: Floats,
    in_play: Bools,
    totals: Floats,
    winners: Codes,
) -> None:
    for group in range(len(winners)):
        first, end = bounds[group], bounds[group + 1]
        if end - first == 1:  # most companies, and there is no contest
            for level in range(labels.shape[1] - 1, -1, -1):
                if labels[code[first], level] >= 0:
                    winners[group] = labels[code[first], level]
                    break
            continue

        for level in range(labels.shape[1]):
            for row in range(first, end):
                label = labels[code[row], level]
                in_play[row] &= label >= 0
                if in_play[row]:
                    totals[label, 0] += payroll[row]
                    totals[label, 1] += 0.0 if np.isnan(tie_break[row]) else tie_break[row]

            best = -1
            for row in range(first, end):
                label = labels[code[row], level]
                if in_play[row] and (
                    best < 0
                    or (totals[label, 0], totals[label, 1], best)
                    > (totals[best, 0], totals[best, 1], np.int64(label))
                ):
                    best = label
            if best < 0:
                break
            winners[group] = best

            for row in range(first, end):
                if in_play[row]:
                    label = labels[code[row], level]
                    totals[label, 0] = totals[label, 1] = 0.0
                    in_play[row] = label == best
