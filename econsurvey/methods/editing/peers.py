"""Medians and quartiles by class, from one sort."""

import numpy as np

from econsurvey.arrays import Floats, Ints


class Peers:
    """The `values` of `count` classes. A class that has none has NaN for every figure."""

    def __init__(self, values: Floats, code: Ints, count: int) -> None:
        order = np.argsort(values)
        # Narrow whole numbers are sorted by counting.
        order = order[np.argsort(code[order].astype(np.min_scalar_type(count)), kind="stable")]
        self.sizes = np.bincount(code, minlength=count)
        self._ordered, self._starts = (
            np.append(values[order], np.nan),
            np.cumsum(self.sizes) - self.sizes,
        )

    def median(self) -> Floats:
        return (self._at((self.sizes - 1) // 2) + self._at(self.sizes // 2)) / 2

    def quantile(self, q: float) -> Floats:
        """Interpolate between the two nearest values."""
        share, rank = np.modf(q * (self.sizes - 1))
        below = self._at(rank.astype(np.int64))
        return np.asarray(below + (self._at((rank + (share > 0)).astype(np.int64)) - below) * share)

    def lower_quantile(self, q: float) -> Floats:
        return self._at((q * (self.sizes - 1)).astype(np.int64))

    def _at(self, rank: Ints) -> Floats:
        return self._ordered[np.where(self.sizes > 0, self._starts + rank, -1)]
