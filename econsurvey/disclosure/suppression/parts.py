"""Split a cell system into parts that can be protected apart, each small enough to send away."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from econsurvey.arrays import Bools, Floats, Ints, compiled
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.system import CellSystem

NOBODY = -1
_LEADERS_KEPT = 8


@dataclass(frozen=True, repr=False)
class Part:
    """Linked cells, none of them public. Fields not listed are as in `CellSystem`.

    Attributes:
        cells: Their positions in the system.
        required: Cells that are hidden or sensitive.
        room: How far each cell can fall.
        owners: Each cell's sole contributor, or `NOBODY`.
        leaders: Each cell's largest contributor, or `NOBODY` on a tie.
        sizes: Each cell's weighted absolute contributions, beyond those listed.
        contributions: Those of the leading companies, and two columns that bound all others.
        excused: Relations whose total is public and sensitive, and links.
    """

    cells: Ints
    values: Floats
    relations: sparse.csr_array
    costs: Floats
    protection: Floats
    required: Bools
    room: Floats
    owners: Ints
    leaders: Ints
    sizes: Floats
    contributions: sparse.csr_array
    excused: Bools
    rule: Rule
    weights: Floats | None = None
    waived: Bools | None = None


def split(system: CellSystem, protection: Floats, required: Bools) -> list[Part]:
    """Return the connected parts that hold a cell which needs protection."""
    free = np.flatnonzero(~system.public)
    relations = system.relations[:, free].astype(np.float64)
    relations.eliminate_zeros()
    graph = sparse.block_array([[None, relations.T], [relations, None]], format="csr")
    labels = connected_components(graph, directed=False)[1]
    exposed = system.public & (system.sensitivity() > 0)
    excused = (system.relations.minimum(0) @ exposed.astype(np.float64) < 0) | system.is_link()
    room, company = system.room(), np.append(system.company_of(), NOBODY)
    weights = system.column_weights()

    parts = []
    for label in np.unique(labels[: len(free)][protection[free] > 0]):
        columns = np.flatnonzero(labels[: len(free)] == label)
        rows = np.flatnonzero(labels[len(free) :] == label)
        cells = free[columns]
        shares = system.contributions[cells].astype(np.float64, copy=False)
        shares.eliminate_zeros()
        owners, leaders, leading = _rank_companies(
            shares.indptr.astype(np.int64),
            shares.indices.astype(np.int64),
            shares.data,
            max(_LEADERS_KEPT, system.rule.min_companies),
        )
        kept = np.unique(shares.indices[leading])
        listed, unlisted = _abridge(shares, kept, weights)
        parts.append(
            Part(
                cells=cells,
                values=system.values[cells],
                relations=relations[rows][:, columns].sorted_indices(),
                costs=system.costs[cells].astype(np.float64),
                protection=protection[cells],
                required=required[cells],
                room=room[cells],
                owners=np.where(cells < len(room) - system.sums, company[owners], NOBODY),
                leaders=company[leaders],
                sizes=unlisted,
                contributions=listed,
                excused=excused[rows],
                rule=system.rule,
                weights=np.append(weights[kept], [1, 1]),
                waived=np.append(system.column_waivers()[kept], [False] * 2),
            )
        )
    return parts


def _abridge(
    shares: sparse.csr_array, kept: Ints, weights: Floats
) -> tuple[sparse.csr_array, Floats]:
    """Replace all companies but `kept` by two, who hold the two largest other shares of each cell.

    In any sum of cells these two outweigh any two they replace, so the rule errs on the safe side.
    Also return the weighted amount that this leaves out of each cell.
    """
    others = np.where(np.isin(shares.indices, kept), 0, np.abs(shares.data))
    stand_ins = _top_two(shares.indptr.astype(np.int64), others)
    weighted = sparse.csr_array((others, shares.indices, shares.indptr), shares.shape) @ weights
    listed = sparse.hstack([shares[:, kept], sparse.csr_array(stand_ins)], format="csr")
    return sparse.csr_array(listed), np.maximum(weighted - stand_ins.sum(axis=1), 0)


@compiled
def _rank_companies(
    starts: Ints, companies: Ints, shares: Floats, keep: int
) -> tuple[Ints, Ints, Bools]:
    """Return each cell's owner and leader, and which shares are among its `keep` largest."""
    owners, leaders = np.full(len(starts) - 1, NOBODY), np.full(len(starts) - 1, NOBODY)
    leading = np.zeros(len(shares), np.bool_)
    for cell in range(len(starts) - 1):
        left = np.abs(shares[starts[cell] : starts[cell + 1]])
        for rank in range(min(keep, len(left))):
            largest = left.argmax()
            size, left[largest] = left[largest], -1
            leading[starts[cell] + largest] = True
            if rank == 0 and left.max() < size:
                leaders[cell] = companies[starts[cell] + largest]
        if len(left) == 1:
            owners[cell] = leaders[cell]
    return owners, leaders, leading


@compiled
def _top_two(starts: Ints, shares: Floats) -> Floats:
    top = np.zeros((len(starts) - 1, 2))
    for cell in range(len(top)):
        for share in shares[starts[cell] : starts[cell + 1]]:
            top[cell, 1] = max(top[cell, 1], min(top[cell, 0], share))
            top[cell, 0] = max(top[cell, 0], share)
    return top
