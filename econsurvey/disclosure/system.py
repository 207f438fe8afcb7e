"""Cells and the additive relations among them: what suppression and the audit both start from."""

from dataclasses import KW_ONLY, dataclass, replace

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
        contributions: Cells by companies: each company's own value, unweighted.
        rule: What makes a cell, or a sum of cells, sensitive.
        public: Cells that an intruder knows whatever we do: zeros, and figures released before.
            They protect nothing and cannot be protected.
        hidden: Cells that are withheld whatever we do, at no further loss.
        signed: Cells that could be negative. An intruder knows that the others cannot.
        costs: The loss from withholding each cell.
        weights: The weight of each column of `contributions`.
        waived: Columns that need no protection.
        companies: The company of each column, where one has several.
        needs: Each cell's protection, public or not, where the rule has been applied already.
        falls: How far each cell could fall, where that is not simply to zero.
        links: Relations that only tie cells together, so that their parts make no sum to protect.
            They may have any signs.
        sums: How many cells, at the end, are sums to protect. An insider knows one only through
            its parts, so that testing one sum does not change what is known of another.
    """

    values: Floats
    relations: sparse.csr_array
    contributions: sparse.csr_array
    rule: Rule
    public: Bools
    hidden: Bools
    signed: Bools
    costs: Floats
    _: KW_ONLY
    weights: Floats | None = None
    waived: Bools | None = None
    companies: Ints | None = None
    needs: Floats | None = None
    falls: Floats | None = None
    links: Bools | None = None
    sums: int = 0

    def judge(self, values: Floats, contributions: sparse.csr_array) -> Floats:
        """Return the protection that other cells of the same companies would need."""
        return self.rule.protection(values, contributions, weights=self.weights, waived=self.waived)

    def sensitivity(self) -> Floats:
        """Return the protection that each cell would need if it were not public."""
        return self.judge(self.values, self.contributions) if self.needs is None else self.needs

    def protection(self) -> Floats:
        """Return how far above and below its value each cell must stay uncertain; 0 if safe."""
        return self.sensitivity() * ~self.public

    def room(self) -> Floats:
        """Return how far each cell could fall, for all that an intruder knows beforehand."""
        if self.falls is not None:
            return self.falls
        return np.where(self.signed, np.inf, np.maximum(self.values, 0))

    def is_link(self) -> Bools:
        return np.zeros(self.relations.shape[0], dtype=bool) if self.links is None else self.links

    def company_of(self) -> Ints:
        return np.arange(self.contributions.shape[1]) if self.companies is None else self.companies

    def column_weights(self) -> Floats:
        return np.ones(self.contributions.shape[1]) if self.weights is None else self.weights

    def column_waivers(self) -> Bools:
        none = np.zeros(self.contributions.shape[1], dtype=bool)
        return none if self.waived is None else self.waived

    def with_columns(self, weights: Floats, waived: Bools, companies: Ints) -> "CellSystem":
        """Append columns that contribute to no cell yet."""
        count = self.contributions.shape[1]
        return replace(
            self,
            contributions=widened(self.contributions, count + len(weights)),
            weights=np.append(self.column_weights(), weights),
            waived=np.append(self.column_waivers(), waived),
            companies=np.append(self.company_of(), companies),
        )

    def with_cells(
        self,
        values: Floats,
        contributions: sparse.csr_array,
        *,
        falls: Floats,
        public: Bools | None = None,
        needs: Floats | None = None,
    ) -> "CellSystem":
        """Append cells that this release does not print, so that all but the public are hidden."""
        public = np.zeros(len(values), dtype=bool) if public is None else public
        contributions = widened(contributions, self.contributions.shape[1])
        needs = self.judge(values, contributions) if needs is None else needs
        return replace(
            self,
            values=np.append(self.values, values),
            relations=widened(self.relations, len(self.values) + len(values)),
            contributions=sparse.vstack([self.contributions, contributions], format="csr"),
            public=np.append(self.public, public),
            hidden=np.append(self.hidden, ~public),
            signed=np.append(self.signed, np.isinf(falls)),
            costs=np.append(self.costs, np.zeros(len(values))),
            needs=np.append(self.sensitivity(), needs),
            falls=np.append(self.room(), falls),
        )

    def with_relations(
        self, relations: sparse.csr_array, *, links: bool | Bools = False
    ) -> "CellSystem":
        return replace(
            self,
            relations=sparse.vstack([self.relations, relations], format="csr"),
            links=np.append(self.is_link(), np.full(relations.shape[0], links)),
        )


def widened(matrix: sparse.csr_array, columns: int) -> sparse.csr_array:
    entries = (matrix.data, matrix.indices, matrix.indptr)
    return sparse.csr_array(entries, (matrix.shape[0], columns))


def selecting(cells: Ints, count: int) -> sparse.csr_array:
    """Return a row for each of `cells`, with 1 at that cell. The row of a -1 is empty."""
    rows = np.flatnonzero(cells >= 0)
    return sparse.csr_array((np.ones(len(rows)), (rows, cells[rows])), (len(cells), count))


def sum_relations(
    parent: Ints, totals: Ints, first_total: int, first_part: int, cells: int
) -> sparse.csr_array:
    """Return a relation for each of the sorted `totals`: it sums the parts whose `parent` it is."""
    parts = np.flatnonzero(np.isin(parent, totals))
    rows = np.concatenate([np.arange(len(totals)), np.searchsorted(totals, parent[parts])])
    columns = np.concatenate([first_total + totals, first_part + parts])
    signs = np.repeat([-1.0, 1.0], [len(totals), len(parts)])
    return sparse.csr_array((signs, (rows, columns)), (len(totals), cells))
