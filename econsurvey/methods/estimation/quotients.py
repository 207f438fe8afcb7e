"""Ratios of two items' totals in one domain, R = Y / X.

To first order a change in the totals moves R by (ΔY − R ΔX) / X (Woodruff 1971). Replicates take
the ratio afresh, as `svyratio` does.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.estimation.totals import CELL_KEYS, DOMAIN_KEYS

_ROUNDING = 1e-13
# A replicate's total is the full sample's plus a change, so one that is empty is left with this.
_EMPTY = 1e-10


@dataclass(frozen=True)
class Quotients:
    """`cells` has each ratio's CELL_KEYS. `top` and `bottom` are the rows of its two totals."""

    cells: pd.DataFrame
    top: Ints
    bottom: Ints

    def __len__(self) -> int:
        return len(self.top)

    def of(self, totals: Floats) -> Floats:
        """Return the ratios, which are NaN where the denominator is zero."""
        return totals[self.top] / self.divisors(totals)

    def divisors(self, totals: Floats) -> Floats:
        return np.where(totals[self.bottom] == 0, np.nan, totals[self.bottom])

    def deviations(self, totals: Floats, changes: Floats) -> Floats:
        """Return replicate less full-sample ratios, from the totals' `changes` by replicate.

        A replicate with no denominator has no ratio, and takes the change to first order.
        """
        ratio, whole = self.of(totals)[:, None], self.divisors(totals)[:, None]
        top, bottom = changes[self.top], changes[self.bottom]
        residual = top - ratio * bottom
        # Items in fixed proportion have one ratio under any weights, but for rounding.
        residual[abs(residual) <= _ROUNDING * abs(top)] = 0
        divisor = np.where(abs(whole + bottom) > _EMPTY * abs(whole), whole + bottom, whole)
        return np.nan_to_num(residual / divisor)

    def linearised(self, totals: Floats, values: sparse.csr_array) -> sparse.csr_array:
        """Return (y − R x) / X as a row for each ratio, given `values` with one for each total."""
        ratio, whole, top = self.of(totals), self.divisors(totals), values[self.top]
        residuals = top - sparse.diags_array(np.nan_to_num(ratio)) @ values[self.bottom]
        residuals = residuals.multiply(abs(residuals) > _ROUNDING * abs(top))
        return sparse.csr_array(sparse.diags_array(np.nan_to_num(1 / whole)) @ residuals)


def quotients_of(cells: pd.DataFrame, ratios: Mapping[str, Sequence[str]]) -> Quotients:
    """Lay out each of the `ratios` in every domain in which `cells` has both of its items."""
    keyed = cells[CELL_KEYS].assign(row=np.arange(len(cells)))
    found = [keyed[:0].assign(bottom=0)]
    for name, (top, bottom) in ratios.items():
        below = keyed.loc[keyed["item"] == bottom, [*DOMAIN_KEYS, "row"]]
        pairs = keyed[keyed["item"] == top].merge(below.rename(columns={"row": "bottom"}))
        found.append(pairs.assign(item=name))
    table = pd.concat(found, ignore_index=True)
    rows = (table[name].to_numpy(np.int64) for name in ("row", "bottom"))
    return Quotients(table[CELL_KEYS].astype("str"), *rows)
