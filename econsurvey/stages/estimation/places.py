"""Where a table's rows lie among the domains. Places are few, so each is looked up once."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike
from scipy import sparse

from econsurvey.arrays import Bools, Ints
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.matching import arrow_ids, row_kinds


@dataclass(frozen=True)
class Placement:
    """place: each row's column in `within`, which is domains × places and has 1 for a member.

    classes: for each breakdown into classes, each row's domain, or -1.
    """

    place: Ints
    within: sparse.csr_array
    classes: list[Ints]

    def sums(self, values: ArrayLike, column: Ints, width: int) -> sparse.csr_array:
        """Sum the rows' `values` by domain and by each row's `column`."""
        values = np.asarray(values, dtype=np.float64)
        by_place = sparse.csr_array((values, (self.place, column)), (self.within.shape[1], width))
        sums = self.within @ by_place
        for domain in self.classes:
            own = np.flatnonzero(domain >= 0)
            sums = sums + sparse.csr_array((values[own], (domain[own], column[own])), sums.shape)
        return sparse.csr_array(sums)

    def reached(self, rows: Bools) -> Bools:
        """Say which domains hold any of these rows."""
        found: Bools = self.within @ np.bincount(self.place, rows, self.within.shape[1]) > 0
        for domain in self.classes:
            found[domain[rows & (domain >= 0)]] = True
        return found


@dataclass
class KnownPlaces:
    """The keys of the places met so far, and each one's domain in each breakdown, or -1."""

    met: tuple[pa.Array, Ints] | None = None
    """Replaced as one, so that two threads never see the keys of one and the domains of another."""

    def look_up(
        self, table: pd.DataFrame, locate: Callable[[pd.DataFrame], Ints]
    ) -> tuple[Ints, Ints]:
        """Return each row's place, and the places' domains. `locate` gives those of new places."""
        place, keys, first = distinct_places(table)
        known, domains = self.met or (keys[:0], None)
        found = pc.index_in(keys, known).fill_null(-1).to_numpy().astype(np.int64)
        if len(new := np.flatnonzero(found < 0)) or domains is None:
            more = locate(table[PLACE].take(first[new]).astype("str").reset_index(drop=True))
            found[new] = len(known) + np.arange(len(new))
            domains = more if domains is None else np.concatenate([domains, more])
            self.met = pa.concat_arrays([known, keys.take(new)]), domains
        return place, domains[found]


def distinct_places(table: pd.DataFrame) -> tuple[Ints, pa.Array, Ints]:
    """Return each row's place, the places' keys, and a row of each."""
    kind, firsts = row_kinds(table[PLACE])
    columns = (arrow_ids(table[name]).take(firsts).fill_null("") for name in PLACE)
    keys = pc.binary_join_element_wise(*columns, pa.scalar("\0", pa.large_string()))
    return kind, keys.combine_chunks() if isinstance(keys, pa.ChunkedArray) else keys, firsts
