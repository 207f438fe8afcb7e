"""Cells and the additive relations among them: what suppression and the audit both start from."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.sensitivity import Rule


@dataclass(frozen=True)
class CellSystem:
    """Every cell that a release shows or implies, and all that links them.

    An intruder knows each published cell, and that changes to the others must satisfy
    `relations @ change = 0`. Stated for changes, the relations hold exactly even among estimates
    that add up only nearly.

    Attributes:
        values: Each cell's estimate, which is weighted.
        relations: A row for each relation: -1 at a total, and +1 at each of its parts.
        contributions: Cells by companies: the size of each company's own value, unweighted.
        rule: What makes a cell, or a sum of cells, sensitive.
        public: Cells that an intruder knows whatever we do: zeros, and figures released before.
            They protect nothing and cannot be protected.
        hidden: Cells that are withheld whatever we do, at no further loss.
        signed: Cells that could be negative. An intruder knows that the others cannot.
        costs: The loss from withholding each cell.
    """

    values: Floats
    relations: sparse.csr_array
    contributions: sparse.csr_array
    rule: Rule
    public: Bools
    hidden: Bools
    signed: Bools
    costs: Floats

    def protection(self) -> Floats:
        """Return how far above and below its value each cell must stay uncertain; 0 if safe."""
        return self.rule.protection(self.values, self.contributions) * ~self.public


def sum_relations(
    parent: Ints, totals: Ints, first_total: int, first_part: int, cells: int
) -> sparse.csr_array:
    """Return a relation for each of the sorted `totals`: it sums the parts whose `parent` it is."""
    parts = np.flatnonzero(np.isin(parent, totals))
    rows = np.concatenate([np.arange(len(totals)), np.searchsorted(totals, parent[parts])])
    columns = np.concatenate([first_total + totals, first_part + parts])
    signs = np.repeat([-1.0, 1.0], [len(totals), len(parts)])
    return sparse.csr_array((signs, (rows, columns)), (len(totals), cells))
