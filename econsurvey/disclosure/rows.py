"""Picking and ranking the rows of a sparse matrix."""

import numpy as np
from scipy import sparse

from econsurvey.arrays import Compressed, Floats, Ints, compiled, compressed


def picked(matrix: sparse.csr_array, rows: Ints) -> sparse.csr_array:
    """Return `selecting(rows, …) @ matrix` in one pass: no zeros, and each row back to front.

    The order decides ties between companies, and so must stay as it is.
    """
    room = int(np.append(np.diff(matrix.indptr), 0)[rows].sum())
    found = np.zeros(len(rows) + 1, np.int64), np.empty(room, np.int64), np.empty(room)
    _pick(compressed(matrix), rows, found)
    starts, columns, values = found
    entries = values[: starts[-1]], columns[: starts[-1]], starts
    return sparse.csr_array(entries, (len(rows), matrix.shape[1]))


@compiled
def _pick(matrix: Compressed, rows: Ints, found: Compressed) -> None:
    starts, columns, values = matrix
    new_starts, new_columns, new_values = found
    filled = 0
    for place, row in enumerate(rows):
        if row >= 0:
            for i in range(starts[row + 1] - 1, starts[row] - 1, -1):
                if values[i]:
                    new_columns[filled], new_values[filled] = columns[i], values[i]
                    filled += 1
        new_starts[place + 1] = filled


@compiled
def rank_among(sizes: Floats, places: Ints, size: float, place: int) -> None:
    """Insert an entry that beats the last of the falling `sizes`, after any that equal it."""
    rank = len(sizes) - 1
    while rank and size > sizes[rank - 1]:
        sizes[rank], places[rank] = sizes[rank - 1], places[rank - 1]
        rank -= 1
    sizes[rank], places[rank] = size, place
