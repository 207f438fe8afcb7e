"""What the imputed values give to each published cell."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.imputation.replicates import Reimputation


@dataclass(frozen=True)
class ImputedCells:
    """`members` is cells × imputed values. Each value has its `company`'s position, and is
    `scaled` if a ratio estimator's factor applies to it.
    """

    members: sparse.csr_array
    company: Ints
    value: Floats
    scaled: Bools
    model: Reimputation

    def effects(self, weights: Floats, factors: Floats) -> sparse.csr_array:
        """Return what a unit of each value adds to each cell. `factors` are the cells'."""
        fixed, scaled = self._parts
        by_cell = fixed + sparse.diags_array(factors) @ scaled
        return sparse.csr_array(by_cell @ sparse.diags_array(weights[self.company]))

    def gains(
        self, weights: Floats, replicates: Floats, columns: range, *, step: float
    ) -> tuple[Floats, Floats]:
        """Return what imputing again adds to each cell's replicate totals: unscaled, and scaled."""
        ratios = self.model.ratio_changes(weights, replicates)
        changes = self.model.changes(ratios, columns, step=step)
        changes *= replicates[self.company]
        fixed, scaled = self._parts
        return np.asarray(fixed @ changes), np.asarray(scaled @ changes)

    @cached_property
    def _parts(self) -> list[sparse.csr_array]:
        return [
            sparse.csr_array(self.members @ sparse.diags_array(keep.astype(np.float64)))
            for keep in (~self.scaled, self.scaled)
        ]
