"""The differences between two releases of a year, which can show one company's correction."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.cells import Cells
from econsurvey.disclosure.system import CellSystem, selecting, widened

_ROUNDING = 1e-9


@dataclass(frozen=True)
class Comparison:
    """What to subtract from what.

    Attributes:
        now: A row for each difference, with 1 at its new cells. Each new cell's own comes first.
        then: The same, with 1 at the earlier table's cells.
        place: The position in the system of each of the earlier table's cells.
        amounts: The earlier table's cells by the system's columns.
        weights: Each column's earlier weight.
        ids: Each column's company.
        readjusted: Columns whose new weights a reader can work out from counts of respondents.
    """

    now: sparse.csr_array
    then: sparse.csr_array
    place: Ints
    amounts: sparse.csr_array
    weights: Floats
    ids: pd.Series
    readjusted: Bools


@dataclass(frozen=True, repr=False)
class Differences:
    """The sensitive differences from figures that were published.

    `cells` is the new cell of each, or the first of several, and `companies` whose it chiefly is.
    """

    cells: Ints
    companies: list[str]


def same(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=_ROUNDING, atol=0)


def weighted(amounts: sparse.csr_array, weights: Floats | None) -> sparse.csr_array:
    if weights is None:
        return amounts
    entries = (amounts.data * weights[amounts.indices], amounts.indices, amounts.indptr)
    return sparse.csr_array(entries, amounts.shape)


def readjusted_companies(now: pd.DataFrame, then: pd.DataFrame) -> pd.Series:
    """Return the others in each adjustment cell in which a company's response has come or gone."""
    columns = ["company_id", "cell", "response"]
    if not all(name in weights for weights in (now, then) for name in columns):
        return now["company_id"][:0]
    both = now[columns].astype("str").merge(then[columns].astype("str"), on="company_id")
    late = both["response_x"] != both["response_y"]
    beside = [both[cell].isin(both.loc[late, cell].dropna()) for cell in ("cell_x", "cell_y")]
    return both.loc[(beside[0] | beside[1]) & ~late, "company_id"]


def with_differences(
    system: CellSystem, cells: Cells, compared: Comparison, shown: Collection[str]
) -> tuple[CellSystem, Differences]:
    """Append each difference as a cell, to which a company gives the change in its weighted value.

    Only a company whose own amounts changed is protected; one that was merely reweighted is cover,
    unless it was `readjusted`: a reader can take that out, so it is no part of the difference.
    An intruder is taken to know which cells were revised, and roughly by how much: a difference
    can fall by no more than the sum of its companies' absolute changes.
    """
    now, width, first = compared.now, len(compared.weights), len(system.values)
    then = compared.then @ selecting(compared.place, first)
    values, before = now @ cells.system.values, then @ system.values
    revised = ~same(values, before)
    only_revised = sparse.diags_array(revised.astype(np.float64), format="csr")
    new = widened(only_revised @ now @ cells.amounts, width)
    old = only_revised @ compared.then @ compared.amounts
    corrected = np.zeros(width, dtype=bool)
    corrected[_change(new, old).indices] = True
    rescaled = np.where(compared.readjusted, system.column_weights(), compared.weights)
    foreseen = old @ (rescaled - compared.weights)
    changes = _change(weighted(new, system.weights), weighted(old, rescaled))
    changes.eliminate_zeros()
    changes.sort_indices()

    # Whether a company needs protection differs here, so each has a column of its own.
    changed, column = np.unique(changes.indices, return_inverse=True)
    waived = ~corrected | system.column_waivers() | compared.ids.isin(list(shown)).to_numpy()
    unknown = revised & ((foreseen == 0) | (np.diff(changes.indptr) > 0))
    values = np.where(unknown, values - before - foreseen, 0)
    system = system.with_columns(
        np.ones(len(changed)), waived[changed], system.company_of()[changed]
    )
    system = system.with_cells(
        values,
        sparse.csr_array(
            (changes.data, width + column, changes.indptr), (len(values), width + len(changed))
        ),
        falls=np.maximum(abs(changes).sum(axis=1), np.abs(values)),
        public=~unknown,
    )
    count = len(system.values)
    itself = selecting(np.arange(first, count), count)
    links = widened(then, count) + itself - widened(now, count)
    system = system.with_relations(links[np.flatnonzero(revised)], links=True)

    # The differences add up as the cells do, unless the earlier table had other parts.
    relations = widened(cells.system.relations, len(values))
    gaps, sizes = abs(relations @ changes).sum(axis=1), abs(relations) @ system.room()[first:]
    holding = np.flatnonzero((sizes > 0) & (gaps <= 1e3 * _ROUNDING * sizes))
    system = system.with_relations(
        relations[holding] @ itself, links=cells.system.is_link()[holding]
    )

    # Both figures would give the difference, so that much is settled before any search.
    sensitive = np.flatnonzero(system.protection()[first:] * (then @ ~system.public[:first] == 0))
    cell = now.indices[now.indptr[sensitive]].astype(np.int64)
    hidden = system.hidden.copy()
    hidden[cell[np.diff(now.indptr)[sensitive] == 1]] = True
    leaders = weighted(abs(changes[sensitive]), (~waived).astype(np.float64)).argmax(axis=1)
    found = Differences(cell, compared.ids.take(leaders).tolist())
    return replace(system, hidden=hidden & ~system.public), found


def _change(new: sparse.csr_array, old: sparse.csr_array) -> sparse.csr_array:
    """Subtract, leaving out what only rounding makes differ."""
    change = new - old
    return sparse.csr_array(change.multiply(abs(change) > _ROUNDING * abs(old)))
