"""Split a cell system into parts that can be protected apart, each small enough to send away."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from econsurvey.arrays import Bools, Compressed, Floats, Ints, compiled, compressed
from econsurvey.disclosure.rows import rank_among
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
    shares, weights = compressed(system.contributions), system.column_weights().astype(np.float64)
    keep = max(_LEADERS_KEPT, system.rule.min_companies)

    parts = []
    for label in np.unique(labels[: len(free)][protection[free] > 0]):
        columns = np.flatnonzero(labels[: len(free)] == label)
        rows = np.flatnonzero(labels[len(free) :] == label)
        cells = free[columns]
        kept = np.zeros(len(weights), dtype=bool)
        owners, leaders = _rank_companies(shares, cells, keep, kept)
        listed, unlisted = _abridge(shares, cells, kept, weights)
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
    shares: Compressed, cells: Ints, kept: Bools, weights: Floats
) -> tuple[sparse.csr_array, Floats]:
    """Replace all companies but `kept` by two, who hold the two largest other shares of each cell.

    In any sum of cells these two outweigh any two they replace, so the rule errs on the safe side.
    Also return the weighted amount that this leaves out of each cell.
    """
    (starts, companies, values), stand_ins, weighted = _divide(shares, cells, kept, weights)
    columns = (np.cumsum(kept) - 1)[companies]
    leading = sparse.csr_array((values, columns, starts), (len(cells), int(kept.sum())))
    listed = sparse.hstack([leading, sparse.csr_array(stand_ins)], format="csr")
    return sparse.csr_array(listed), np.maximum(weighted - stand_ins.sum(axis=1), 0)


@compiled
def _rank_companies(shares: Compressed, cells: Ints, keep: int, kept: Bools) -> tuple[Ints, Ints]:
    """Return each cell's owner and leader, and mark its `keep` largest companies as `kept`."""
    starts, companies, values = shares
    owners, leaders = np.full(len(cells), NOBODY), np.full(len(cells), NOBODY)
    sizes, largest = np.empty(keep), np.empty(keep, np.int64)
    for row, cell in enumerate(cells):
        sizes[:] = 0
        for i in range(starts[cell], starts[cell + 1]):
            if abs(values[i]) > sizes[-1]:
                rank_among(sizes, largest, abs(values[i]), companies[i])
        for rank in range(keep):
            if sizes[rank]:
                kept[largest[rank]] = True
        if sizes[0] > sizes[1]:
            leaders[row] = largest[0]
        if not sizes[1]:
            owners[row] = leaders[row]
    return owners, leaders


@compiled
def _divide(
    shares: Compressed, cells: Ints, kept: Bools, weights: Floats
) -> tuple[Compressed, Floats, Floats]:
    """Return the cells' shares of `kept` companies; of the others, the top two and Σ w |y|."""
    starts, companies, values = shares
    top, weighted = np.zeros((len(cells), 2)), np.zeros(len(cells))
    ends, entries = np.zeros(len(cells) + 1, np.int64), []
    for row, cell in enumerate(cells):
        first = second = total = 0.0
        for i in range(starts[cell], starts[cell + 1]):
            if not kept[companies[i]]:
                size = abs(values[i])
                first, second = max(first, size), max(second, min(first, size))
                total += size * weights[companies[i]]
            elif values[i]:
                entries.append(i)
        top[row, 0], top[row, 1], weighted[row], ends[row + 1] = first, second, total, len(entries)
    listed = np.array(entries, np.int64)
    return (ends, companies[listed], values[listed]), top, weighted
