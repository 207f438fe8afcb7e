"""What tables released earlier, of the same year, add to an intruder's knowledge."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.cells import Cells, View, build_system
from econsurvey.disclosure.differences import (
    Comparison,
    Differences,
    readjusted_companies,
    same,
    weighted,
    with_differences,
)
from econsurvey.disclosure.system import CellSystem, selecting, widened
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.matching import positions_in

FOR_A_CORRECTION = "revision"


@dataclass(frozen=True)
class Released:
    """An earlier table: the CELL_KEYS with `estimate` and `withheld`.

    `view` is needed if its figures have been revised since, or if it is not on the `same_basis`,
    so that its labels mean other things. Without a view, the basis is taken to be the same.
    `shown_corrections` are the companies whose corrections to it have been released since.
    """

    cells: pd.DataFrame
    view: View | None = None
    same_basis: bool = False
    shown_corrections: frozenset[str] = frozenset()

    def with_errors(self) -> pd.DataFrame:
        """Return the cells, with their `se` if the view has it."""
        if self.view is None or "se" not in self.view.estimates:
            return self.cells
        return self.cells.merge(self.view.estimates[[*CELL_KEYS, "se"]], on=CELL_KEYS, how="left")


def beside_same_basis(system: CellSystem, keys: pd.DataFrame, earlier: pd.DataFrame) -> CellSystem:
    """What was withheld stays so, and a published figure that has not been revised is known.

    A cell that was withheld only for a correction is judged afresh, by its differences.
    """
    found = keys.merge(earlier, on=CELL_KEYS, how="left").reindex(range(len(system.values)))
    withheld = found["withheld"].eq(True).to_numpy()
    unrevised = ~withheld & same(found["estimate"].to_numpy(), system.values)
    public = system.public | unrevised
    if "reason" in found:
        withheld = withheld & ~found["reason"].eq(FOR_A_CORRECTION).to_numpy()
    return replace(system, public=public, hidden=(system.hidden | withheld) & ~public)


def beside_other_basis(
    system: CellSystem, cells: Cells, view: View, earlier: pd.DataFrame, earlier_view: View
) -> CellSystem:
    """Return the system of `beside_release`, for a table on another basis."""
    return beside_release(system, cells, view.weights, Released(earlier, earlier_view))[0]


def beside_release(
    system: CellSystem,
    cells: Cells,
    weights: pd.DataFrame,
    release: Released,
    *,
    shown_corrections: Collection[str] = (),
) -> tuple[CellSystem, list[pd.DataFrame], Differences | None]:
    """Append an earlier table to a system that begins with `cells`, of the companies in `weights`.

    The differences between the two tables are appended too. Those that are due to the companies
    in `shown_corrections` need no protection. Also return the keys of all that was appended.
    """
    if release.view is None or release.same_basis:
        system = beside_same_basis(system, cells.keys, release.cells)
    if release.view is None:
        return system, [], None
    system, old = _aligned(system, weights["company_id"], release, release.view)
    first = len(system.values)
    match = pd.MultiIndex.from_frame(old.cells.keys).get_indexer(
        pd.MultiIndex.from_frame(cells.keys)
    )
    # On one basis, a cell that has not been revised is the same cell in both tables.
    place = np.full(len(old.public), -1)
    kept = (match >= 0) & same(cells.system.values, old.cells.system.values[match])
    if release.same_basis:
        place[match[kept]] = np.flatnonzero(kept)
    own = np.flatnonzero(place < 0)
    place[own] = first + np.arange(len(own))
    system = system.with_cells(
        old.cells.system.values[own],
        old.amounts[own],
        falls=old.cells.system.room()[own],
        public=old.public[own],
        needs=old.needs[own],
    )
    relations = old.cells.system.relations
    rows, count = np.flatnonzero(abs(relations) @ (place >= first)), len(system.values)
    links = old.cells.system.is_link()[rows]
    system = system.with_relations(relations[rows] @ selecting(place, count), links=links)
    # A class is the same companies on any basis, and under either estimator.
    classes = np.flatnonzero(cells.of_class & (match >= 0) & (place[match] >= first))
    sums = cells.amounts[classes] @ cells.system.column_weights()
    classes = classes[same(sums, old.amounts[match[classes]] @ old.weights)]
    equal = selecting(place[match[classes]], count) - selecting(classes, count)
    system = system.with_relations(equal, links=True)

    keys = [old.cells.keys.take(own).assign(figure="earlier estimate")]
    now, then = selecting(np.arange(len(match)), len(match)), selecting(match, len(place))
    if not release.same_basis:
        system, pairs = _with_moves(system, cells, old, first)
        keys += [
            cells.keys.take(pairs[:, 1]).assign(figure="amount moved in"),
            old.cells.keys.take(np.unique(pairs[:, 0])).assign(figure="correction"),
            cells.keys.take(np.unique(pairs[:, 1])).assign(figure="correction"),
        ]
        regrouped = _regrouped(pairs, match, len(place))
        now, then = (
            sparse.vstack(both, format="csr") for both in zip((now, then), regrouped, strict=True)
        )
    keys.append(cells.keys.take(now.indices[now.indptr[:-1]]).assign(figure="revision"))
    # A slice that the earlier table lacks is no revision of it, nor is a label of a new basis.
    new = (match < 0) & (cells.of_slice | (not release.same_basis))
    unmatched = np.pad(new, (0, now.shape[0] - len(match)))
    comparison = Comparison(
        now=selecting(np.where(unmatched, -1, np.arange(len(unmatched))), len(unmatched)) @ now,
        then=then,
        place=place,
        amounts=old.amounts,
        weights=old.weights,
        ids=old.ids,
        readjusted=old.ids.isin(readjusted_companies(weights, release.view.weights)).to_numpy(),
    )
    shown = release.shown_corrections.union(shown_corrections)
    system, differences = with_differences(system, cells, comparison, shown)
    return system, keys, differences


@dataclass(frozen=True)
class _Old:
    """An earlier table, with its `amounts`, `weights` and `ids` in the columns of our system."""

    cells: Cells
    public: Bools
    needs: Floats
    amounts: sparse.csr_array
    weights: Floats
    ids: pd.Series


def _aligned(
    system: CellSystem, ids: pd.Series, release: Released, view: View
) -> tuple[CellSystem, _Old]:
    """Revisions of a year share their sample, unless it was redrawn; then ours gains columns."""
    old, count = build_system(view, system.rule), system.contributions.shape[1]
    column = positions_in(view.weights["company_id"], ids)
    strangers = np.flatnonzero(column < 0)
    column[strangers] = count + np.arange(len(strangers))
    system = system.with_columns(
        np.zeros(len(strangers)), np.zeros(len(strangers), dtype=bool), column[strangers]
    )
    width = count + len(strangers)
    weights, names = np.zeros(width), np.full(width, "", dtype=object)
    weights[column] = view.weights["final_weight"]
    names[: len(ids)], names[column] = ids, view.weights["company_id"]
    ours = system.column_weights()
    was = old.keys.merge(release.cells, on=CELL_KEYS, how="left")
    aligned = _Old(
        cells=old,
        public=old.system.public | was["withheld"].eq(False).to_numpy(),
        needs=replace(old.system, waived=system.column_waivers()[column]).sensitivity(),
        amounts=_renumbered(old.amounts, column, width),
        weights=weights,
        ids=pd.Series(names, dtype="str"),
    )
    return replace(system, weights=np.where(ours == 0, weights, ours)), aligned


def _with_moves(system: CellSystem, cells: Cells, old: _Old, first: int) -> tuple[CellSystem, Ints]:
    """Append the amounts that moved from the earlier table's cells, which begin at `first`.

    Each of the finest cells of either table is a sum of such moves, and of what was corrected.
    Moves are never published, yet subtracting one table from the other can reveal them, so they
    are protected like any cell. Also return each move's old and new cell.
    """
    moves = _moves(_entries(old.cells, old.amounts), _entries(cells, cells.amounts))
    pairs, move = np.unique(moves[["old", "new"]].to_numpy(), axis=0, return_inverse=True)
    moved = sparse.csr_array(
        (moves["amount"].to_numpy(), (move.ravel(), moves["company"].to_numpy())),
        (len(pairs), len(old.weights)),
    )
    values, first_move = np.asarray(moved @ old.weights), len(system.values)
    signed = old.cells.system.signed[pairs[:, 0]]
    system = system.with_cells(values, moved, falls=np.where(signed, np.inf, np.abs(values)))

    tables = weighted(old.amounts, old.weights), weighted(cells.amounts, cells.system.weights)
    for side, table, offset in zip(pairs.T, tables, (first, 0), strict=True):
        linked, parent = np.unique(side, return_inverse=True)
        summing = sparse.csr_array(selecting(parent, len(linked)).T)
        own = widened(table[linked], len(old.weights))
        left = own - summing @ weighted(moved, old.weights)
        # A correction hides no more than its own size, so a small one protects nobody.
        sizes, count = abs(left).sum(axis=1), len(system.values)
        system = system.with_cells(
            left.sum(axis=1),
            sparse.csr_array((len(linked), 1)),
            falls=sizes,
            public=sizes <= 1e-9 * abs(own).sum(axis=1),
        )
        total = len(system.values)
        system = system.with_relations(
            summing @ selecting(first_move + np.arange(len(pairs)), total)
            + selecting(np.arange(count, total), total)
            - selecting(offset + linked, total)
        )
    return system, pairs


def _regrouped(pairs: Ints, match: Ints, old_count: int) -> list[sparse.csr_array]:
    """Return the groups of new and of old cells that hold the same amounts under other labels."""
    old, new = pairs[:, 0] + len(match), pairs[:, 1]
    size = len(match) + old_count
    graph = sparse.csr_array((np.ones(len(pairs)), (old, new)), (size, size))
    group = connected_components(graph, directed=False)[1].astype(np.int64)
    wanted = np.unique(group[new[match[new] != pairs[:, 0]]])
    members = sparse.csr_array(selecting(group, size).T)[wanted]
    return [members[:, : len(match)], members[:, len(match) :]]


def _renumbered(matrix: sparse.csr_array, column: Ints, count: int) -> sparse.csr_array:
    entries = (matrix.data.copy(), column[matrix.indices], matrix.indptr)
    return sparse.csr_array(entries, (matrix.shape[0], count)).sorted_indices()


def _entries(cells: Cells, amounts: sparse.csr_array) -> pd.DataFrame:
    """Return each company's amount in each of the finest cells."""
    finest = np.flatnonzero(cells.finest != "")
    found = sparse.coo_array(amounts[finest])
    keys = cells.keys.take(finest).assign(cut=cells.finest.array.take(finest), cell=finest)
    keys["label"] = keys["segment"] + "/" + keys["code"] + "/" + keys["geography"]
    entries = keys[["cut", "item", "label", "cell"]].take(found.row)
    return entries.assign(company=found.col.astype(np.int64), amount=found.data)


