"""What the frame's intervals need of a study's population, and their prediction for one sample."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.variance.intervals import FramePayroll, Prediction, predict


@dataclass(frozen=True, repr=False)
class Census:
    """Every company of the study is a row of the matrices, whose columns are the domains.

    The noncertainty units come first, in the order of the layout.
    """

    values: sparse.csr_array
    payroll: sparse.csr_array
    whole_values: Floats
    whole_payroll: Floats
    industry: Ints
    certain: Bools

    def predict(self, units: Ints, weights: Floats, factors: Floats | None) -> Prediction:
        """`weights` are those of the sampled noncertainty `units`."""
        rows = np.concatenate([units, np.flatnonzero(self.certain)])
        sums, squares = (
            sparse.csr_array((everyone - drawn).maximum(0))
            for everyone, drawn in zip(self._noncertainty, self._moments(units), strict=True)
        )
        frame = FramePayroll(
            sampled=self.payroll[rows].T.tocsr(),
            industry=self.industry[rows],
            certain=self.certain[rows],
            unsampled=sums,
            unsampled_squares=squares,
        )
        return predict(
            frame,
            self.values[rows].T.tocsr(),
            np.concatenate([weights, np.ones(len(rows) - len(units))]),
            whole_values=self.whole_values[rows],
            whole_payroll=self.whole_payroll[rows],
            factors=factors,
        )

    @cached_property
    def _noncertainty(self) -> list[sparse.csr_array]:
        return self._moments(np.flatnonzero(~self.certain))

    def _moments(self, rows: Ints) -> list[sparse.csr_array]:
        """Return Σx and Σx² of some companies, as domains × industries."""
        place = (np.arange(len(rows)), self.industry[rows])
        member = sparse.csr_array((np.ones(len(rows)), place), (len(rows), self.industry.max() + 1))
        return [sparse.csr_array(self.payroll[rows].power(n).T @ member) for n in (1, 2)]
