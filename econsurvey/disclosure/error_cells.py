"""The cells whose errors and limits would tell a dominant company's weight, and so its value."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats
from econsurvey.disclosure.differences import same
from econsurvey.disclosure.system import CellSystem
from econsurvey.methods.estimation.totals import CELL_KEYS


def variance_system(
    system: CellSystem, estimates: pd.DataFrame, withheld: Bools, earlier: Sequence[pd.DataFrame]
) -> tuple[CellSystem, Bools]:
    """Return the variances as a table to protect, and the cells whose errors must not be printed.

    Where one company of weight w makes an estimate T, its variance V is about w (w − 1) y², so
    y = T − V / T. Variances add up nearly as estimates do, so a withheld one needs complements,
    and y is uncertain by d if V is by T d. The system begins with the `estimates`, of which
    `withheld` are not printed at all. An `earlier` table has `se` if it has been revised since.
    """
    count, shown = len(system.values), len(estimates)
    unprinted = np.append(withheld, np.ones(count - shown, dtype=bool))
    exposure = ~unprinted * system.rule.protection(
        system.values,
        system.contributions,
        weights=system.weights,
        waived=system.waived,
        weights_known=True,
    )
    variances = np.append(estimates["se"].to_numpy(np.float64) ** 2, np.full(count - shown, np.nan))
    blank = np.flatnonzero(np.isnan(variances))
    weights = system.column_weights()
    variances[blank] = system.contributions[blank].power(2) @ np.maximum(weights**2 - weights, 0)

    needs = np.minimum(exposure * np.abs(system.values), variances / 2)
    needs[blank] = 0

    barred, public = exposure > 0, variances == 0
    moved = np.full(count, np.inf)
    for released in earlier:
        was = estimates[CELL_KEYS].merge(released, on=CELL_KEYS, how="left")
        secret = was["withheld"].eq(True).to_numpy()
        if "errors_withheld" in was:
            errors = was["errors_withheld"].eq(True).to_numpy()
            secret = secret | errors
            barred[:shown] |= errors & ~public[:shown]
        public[:shown] |= ~secret & same(was["estimate"].to_numpy(), system.values[:shown])
        if "se" in was:
            printed = was["se"].mask(secret).to_numpy(np.float64) ** 2
            moved[:shown] = np.fmin(moved[:shown], np.abs(variances[:shown] - printed))
    # The printed variance stands in for one that has moved too little to hide anything.
    if np.isfinite(moved).any():
        public |= moved <= _nearest_needs(system.relations, needs)
    hidden = barred | unprinted
    hidden[blank] = True
    public[blank] = variances[blank] == 0
    table = CellSystem(
        values=variances,
        relations=system.relations,
        contributions=sparse.csr_array((count, 1)),
        rule=system.rule,
        public=public,
        hidden=hidden & ~public,
        signed=np.zeros(count, dtype=bool),
        costs=np.where(hidden, 0, system.costs),
        needs=needs,
        links=system.links,
    )
    return table, barred[:shown] & ~withheld


def _nearest_needs(relations: sparse.csr_array, needs: Floats) -> Floats:
    """Return each cell's own need, or else the greatest of those the fewest relations away."""
    relation, cell = relations.nonzero()
    while True:
        of_relation, reached = np.zeros(relations.shape[0]), np.zeros(len(needs))
        np.maximum.at(of_relation, relation, needs[cell])
        np.maximum.at(reached, cell, of_relation[relation])
        if not reached[needs == 0].any():
            return needs
        needs = np.where(needs > 0, needs, reached)
