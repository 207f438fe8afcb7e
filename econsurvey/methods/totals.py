"""Every cell's total, under any number of weights, as one sparse product."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.products import ByCompany

DOMAIN_KEYS = ["segment", "level", "code", "geography"]
CELL_KEYS = [*DOMAIN_KEYS, "item"]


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
        return self._by_company.times(replicates, less=weights)

    @cached_property
    def _by_company(self) -> ByCompany:
        return ByCompany(self.values)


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
    amounts = np.nan_to_num(records[list(items)].to_numpy(dtype=np.float64))
    blocks, respondents = [], []
    for breakdown in breakdowns:
        count = len(breakdown.domains)
        inside = np.flatnonzero(breakdown.of_record >= 0)
        domain, owner = breakdown.of_record[inside], company[inside]
        present = sparse.csr_array((np.ones(len(inside)), (domain, owner)), (count, companies))
        respondents.append(np.diff(present.indptr))
        record, item = np.nonzero(amounts[inside])
        entries = (
            amounts[inside[record], item],
            (domain[record] * len(items) + item, owner[record]),
        )
        blocks.append(sparse.csr_array(entries, (count * len(items), companies)))

    domains = pd.concat([breakdown.domains for breakdown in breakdowns], ignore_index=True)
    cells = domains.take(np.repeat(np.arange(len(domains)), len(items))).reset_index(drop=True)
    cells["item"] = pd.array(list(items) * len(domains), dtype="str")
    cells["respondents"] = np.repeat(np.concatenate(respondents), len(items)).astype(np.int64)
    return Tabulation(cells, sparse.csr_array(sparse.vstack(blocks, format="csr")))
