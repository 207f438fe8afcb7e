"""Sparse products with a block of replicate weights, which is too large to copy or read twice."""

import numpy as np
from scipy import sparse

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError


class ByCompany:
    """A matrix with a column for each company, laid out to read each company's weights once."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        columns = sparse.csc_array(matrix)
        self._rows, self._companies = matrix.shape
        self._starts = columns.indptr.astype(np.int64)
        self._cells = columns.indices.astype(np.int64)
        self._values = columns.data.astype(np.float64)

    def times(self, replicates: Floats, *, less: Floats | None = None) -> Floats:
        """Return matrix @ (replicates − less), each sum taken in the order of the companies."""
        less = np.zeros(self._companies) if less is None else np.array(less, dtype=np.float64)
        if replicates.ndim != 2 or not len(replicates) == len(less) == self._companies:
            raise MethodError("Replicate weights need a row for each sampled company.")
        product = np.zeros((self._rows, replicates.shape[1]))
        block = np.ascontiguousarray(replicates, dtype=np.float64)
        _accumulate(self._starts, self._cells, self._values, block, less, product)
        return product


@compiled
def _accumulate(
    starts: Ints, cells: Ints, values: Floats, replicates: Floats, less: Floats, product: Floats
) -> None:
    change = np.empty(replicates.shape[1])
    for company in range(len(less)):
        if starts[company] == starts[company + 1]:
            continue
        for column in range(len(change)):
            change[column] = replicates[company, column] - less[company]
        for entry in range(starts[company], starts[company + 1]):
            cell, value = np.uint64(cells[entry]), values[entry]
            for column in range(len(change)):
                product[cell, column] += value * change[column]
