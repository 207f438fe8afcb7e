"""Every cell's total, under any number of weights, as one sparse product."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.estimation.products import ReplicateProduct
from econsurvey.vocabulary import ALL, NATION

DOMAIN_KEYS = ["segment", "level", "code", "geography"]
CELL_KEYS = [*DOMAIN_KEYS, "item"]
# The records in the order of their companies, each record's company, and items × records.
_Records = tuple[Ints, Ints, Floats]


def nation_of(cells: pd.DataFrame) -> str:
    """Return the nation's code, which is the geography of the total of all segments."""
    return str(next(iter(cells.loc[cells["segment"] == ALL, "geography"]), NATION))


def is_national(cells: pd.DataFrame) -> "pd.Series[bool]":
    return cells["geography"] == nation_of(cells)


@dataclass(frozen=True)
class Breakdown:
    """Domains that do not overlap, such as the sectors.

    `domains` has the DOMAIN_KEYS. `of_record` is each record's row in it, or -1 for none.
    """

    domains: pd.DataFrame
    of_record: Ints


@dataclass(frozen=True)
class Tabulation:
    """What each company gives to each cell, a cell being one item in one domain.

    `cells` has the CELL_KEYS and `respondents`, the companies with a record in the domain.
    `values` has a row for each cell and a column for each sampled company.
    """

    cells: pd.DataFrame
    values: sparse.csr_array

    def totals(self, weights: Floats) -> Floats:
        """Return Σ_i w_i y_ij for each cell j; a matrix of weights gives a column for each."""
        return np.asarray(self.values @ weights, dtype=np.float64)

    def deviations(self, weights: Floats, replicates: Floats) -> Floats:
        """Return replicate less full-sample totals, as cells × replicates."""
        # Subtracting weights, not totals, makes the variance of a census exactly zero.
        return self._product.times(replicates, less=weights)

    @cached_property
    def _product(self) -> ReplicateProduct:
        return ReplicateProduct(self.values)


def tabulate(
    records: pd.DataFrame,
    company: Ints,
    *,
    companies: int,
    items: Sequence[str],
    breakdowns: Sequence[Breakdown],
    exists: Bools | None = None,
) -> Tabulation:
    """Sum the `items` of `records` by domain and company.

    `company` gives each record's position among the `companies` sampled, so a company that reports
    in several domains carries its one weight into each. A blank item adds nothing. `exists`
    says which cells to keep, as domains × items.
    """
    if len(company) and not 0 <= company.min() <= company.max() < companies:
        raise MethodError("Some records belong to no sampled company. Set them aside first.")
    domains = pd.concat([breakdown.domains for breakdown in breakdowns], ignore_index=True)
    exists = np.ones((len(domains), len(items)), dtype=bool) if exists is None else exists
    if exists.shape != (len(domains), len(items)):
        raise MethodError("Say of each domain and item whether it has a cell.")
    domain, item = np.nonzero(exists)
    cell = np.where(exists, np.cumsum(exists).reshape(exists.shape) - 1, -1)
    amounts = np.array([records[name].to_numpy(dtype=np.float64) for name in items])
    if not np.isfinite(amounts).all():
        amounts = np.nan_to_num(amounts)
    order, owner = np.argsort(company, kind="stable"), company.astype(np.int64)
    listed = (order, owner, amounts.reshape(len(items), len(records)))

    layouts, start = [], 0
    for breakdown in breakdowns:
        of_record, count = breakdown.of_record.astype(np.int64), len(breakdown.domains)
        if of_record.max(initial=-1) >= count or of_record.min(initial=0) < -1:
            raise MethodError("Some records name a domain that their breakdown does not list.")
        layouts.append((of_record, cell[start : start + count]))
        start += count
    if any(len(each) != len(records) for each in (owner, *(layout[0] for layout in layouts))):
        raise MethodError("Each record needs a company, and an entry in each breakdown.")
    sizes = np.zeros(len(domain), np.int64)
    respondents = np.concatenate([_count_entries(listed, *layout, sizes) for layout in layouts])
    bounds = np.append(0, np.cumsum(sizes))
    owners, sums, ends = np.empty(bounds[-1], np.int64), np.empty(bounds[-1]), bounds[:-1].copy()
    for layout in layouts:
        _sum_entries(listed, *layout, ends, owners, sums)

    cells = domains.take(domain).reset_index(drop=True)
    cells["item"] = pd.array(list(items), dtype="str").take(item)
    cells["respondents"] = respondents[domain]
    return Tabulation(cells, sparse.csr_array((sums, owners, bounds), (len(cells), companies)))


@compiled
def _count_entries(listed: _Records, domain: Ints, cell: Ints, sizes: Ints) -> Ints:
    """Count the companies with an amount in each `cell`, and return those present by domain."""
    order, owner, amounts = listed
    present, last_present = np.zeros(len(cell), np.int64), np.full(len(cell), -1)
    last = np.full(len(sizes), -1)
    for record in order:
        number, company = domain[record], owner[record]
        if number < 0:
            continue
        present[number] += company != last_present[number]
        last_present[number] = company
        for item in range(len(amounts)):
            if amounts[item, record] != 0 and cell[number, item] >= 0:
                row = np.uint64(cell[number, item])
                sizes[row] += company != last[row]
                last[row] = company
    return present


@compiled
def _sum_entries(
    listed: _Records, domain: Ints, cell: Ints, ends: Ints, owners: Ints, sums: Floats
) -> None:
    """Write one breakdown's rows of a compressed matrix, moving each row's end along."""
    order, owner, amounts = listed
    last = np.full(len(ends), -1)
    for record in order:
        number, company = domain[record], owner[record]
        if number < 0:
            continue
        for item in range(len(amounts)):
            if amounts[item, record] != 0 and cell[number, item] >= 0:
                row = np.uint64(cell[number, item])
                if company == last[row]:
                    sums[ends[row] - 1] += amounts[item, record]
                else:
                    last[row] = owners[np.uint64(ends[row])] = company
                    sums[np.uint64(ends[row])] = amounts[item, record]
                    ends[row] += 1
