"""Each company's part in each cell's error, where residuals would make that matrix dense."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import SuperLU, splu

from econsurvey.arrays import Floats

_ROUNDING = 1e-12


@dataclass(frozen=True)
class Adjustment:
    """The step z + (z M) B on rows z of companies, such as taking off the strata's means.

    M is `members`, companies × classes, and B is `basis`, classes × companies. With a `gram` G
    the step is z + (z M G⁻¹) B, which takes off a regression.
    """

    members: sparse.csr_array
    basis: sparse.csr_array
    gram: sparse.csr_array | None = None

    def coefficients(self, sums: Floats) -> Floats:
        if self.gram is None or not sums.size:
            return sums
        factors, scale = self._factors
        return np.asarray(factors.solve((sums / scale).T).T / scale)

    @cached_property
    def _factors(self) -> tuple[SuperLU, Floats]:
        assert self.gram is not None
        scale = np.sqrt(np.where(self.gram.diagonal() > 0, self.gram.diagonal(), 1))
        inverse = sparse.diags_array(1 / scale)
        # The ridge settles classes that are empty, or rest on the same companies.
        scaled = inverse @ self.gram @ inverse + 1e-13 * sparse.eye_array(len(scale))
        return splu(sparse.csc_array(scaled), permc_spec="MMD_AT_PLUS_A"), scale


class Linearisation:
    """A series of adjustments. It keeps a result as Z + C B, with Z sparse and C narrow."""

    def __init__(self, steps: list[Adjustment], *, companies: int) -> None:
        self._steps = steps
        bases = [sparse.csr_array((0, companies)), *(step.basis for step in steps)]
        self.basis = sparse.csr_array(sparse.vstack(bases))
        self._crossed = [
            sparse.csr_array(sparse.vstack(bases[: n + 1])) @ step.members
            for n, step in enumerate(steps)
        ]

    def __call__(self, values: sparse.csr_array) -> "Linearised":
        found = np.zeros((values.shape[0], 0))
        for step, crossed in zip(self._steps, self._crossed, strict=True):
            sums = (values @ step.members).toarray() + found @ crossed
            found = np.hstack([found, step.coefficients(sums)])
        return Linearised(values, found)


@dataclass(frozen=True)
class Linearised:
    values: sparse.csr_array
    coefficients: Floats


class Form:
    """The products a Q b′ of rows a and b, which two linearisations made."""

    def __init__(self, left: Linearisation, matrix: sparse.csr_array, right: Linearisation) -> None:
        self._matrix = matrix
        self._right = sparse.csr_array(matrix @ right.basis.T)
        self._left = sparse.csr_array((left.basis @ matrix).T)
        self._both = sparse.csr_array(left.basis @ self._right)

    def __call__(self, a: Linearised, b: Linearised) -> Floats:
        terms = np.array(
            [
                (a.values @ self._matrix).multiply(b.values).sum(axis=1),
                ((a.values @ self._right).toarray() * b.coefficients).sum(axis=1),
                ((b.values @ self._left).toarray() * a.coefficients).sum(axis=1),
                ((a.coefficients @ self._both) * b.coefficients).sum(axis=1),
            ]
        )
        total = terms.sum(axis=0)
        # The terms of a perfect fit cancel, but for rounding.
        return np.where(np.abs(total) > _ROUNDING * np.abs(terms).sum(axis=0), total, 0.0)
