"""Array types and helpers, and the one way that loops are compiled."""

from collections.abc import Callable
from types import FunctionType
from typing import TYPE_CHECKING, TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from econsurvey.kernel_cache import KernelCache

if TYPE_CHECKING:
    from scipy import sparse

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]
Compressed = tuple[Ints, Ints, Floats]
"""A sparse matrix: where each row or column starts, and each entry's place and value."""

# Below this, loading a kernel costs more than it saves.
MANY_ROWS = 20_000
_CACHED_ROWS = 2048
_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile a loop with Numba: cached on disk, and free of the GIL so Dask threads overlap."""
    kernel = numba.njit(nogil=True)(function)
    kernel._cache = KernelCache(cast(FunctionType, function))
    return cast(_Function, kernel)


def compressed(matrix: "sparse.csr_array | sparse.csc_array") -> Compressed:
    """Return the matrix's arrays in the one form that kernels are compiled for."""
    starts, indices = (
        np.require(each, np.int64, ["C", "W"]) for each in (matrix.indptr, matrix.indices)
    )
    return starts, indices, np.require(matrix.data, np.float64, ["C", "W"])


def by_column(matrix: Floats) -> Floats:
    """Return a tall matrix's transpose, copied a few rows at a time so that they stay in cache."""
    columns = np.empty(matrix.shape[::-1])
    for start in range(0, len(matrix), _CACHED_ROWS):
        columns[:, start : start + _CACHED_ROWS] = matrix[start : start + _CACHED_ROWS].T
    return columns
