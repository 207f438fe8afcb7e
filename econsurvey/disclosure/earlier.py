"""What tables released earlier, of the same year, add to an intruder's knowledge."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.cells import Cells, View, build_system
from econsurvey.disclosure.system import CellSystem, sum_relations
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.matching import positions_in


@dataclass(frozen=True)
class Released:
    """An earlier table: the CELL_KEYS with `estimate` and `withheld`.

    `view` is needed only if it stands on another basis, so that its labels mean other things.
    """

    cells: pd.DataFrame
    view: View | None = None


def beside_same_basis(system: CellSystem, keys: pd.DataFrame, earlier: pd.DataFrame) -> CellSystem:
    """What was withheld stays so, and a published figure that has not been revised is known."""
    found = keys.merge(earlier, on=CELL_KEYS, how="left")
    withheld = found["withheld"].eq(True).to_numpy()
    unrevised = ~withheld & _same(found["estimate"].to_numpy(), system.values)
    public = system.public | unrevised
    return replace(system, public=public, hidden=(system.hidden | withheld) & ~public)


def beside_other_basis(
    system: CellSystem, cells: Cells, view: View, earlier: pd.DataFrame, earlier_view: View
) -> CellSystem:
    """Append the earlier table's cells, and the amounts that moved between its cells and ours.

    Each of the finest cells of either table is a sum of such moves. They are never published, yet
    subtracting one table from the other can reveal them, so they are protected like any cell.
    """
    old = build_system(earlier_view, system.rule)
    was = old.keys.merge(earlier, on=CELL_KEYS, how="left")
    old_public = old.system.public | was["withheld"].eq(False).to_numpy()
    # Revisions of a year share their sample, unless it was redrawn.
    ids = pd.concat(
        [view.weights["company_id"], earlier_view.weights["company_id"]]
    ).drop_duplicates()
    company = positions_in(earlier_view.weights["company_id"], ids)
    old_amounts = _renumbered(old.amounts, company, len(ids))
    new_amounts = _renumbered(cells.amounts, np.arange(len(view.weights)), len(ids))
    weight = np.zeros(len(ids))
    weight[company] = earlier_view.weights["final_weight"]

    moves = _moves(_entries(old, old_amounts), _entries(cells, new_amounts))
    pairs, move = np.unique(moves[["old", "new"]].to_numpy(), axis=0, return_inverse=True)
    moved = sparse.csr_array(
        (moves["amount"].to_numpy(), (move.ravel(), moves["company"].to_numpy())),
        (len(pairs), len(ids)),
    )
    values = np.asarray(moved @ weight)
    sums = [
        np.bincount(side, values, minlength=len(table.keys)).astype(np.float64)
        for side, table in zip(pairs.T, (old, cells), strict=True)
    ]
    now = np.zeros(len(ids))
    now[: len(view.weights)] = view.weights["final_weight"]
    # A cell whose amounts or weights were corrected is no longer just the sum of the moves. But a
    # small correction protects nobody, so the cells around a withheld one stay linked despite it.
    around = np.isin(pairs[:, 1], pairs[~old_public[pairs[:, 0]], 1])
    exact = []
    for side, total, own in zip(
        pairs.T, sums, (old_amounts @ weight, new_amounts @ now), strict=True
    ):
        nearly = np.abs(total - own) <= system.rule.p / 100 * np.abs(own)
        exact.append(_same(total, own) | (nearly & np.isin(np.arange(len(own)), side[around])))

    ours, theirs = len(system.values), len(old.keys)
    count = ours + theirs + len(pairs)
    links = [
        sum_relations(side, np.flatnonzero(holds & (total != 0)), offset, ours + theirs, count)
        for side, holds, total, offset in zip(pairs.T, exact, sums, (ours, 0), strict=True)
    ]
    within = sparse.block_diag([system.relations, old.system.relations, np.zeros((0, len(pairs)))])
    columns = max(len(ids), system.contributions.shape[1])
    contributions = [system.contributions, abs(old_amounts), abs(moved)]
    unseen = np.ones(len(pairs), dtype=bool)
    return CellSystem(
        values=np.concatenate([system.values, old.system.values, values]),
        relations=sparse.csr_array(sparse.vstack([within, *links])),
        contributions=sparse.csr_array(
            sparse.vstack([_renumbered(c, np.arange(c.shape[1]), columns) for c in contributions])
        ),
        rule=system.rule,
        public=np.concatenate([system.public, old_public, ~unseen]),
        hidden=np.concatenate([system.hidden, ~old_public, unseen]),
        signed=np.concatenate([system.signed, old.system.signed, old.system.signed[pairs[:, 0]]]),
        costs=np.concatenate([system.costs, np.zeros(theirs + len(pairs))]),
    )


def _same(one: Floats, other: Floats) -> Bools:
    return np.isclose(one, other, rtol=1e-9, atol=0)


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
