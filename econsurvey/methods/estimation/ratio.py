"""The ratio estimator: a certainty total, plus a sampled total scaled to the frame's payroll.

    θ_k = Y_C,k + (X_k / X̂_k) Ŷ_NC,k

Source: U.S. Census Bureau, Annual Integrated Economic Survey. The rules for an estimated payroll
of zero are our own.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Compressed, Floats, Ints, compiled, compressed
from econsurvey.errors import MethodError
from econsurvey.methods.estimation.products import ReplicateProduct

_ROUNDING = 1e-13


@dataclass(frozen=True)
class RatioEstimator:
    """Each matrix has a column for each sampled company.

    fixed: by cell, the values that are not scaled, which are those of certainty companies.
    scaled: by cell, the values of the other companies.
    payroll: by domain, the frame payroll of those others.
    frame_payroll: by domain, X_k.
    domain: each cell's domain.

    X_k includes companies that turn out to be closed or duplicates, so the weights given to these
    methods must include theirs too. Left out, their payroll would inflate every estimate.
    """

    fixed: sparse.csr_array
    scaled: sparse.csr_array
    payroll: sparse.csr_array
    frame_payroll: Floats
    domain: Ints

    def factors(self, weights: Floats) -> Floats:
        """Return X_k / X̂_k by domain; 1 where the sample has no payroll in it."""
        estimated = self.payroll @ weights
        factors = np.ones(len(estimated))
        np.divide(self.frame_payroll, estimated, out=factors, where=estimated > 0)
        return factors

    def estimate(self, weights: Floats) -> Floats:
        scaled = self.factors(weights)[self.domain] * (self.scaled @ weights)
        return np.asarray(self.fixed @ weights + scaled, dtype=np.float64)

    def deviations(
        self, weights: Floats, replicates: Floats, *, added: Floats | float = 0.0
    ) -> Floats:
        """Return replicate less full-sample estimates, as cells × replicates.

        A replicate with no payroll in a domain keeps the full sample's factor, applied to its
        residuals. `added` is what the scaled companies' values gain in each replicate.
        """
        return self.both_deviations(weights, replicates, added=added)[1]

    def both_deviations(
        self, weights: Floats, replicates: Floats, *, added: Floats | float = 0.0
    ) -> tuple[Floats, Floats]:
        """Return the deviations of the plain totals, with nothing `added`, and the `deviations`."""
        *parts, payroll = self._products
        of_fixed, of_scaled = (part.times(replicates, less=weights) for part in parts)
        total = (self.scaled @ weights)[:, None]
        totals = total + of_scaled + added
        factor, estimated = self.factors(weights), payroll.times(replicates)
        emptied = (estimated <= 0) & (self.payroll @ weights > 0)[:, None]
        factors = np.repeat(factor[:, None], replicates.shape[1], axis=1)
        np.divide(self.frame_payroll[:, None], estimated, out=factors, where=estimated > 0)
        baseline = np.where(emptied[self.domain], 0, factor[self.domain, None] * total)
        scaled = factors[self.domain] * totals - baseline
        # A domain's only sampled company gives X_k y/x under any weight, but for rounding.
        scaled[abs(scaled) <= _ROUNDING * abs(factor[self.domain, None] * total)] = 0
        return of_fixed + of_scaled, of_fixed + scaled

    @cached_property
    def _products(self) -> list[ReplicateProduct]:
        return [ReplicateProduct(matrix) for matrix in (self.fixed, self.scaled, self.payroll)]

    def linearised(self, weights: Floats, companies: Ints | None = None) -> sparse.csr_array:
        """Return what a unit of each of the `companies`' weights adds to each cell, to first order.

        For a scaled company that is (X_k / X̂_k) e_ik, with e_ik = y_ik − (Ŷ_NC,k / X̂_k) x_ik.
        """
        estimated = (self.payroll @ weights)[self.domain]
        slope = np.divide(
            self.scaled @ weights, estimated, out=np.zeros(len(estimated)), where=estimated > 0
        )
        fixed, scaled, payroll = (
            matrix if companies is None else matrix[:, companies]
            for matrix in (self.fixed, self.scaled, self.payroll)
        )
        residuals = scaled - sparse.diags_array(slope) @ payroll[self.domain]
        # A domain's only sampled company has no residual, but rounding would leave it one.
        residuals = residuals.multiply(abs(residuals) > _ROUNDING * abs(scaled))
        factors = sparse.diags_array(self.factors(weights)[self.domain])
        return sparse.csr_array(fixed + factors @ residuals)


def ratio_estimator(
    values: sparse.csr_array,
    payroll: sparse.csr_array,
    *,
    frame_payroll: Floats,
    domain: Ints,
    sampled: Bools,
) -> RatioEstimator:
    """Split `values` (by cell) and `payroll` (by domain); `sampled` is false for certainties."""
    payroll = _columns(payroll, sampled)
    if ((np.diff(payroll.indptr) > 0) & (frame_payroll <= 0)).any():
        raise MethodError(
            "A sampled company has payroll in a domain where the frame has none. Use the frame "
            "that the sample was drawn from."
        )
    fixed, scaled = _columns(values, ~sampled), _columns(values, sampled)
    return RatioEstimator(fixed, scaled, payroll, frame_payroll, domain)


def _columns(matrix: sparse.csr_array, keep: Bools) -> sparse.csr_array:
    """Return the matrix with only the entries that are not zero, and in the columns to `keep`."""
    if keep.shape != matrix.shape[1:]:
        raise MethodError("Say of each company whether it was sampled by chance.")
    entries, keep = compressed(matrix), np.array(keep, dtype=bool)
    size = _count_kept(entries, keep)
    columns, values = np.empty(size + 1, np.int64), np.empty(size + 1)
    starts = _copy_kept(entries, keep, columns, values)
    return sparse.csr_array((values[:size], columns[:size], starts), matrix.shape)


@compiled
def _count_kept(matrix: Compressed, keep: Bools) -> int:
    starts, indices, data = matrix
    size = 0
    for entry in range(starts[-1]):
        size += keep[np.uint64(indices[entry])] & (data[entry] != 0)
    return size


@compiled
def _copy_kept(matrix: Compressed, keep: Bools, columns: Ints, values: Floats) -> Ints:
    """Write every entry, and write over those not kept, since a branch would cost more."""
    starts, indices, data = matrix
    bounds, filled = np.zeros(len(starts), np.int64), np.uint64(0)
    for row in range(len(starts) - 1):
        for entry in range(np.uint64(starts[row]), np.uint64(starts[row + 1])):
            columns[filled], values[filled] = indices[entry], data[entry]
            filled += np.uint64(keep[np.uint64(indices[entry])] & (data[entry] != 0))
        bounds[row + 1] = filled
    return bounds
