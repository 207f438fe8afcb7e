"""Arrow's text as kernels see it, and a gathering of short texts that is quicker than Arrow's."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray
from pandas.api.extensions import ExtensionArray

from econsurvey.arrays import MANY_ROWS, Ints, Keys, compiled

Bytes = NDArray[np.uint8]


def bounds_and_bytes(text: pa.Array | pa.ChunkedArray) -> tuple[Ints, Bytes]:
    """Return views in which row `r` of some large text is `data[bounds[r] : bounds[r + 1]]`."""
    if isinstance(text, pa.ChunkedArray):
        text = text.chunk(0) if text.num_chunks == 1 else text.combine_chunks()
    _, offsets, held = text.buffers()
    bounds = np.frombuffer(offsets, np.int64, len(text) + 1, 8 * text.offset)
    data = np.frombuffer(held or b"", np.uint8)
    # Numba compiles anew for writable and read-only arrays, and Arrow hands out both.
    bounds.flags.writeable = data.flags.writeable = False
    return bounds, data


def decode(codes: NDArray[np.integer], labels: Sequence[str]) -> ExtensionArray:
    """Return the text column of `codes`, missing where a code is -1."""
    text = pa.array(labels, pa.large_string(), from_pandas=True)
    picks = pa.array(np.asarray(codes), mask=np.equal(codes, -1))
    return pd.array(text.take(picks), dtype="str")


def words_of(data: Bytes) -> Keys:
    """Return a view of the eight bytes from each place on, the first of them lowest."""
    return np.ndarray(max(len(data) - 7, 0), np.dtype("<u8"), data, strides=(1,))


def gather_text(data: Bytes, starts: Ints, sizes: Ints, valid: pa.Buffer | None = None) -> pa.Array:
    """Return the texts of `sizes` bytes from `starts`, which must lie within `data`."""
    offsets = np.empty(len(sizes) + 1, np.int64)
    text = np.empty(int(sizes.sum()) + 8, np.uint8)
    _copy(data, words_of(data), starts, sizes, offsets, text, words_of(text))
    buffers = [valid, pa.py_buffer(offsets), pa.py_buffer(text[:-8])]
    return pa.Array.from_buffers(pa.large_string(), len(sizes), buffers)


def take_rows(column: pa.Array, rows: Ints) -> pa.Array:
    """Do as `column.take(rows)`."""
    if len(rows) < MANY_ROWS or column.type != pa.large_string() or column.null_count:
        return column.take(rows)
    bounds, data = bounds_and_bytes(column)
    starts, sizes = np.empty((2, len(rows)), np.int64)
    if not _locate(bounds, rows, starts, sizes):
        raise IndexError("A row is beyond the column.")
    return gather_text(data, starts, sizes)


@compiled
def _locate(bounds: Ints, rows: Ints, starts: Ints, sizes: Ints) -> bool:
    for place in range(len(rows)):
        row = np.uint64(rows[place])
        if row >= np.uint64(len(bounds) - 1):
            return False
        starts[place] = bounds[row]
        sizes[place] = bounds[row + np.uint64(1)] - bounds[row]
    return True


@compiled
def _copy(
    data: Bytes, words: Keys, starts: Ints, sizes: Ints, offsets: Ints, text: Bytes, into: Keys
) -> None:
    """What a word brings from beyond one text, the next overwrites."""
    offsets[0] = filled = 0
    for row in range(len(sizes)):
        start, size = starts[row], sizes[row]
        if size <= 16 and start + 8 < len(words) and filled + 8 < len(into):
            into[np.uint64(filled)] = words[np.uint64(start)]
            into[np.uint64(filled + 8)] = words[np.uint64(start + 8)]
        else:
            for at in range(size):
                text[np.uint64(filled + at)] = data[np.uint64(start + at)]
        filled += size
        offsets[row + 1] = filled
