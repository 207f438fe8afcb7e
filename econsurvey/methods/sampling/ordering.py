"""Stable orders of millions of rows.

Sorting plain integers is several times faster than comparing rows, so each row's number is packed
behind as much of its key as fits. Only rows that this leaves in doubt are compared in full.
"""

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Floats, Ints, Keys, compiled
from econsurvey.methods.frame.company_rows import sort_order
from econsurvey.methods.matching import arrow_ids
from econsurvey.methods.text_arrays import Bytes, bounds_and_bytes

_LEADING_BYTES = 40


def stable_order(keys: Ints) -> Ints:
    """Do as a stable `argsort` of keys that are not negative."""
    row_bits = len(keys).bit_length()
    if int(keys.max(initial=0)).bit_length() + row_bits > 63:
        return np.argsort(keys, kind="stable")
    packed: Ints = keys.astype(np.int64, copy=False) << row_bits
    packed |= np.arange(len(keys))
    packed.sort()
    packed &= (1 << row_bits) - 1
    return packed


def id_order(ids: pd.Series) -> Ints:
    """Return the order of ids as text."""
    text = arrow_ids(ids)
    text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
    if not len(text):
        return np.empty(0, dtype=np.int64)
    offsets, raw = bounds_and_bytes(text)
    bounds = offsets.view(np.uint64)

    # An id is read as a number, whose digits in each position are the bytes that occur there.
    used = np.zeros((_LEADING_BYTES, 256), dtype=np.uint64)
    _mark_bytes(bounds, raw, used)
    digits = np.cumsum(used, axis=1) - used
    unit = 2**64
    for position, base in enumerate(used.sum(axis=1).tolist()):
        unit //= max(base, 1)
        digits[position] *= np.uint64(unit % 2**64)
    keys = np.empty(len(text), dtype=np.uint64)
    _add_digits(bounds, raw, digits, keys)
    return sort_order(keys, [text])


def list_order(cell: Ints, size: Floats, ids: pd.Series) -> Ints:
    """Return the order of rows by `cell`, then `size`, then id. No number may be negative."""
    exact = size.view(np.int64) - size.min().view(np.int64)
    width = int(exact.max()).bit_length()
    kept = min(max(63 - len(cell).bit_length() - int(cell.max()).bit_length(), 0), width)
    rough = cell.astype(np.int64, copy=False) << kept | exact >> (width - kept)
    order = id_order(ids)
    order = order[stable_order(rough[order])]

    falls = np.flatnonzero(np.diff(exact[order]) < 0)
    doubted = rough[order[falls]]
    doubted = np.unique(doubted[doubted == rough[order[falls + 1]]])
    starts, ends = (np.searchsorted(rough, doubted, side, order) for side in ("left", "right"))
    lengths = ends - starts
    places = np.arange(lengths.sum()) + np.repeat(ends - np.cumsum(lengths), lengths)
    rows = order[places]
    order[places] = rows[np.lexsort((exact[rows], rough[rows]))]
    return order


@compiled
def _mark_bytes(bounds: Keys, text: Bytes, used: Keys) -> None:
    for row in range(len(bounds) - 1):
        start = bounds[row]
        for position in range(min(bounds[row + 1] - start, np.uint64(_LEADING_BYTES))):
            used[position, text[start + position]] = 1


@compiled
def _add_digits(bounds: Keys, text: Bytes, digits: Keys, keys: Keys) -> None:
    for row in range(len(keys)):
        start, key = bounds[row], np.uint64(0)
        for position in range(min(bounds[row + 1] - start, np.uint64(_LEADING_BYTES))):
            key += digits[position, text[start + position]]
        keys[row] = key
