"""Primary suppression: a minimum count, and the p% rule for weighted estimates."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econsurvey.arrays import Floats


@dataclass(frozen=True, repr=False)
class Rule:
    """The office's confidential parameters: `p` in percent, and the least number of companies."""

    p: float
    min_companies: int

    def protection(self, values: Floats, contributions: sparse.csr_array) -> Floats:
        """Return the uncertainty that each cell needs, which is 0 for a safe one.

            protection = (p / 100) y_1 − (T − y_1 − y_2)

        T is the weighted estimate, and y_1 ≥ y_2 are the two largest companies' own values. The
        second can subtract itself from T, and learns the first to within the rest. Weights above
        1 add to that rest, since no company knows them. A cell with too few companies needs p% of
        y_1 whatever their weights.
        """
        first, second = _largest_two(contributions)
        # A ratio below 1, or losses that offset gains, can leave T short of the two largest.
        rest = np.maximum(np.abs(values) - first - second, 0)
        needed = self.p * first / 100
        companies = contributions.count_nonzero(axis=1)
        return np.where(companies < self.min_companies, needed, np.maximum(needed - rest, 0))


def _largest_two(contributions: sparse.csr_array) -> tuple[Floats, Floats]:
    counts, sizes = np.diff(contributions.indptr), np.abs(contributions.data)
    first, second = np.zeros((2, len(counts)))
    filled = counts > 0
    if not filled.any():
        return first, second
    starts = contributions.indptr[:-1][filled]
    first[filled] = np.maximum.reduceat(sizes, starts)
    is_largest = sizes == np.repeat(first, counts)
    tied = np.add.reduceat(is_largest, starts, dtype=np.int64) > 1
    runner_up = np.maximum.reduceat(np.where(is_largest, 0, sizes), starts)
    second[filled] = np.where(tied, first[filled], runner_up)
    return first, second
