"""Every cell's total, under any number of weights, as one sparse product."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.estimation.products import ReplicateProduct
from econsurvey.vocabulary import ALL, NATION

DOMAIN_KEYS = ["segment", "level", "code", "geography"]
CELL_KEYS = [*DOMAIN_KEYS, "item"]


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
) -> Tabulation:
    """Sum the `items` of `records` by domain and company.

    `company` gives each record's position among the `companies` sampled, so a company that reports
    in several domains carries its one weight into each. A blank item adds nothing.
    """
    if len(company) and not 0 <= company.min() <= company.max() < companies:
        raise MethodError("Some records belong to no sampled company. Set them aside first.")
    order = np.argsort(company, kind="stable")
    owner = company[order].astype(np.int64)
    amounts = np.nan_to_num(records[list(items)].to_numpy(dtype=np.float64).T.take(order, axis=1))
    room = np.count_nonzero(amounts) * len(breakdowns)
    owners, sums = np.empty(room, dtype=np.int64), np.empty(room)
    starts, respondents = [np.zeros(1, dtype=np.int64)], []
    for breakdown in breakdowns:
        domain, count = breakdown.of_record[order].astype(np.int64), len(breakdown.domains)
        if domain.max(initial=-1) >= count or domain.min(initial=0) < -1:
            raise MethodError("Some records name a domain that their breakdown does not list.")
        ends, present = np.empty(count * len(items), np.int64), np.zeros(count, np.int64)
        filled = next(part[-1] for part in reversed(starts) if len(part))
        _sum_cells(domain, owner, amounts, filled, ends, owners, sums, present)
        starts.append(ends)
        respondents.append(present)
    bounds = np.concatenate(starts)
    entries = sums[: bounds[-1]], owners[: bounds[-1]], bounds

    domains = pd.concat([breakdown.domains for breakdown in breakdowns], ignore_index=True)
    cells = domains.take(np.repeat(np.arange(len(domains)), len(items))).reset_index(drop=True)
    cells["item"] = pd.array(list(items) * len(domains), dtype="str")
    cells["respondents"] = np.repeat(np.concatenate(respondents), len(items)).astype(np.int64)
    return Tabulation(cells, sparse.csr_array(entries, (len(cells), companies)))


@compiled
def _sum_cells(
    domain: Ints,
    owner: Ints,
    amounts: Floats,
    filled: int,
    ends: Ints,
    owners: Ints,
    sums: Floats,
    present: Ints,
) -> None:
    """Append one breakdown's rows to a compressed matrix. Records come in the order of `owner`."""
    bounds = np.zeros(len(present) + 2, np.int64)
    for record in range(len(domain)):
        bounds[domain[record] + 2] += 1
    bounds = np.cumsum(bounds)
    listed = np.empty(len(domain), np.int64)
    for record in range(len(domain)):
        listed[bounds[domain[record] + 1]] = record
        bounds[domain[record] + 1] += 1

    for number in range(len(present)):
        members, last = listed[bounds[number] : bounds[number + 1]], -1
        for record in members:
            present[number] += owner[record] != last
            last = owner[record]
        for item in range(len(amounts)):
            last = -1
            for record in members:
                if amounts[item, record] == 0:
                    continue
                if owner[record] != last:
                    last = owners[filled] = owner[record]
                    sums[filled] = 0
                    filled += 1
                sums[filled - 1] += amounts[item, record]
            ends[number * len(amounts) + item] = filled
