"""Sparse products with a block of replicate weights, which is too large to copy or read twice."""

from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Compressed, Floats, compiled, compressed
from econsurvey.errors import MethodError

_CACHE_BYTES = 8 << 20


class ReplicateProduct:
    """A matrix of cells by companies, ready to multiply many blocks of weights."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix = matrix

    def times(self, replicates: Floats, *, less: Floats | None = None) -> Floats:
        """Return matrix @ (replicates − less), each sum taken in the order of the companies."""
        cells, companies = self._matrix.shape
        less = np.zeros(companies) if less is None else np.array(less, dtype=np.float64)
        if replicates.ndim != 2 or not len(replicates) == len(less) == companies:
            raise MethodError("Replicate weights need a row for each sampled company.")
        product = np.zeros((cells, replicates.shape[1]))
        block = np.ascontiguousarray(replicates, dtype=np.float64)
        # Going by company reads each weight once, but pays only if the product stays in cache.
        if product.nbytes <= _CACHE_BYTES:
            _add_by_company(self._by_company, block, less, product)
        else:
            _add_by_cell(self._by_cell, block, less, product)
        return product

    @cached_property
    def _by_company(self) -> Compressed:
        return compressed(sparse.csc_array(self._matrix))

    @cached_property
    def _by_cell(self) -> Compressed:
        return compressed(self._matrix.sorted_indices())


def dot(a: Floats | Bools, b: Floats) -> float:
    """Return Σ a b. `@` would wake BLAS's threads, which then spin on the cores that Dask needs."""
    return float((a * b).sum())


@compiled
def _add_by_company(matrix: Compressed, block: Floats, less: Floats, product: Floats) -> None:
    starts, cells, values = matrix
    change = np.empty(block.shape[1])
    for company in range(len(less)):
        if starts[company] == starts[company + 1]:
            continue
        for column in range(len(change)):
            change[column] = block[company, column] - less[company]
        for entry in range(starts[company], starts[company + 1]):
            cell, value = np.uint64(cells[entry]), values[entry]
            for column in range(len(change)):
                product[cell, column] += value * change[column]


@compiled
def _add_by_cell(matrix: Compressed, block: Floats, less: Floats, product: Floats) -> None:
    starts, companies, values = matrix
    for cell in range(len(product)):
        for entry in range(starts[cell], starts[cell + 1]):
            company, value = np.uint64(companies[entry]), values[entry]
            weight = less[company]
            for column in range(block.shape[1]):
                product[cell, column] += value * (block[company, column] - weight)