def _moves(old: pd.DataFrame, new: pd.DataFrame) -> pd.DataFrame:
    """Return old, new, company and amount: what stayed under its label, and where the rest went."""
    owner = ["cut", "item", "company"]
    both = old.merge(new, on=[*owner, "label"], how="outer", suffixes=("_old", "_new"))
    before, after = both["amount_old"].fillna(0), both["amount_new"].fillna(0)
    stayed = before.where(before.abs() < after.abs(), after).where(before * after > 0, 0)
    rounding = 1e-9 * stayed.abs()
    both = both.assign(amount=stayed, lost=before - stayed, gained=after - stayed)

    lost = both.loc[both["lost"].abs() > rounding, [*owner, "cell_old", "lost"]]
    gained = both.loc[both["gained"].abs() > rounding, [*owner, "cell_new", "gained"]]
    size = gained["gained"].abs()
    gained = gained.assign(
        share=size / size.groupby([gained[key] for key in owner]).transform("sum")
    )
    went = lost.merge(gained, on=owner)
    went["amount"] = went["lost"] * went["share"]
    columns = ["cell_old", "cell_new", "company", "amount"]
    moves = pd.concat([both.loc[stayed != 0, columns], went[columns]])
    return moves.set_axis(["old", "new", "company", "amount"], axis=1).astype(
        {"old": "int64", "new": "int64"}
    )
