"""Imputed values in each replicate (Rao and Shao 1992), with their own scatter added.

A value moves by a sum of terms. Each is a coefficient times a source: the change in a class's
ratio under the replicate's weights, or a random sign that stands for a residual.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Floats, Ints, Keys, compiled
from econsurvey.methods.draws import mix, uniform_integers
from econsurvey.methods.estimation.products import ReplicateProduct


@dataclass(frozen=True)
class Reimputation:
    """terms: imputed values × sources. The first sources are the classes, and the rest are signs.

    residuals, bases: each company's part in each class's ratio, per unit of its final weight.
    unsampled: by class, the variance of its ratio that the weights do not show.
    """

    terms: sparse.csr_array
    residuals: sparse.csr_array
    bases: sparse.csr_array
    unsampled: Floats

    def ratio_changes(self, weights: Floats, replicates: Floats) -> Floats:
        """Return classes × replicates. A class that a replicate leaves empty keeps its ratio."""
        residuals, bases = self._products
        moved, base = residuals.times(replicates, less=weights), bases.times(replicates)
        return np.asarray(moved / np.where(base > 0, base, np.inf))

    def changes(self, ratio_changes: Floats, columns: range, *, step: float) -> Floats:
        """Return replicate less full-sample imputations, as values × `columns`.

        `step` is the size of a sign that adds a variance of 1 under the replicates' scheme.
        """
        sizes = step * np.append(np.sqrt(self.unsampled), 1.0)
        terms, result = self.terms, np.zeros((self.terms.shape[0], len(columns)))
        _add_terms(
            terms.indptr.astype(np.int64),
            self._sources,
            terms.data,
            np.ascontiguousarray(ratio_changes),
            sizes,
            self._keys,
            columns.start,
            result,
        )
        return result

    def model_variance(self, effects: sparse.csr_array) -> Floats:
        """Return the variance that the signs add to each row of `effects` on the values."""
        variances = np.ones(self.terms.shape[1])
        variances[: len(self.unsampled)] = self.unsampled
        return np.asarray((effects @ self.terms).power(2) @ variances)

    def influence(self, effects: sparse.csr_array, weights: Floats) -> sparse.csr_array:
        """Return what a unit of each reporter's weight adds to each row, through the ratios."""
        base = self.bases @ weights
        slopes = sparse.diags_array(1 / np.where(base > 0, base, np.inf)) @ self.residuals
        return sparse.csr_array(effects @ self.terms[:, : len(base)] @ slopes)

    @cached_property
    def _products(self) -> list[ReplicateProduct]:
        return [ReplicateProduct(matrix) for matrix in (self.residuals, self.bases)]

    @cached_property
    def _sources(self) -> Ints:
        return self.terms.indices.astype(np.int64)

    @cached_property
    def _keys(self) -> Keys:
        numbers = np.arange(self.terms.shape[1], dtype=np.uint64)
        return uniform_integers(numbers, seed=0, purpose="imputed residuals")


@compiled
def _add_terms(
    starts: Ints,
    sources: Ints,
    coefficients: Floats,
    ratios: Floats,
    sizes: Floats,
    keys: Keys,
    first: int,
    result: Floats,
) -> None:
    for value in range(len(result)):
        for term in range(starts[value], starts[value + 1]):
            source, coefficient = sources[term], coefficients[term]
            size, bits = coefficient * sizes[min(source, len(ratios))], np.uint64(0)
            for column in range(result.shape[1]):
                word, bit = divmod(first + column, 64)
                if column == 0 or bit == 0:
                    bits = mix(keys[source] + np.uint64(word))
                result[value, column] += size * (
                    2.0 * ((bits >> np.uint64(bit)) & np.uint64(1)) - 1
                )
            if source < len(ratios):
                for column in range(result.shape[1]):
                    result[value, column] += coefficient * ratios[source, column]
