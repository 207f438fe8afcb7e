"""Adding up the rows that share a company and a place, whatever order they came in."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.methods.company_order import company_numbers
from econsurvey.methods.matching import row_kinds


def sum_by_place(records: pd.DataFrame, keys: Sequence[str]) -> pd.DataFrame:
    """Return the sums of the other columns in order of the `keys`, the first being the company.

    The other keys are text with few combinations. A missing one sorts last.
    """
    company, *place = keys
    kind, firsts = row_kinds(records[place])
    places = records[place].take(firsts).reset_index(drop=True)
    rank = np.argsort(places.sort_values(place).index.to_numpy())
    group = company_numbers(records[company], sort=True) * len(firsts) + rank[kind]
    order = np.argsort(group, kind="stable")
    values = records.drop(columns=keys)
    starts = np.diff(group[order], prepend=-1) != 0
    # Sorting on the amounts too fixes the order of every sum.
    shared = ~starts | np.append(~starts[1:], False)[: len(starts)]
    tied = order[shared]
    amounts = values.take(tied).to_numpy(np.float64).T
    order[shared] = tied[np.lexsort((*amounts[::-1], group[tied]))]
    sums = values.take(order[starts]).reset_index(drop=True).fillna(0) + 0
    if len(tied):
        added = values.take(order[shared]).groupby(group[tied], sort=False).sum()
        sums.iloc[np.flatnonzero(shared[starts])] = added
    return pd.concat([records[list(keys)].take(order[starts]).reset_index(drop=True), sums], axis=1)
