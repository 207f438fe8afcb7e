"""Array types and helpers, and the one way that loops are compiled."""

from collections.abc import Callable
from types import FunctionType
from typing import TypeVar, cast

import numba
import numpy as np
from numpy.typing import NDArray

from econsurvey.kernel_cache import KernelCache

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Keys = NDArray[np.uint64]

_CACHED_ROWS = 2048
_Function = TypeVar("_Function", bound=Callable[..., object])


def compiled(function: _Function) -> _Function:
    """Compile a loop with Numba: cached on disk, and free of the GIL so Dask threads overlap."""
    kernel = numba.njit(nogil=True)(function)
    kernel._cache = KernelCache(cast(FunctionType, function))
    return cast(_Function, kernel)


def by_column(matrix: Floats) -> Floats:
    """Return a tall matrix's transpose, copied a few rows at a time so that they stay in cache."""
    columns = np.empty(matrix.shape[::-1])
    for start in range(0, len(matrix), _CACHED_ROWS):
        columns[:, start : start + _CACHED_ROWS] = matrix[start : start + _CACHED_ROWS].T
    return columns
