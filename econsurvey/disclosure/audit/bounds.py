"""The audit of a suppression pattern: what can be worked out from the cells that are published?

It shares no code with the search for the pattern, so that a fault there cannot hide itself.
"""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from econsurvey.arrays import Bools, Floats, Ints, compiled, compressed
from econsurvey.disclosure.audit.pieces import (
    NOBODY,
    Piece,
    Shortfall,
    audit_piece,
    persisting,
    shortfalls_in,
)
from econsurvey.disclosure.system import CellSystem
from econsurvey.disclosure.unions import Unions, sensitive_unions, unsolved, with_unions
from econsurvey.errors import MethodError
from econsurvey.stages.mapping import Mapper, in_turn

_CELLS_PER_TASK = 150
_COLUMNS: dict[str, type] = {
    "cell": int,
    "kind": str,
    "needed": float,
    "found": float,
    "unavoidable": bool,
}

_Failure = tuple[int, str, float, float, bool]


@dataclass(frozen=True, repr=False)
class Audit:
    """What an intruder can learn. All of it is confidential but `passed`.

    Attributes:
        lower: The least value that each withheld cell could have; NaN where published.
        upper: The greatest, which may be infinite.
        failures: A row for each failure: its `cell` and `kind`, the distance `needed` and the
            distance `found` (NaN if the solver failed), and whether it is `unavoidable`, that is,
            would remain with every cell withheld that is not already public. A cell may fail once
            in each direction, for each insider. The kinds are:

            - `published`: a sensitive or hidden cell is not withheld.
            - `bounds`: a cell cannot rise, or cannot fall, by its protection.
            - `insider`: likewise, for a company that knows the cells where it is alone.
            - `sum`: withheld cells within `cell` add up to a sensitive figure, which cannot rise
              or cannot fall by its protection. Only the worst is listed.
    """

    lower: Floats
    upper: Floats
    failures: pd.DataFrame

    @property
    def unavoidable(self) -> Bools:
        return self.failures["unavoidable"].to_numpy(dtype=bool)

    @property
    def passed(self) -> bool:
        return bool(self.unavoidable.all())


@dataclass(frozen=True, repr=False)
class SumAudit:
    """The sensitive sums that are known too closely: the `mendable` ones, and all failures."""

    mendable: Unions
    failures: list[_Failure]
    cleared: frozenset[bytes]


def audit(
    system: CellSystem,
    withheld: Bools,
    *,
    mapper: Mapper = in_turn,
    sums: SumAudit | None = None,
    bounds: bool = True,
) -> Audit:
    """Bound each withheld cell by linear programming, and list where protection falls short.

        upper_i = value_i + max change_i,  lower_i = value_i + min change_i

    subject to `relations @ change = 0`, no change in a published or public cell, and no unsigned
    cell below 0. A sensitive cell must be able to move by its protection each way, or down to 0.
    So must a sensitive sum; pass `sums` if `audit_sums` has already judged this very pattern.
    Without `bounds`, only the failures are sought, which is quicker.

    Raises MethodError if the pattern does not fit the system, or a figure is not finite.
    """
    _check(system, withheld)
    protection, unknown = system.protection(), withheld & ~system.public
    cells = _Cells.of(system, protection, unknown)
    pieces = cells.pieces(unknown)
    reach = np.where(withheld, np.zeros((2, len(withheld))), np.nan)
    shortfalls: list[Shortfall] = []
    if bounds:
        for piece, (found, short) in zip(pieces, mapper(audit_piece, pieces), strict=True):
            reach[:, piece.cells] = found
            shortfalls += short
    else:
        reach[:], shortfalls = np.nan, _shortfalls(pieces, mapper)

    lasting = _unavoidable(system, protection, shortfalls, mapper)
    failures: list[_Failure] = [
        (cell, "published", protection[cell], 0, system.public[cell])
        for cell in np.flatnonzero(((protection > 0) | system.hidden) & ~withheld).tolist()
    ]
    failures += [
        (s.cell, "bounds" if s.insider == NOBODY else "insider", s.needed, s.found, s in lasting)
        for s in shortfalls
    ]
    failures += (sums or audit_sums(system, withheld, mapper=mapper)).failures
    table = pd.DataFrame(failures, columns=list(_COLUMNS)).astype(_COLUMNS)
    return Audit(
        lower=system.values - reach[1],
        upper=system.values + reach[0],
        failures=table.sort_values(list(_COLUMNS), ignore_index=True),
    )


def audit_sums(
    system: CellSystem,
    withheld: Bools,
    *,
    mapper: Mapper = in_turn,
    cleared: frozenset[bytes] = frozenset(),
) -> SumAudit:
    """Test each sensitive sum of withheld cells as a cell of its own, against every relation.

    A sum that was `cleared` when only some of these cells were withheld is still safe.
    """
    unknown, count = withheld & ~system.public, len(withheld)
    unions = sensitive_unions(system, unknown, unsolved(system, unknown), lone=True)
    unions = unions.take(np.flatnonzero([name not in cleared for name in unions.names]))
    if not len(unions.needs):
        return SumAudit(unions, [], cleared)
    joined = with_unions(replace(system, needs=np.zeros(count)), unions)
    protection, unknown = joined.protection(), np.append(unknown, joined.hidden[count:])
    shortfalls = _shortfalls(_Cells.of(joined, protection, unknown).pieces(unknown), mapper)
    lasting = _unavoidable(joined, protection, shortfalls, mapper)
    worst: dict[int, _Failure] = {}
    for short in sorted(shortfalls, key=lambda s: (s not in lasting, s.needed - s.found)):
        cell = int(unions.totals[short.cell - count])
        worst[cell] = (cell, "sum", short.needed, short.found, short in lasting)
    mendable = np.unique([s.cell - count for s in shortfalls if s not in lasting]).astype(np.int64)
    safe = np.setdiff1d(np.arange(len(unions.needs)), [s.cell - count for s in shortfalls])
    return SumAudit(
        unions.take(mendable), list(worst.values()), cleared.union(unions.take(safe).names)
    )


def _shortfalls(pieces: list[Piece], mapper: Mapper) -> list[Shortfall]:
    needy = [piece for piece in pieces if piece.needs.any()]
    return [short for found in mapper(shortfalls_in, needy) for short in found]


def _check(system: CellSystem, withheld: Bools) -> None:
    if withheld.dtype != bool or withheld.shape != system.values.shape:
        raise MethodError("The audit needs one true or false for each cell: is it withheld?")
    if not (np.isfinite(system.values).all() and np.isfinite(system.contributions.data).all()):
        raise MethodError("Some cells or contributions are missing or infinite; resolve them.")
    starts, companies, _ = compressed(system.contributions)
    if _has_repeats(starts, companies, system.contributions.shape[1]):
        raise MethodError("A company appears twice in one cell; add its contributions together.")
    relations = system.relations[np.flatnonzero(~system.is_link())]
    totals_before = np.cumsum(np.append(0, relations.data < 0))[relations.indptr]
    if not np.isin(relations.data, (-1, 0, 1)).all() or (np.diff(totals_before) != 1).any():
        raise MethodError("Give each relation -1 at its one total, and +1 at each of its parts.")


@compiled
def _has_repeats(starts: Ints, companies: Ints, count: int) -> bool:
    last_seen_in = np.full(count, -1, np.int32)
    for cell in range(len(starts) - 1):
        for company in companies[starts[cell] : starts[cell + 1]]:
            if last_seen_in[company] == cell:
                return True
            last_seen_in[company] = cell
    return False


@dataclass(frozen=True)
class _Cells:
    """What the linear programs need of a system, which leaves out its bulky contributions."""

    whole: Piece

    @classmethod
    def of(cls, system: CellSystem, protection: Floats, among: Bools) -> "_Cells":
        """Only the cells `among` may go into pieces."""
        falls = system.room()
        relations = system.relations.astype(np.float64)
        relations.eliminate_zeros()
        needs = np.stack([protection, np.minimum(protection, falls)])
        roles = np.full((2, len(falls)), NOBODY)
        roles[:, among] = _owners_and_leaders(system.contributions[np.flatnonzero(among)])
        owners, leaders = np.append(system.company_of(), NOBODY)[roles]
        owners[len(owners) - system.sums :] = NOBODY
        return cls(Piece(np.arange(len(falls)), relations, falls, needs, owners, leaders))

    def pieces(self, unknown: Bools) -> list[Piece]:
        """Split the unknown cells where no relation joins them, keeping small groups together."""
        whole, cells = self.whole, np.flatnonzero(unknown)
        if not len(cells):
            return []
        links = abs(whole.relations[:, cells])
        graph = sparse.block_array([[None, links.T], [links, None]], format="csr", dtype=float)
        labels = connected_components(graph, directed=False)[1][: len(cells)]
        sizes = np.bincount(labels)
        small = sizes < _CELLS_PER_TASK
        batches = np.cumsum(sizes * small) // _CELLS_PER_TASK
        tasks = np.where(small, batches, -1 - np.arange(len(sizes)))[labels]
        return [self._piece(cells[tasks == task]) for task in np.unique(tasks)]

    def _piece(self, cells: Ints) -> Piece:
        whole = self.whole
        relations = whole.relations[:, cells]
        return Piece(
            cells,
            relations[np.flatnonzero(np.diff(relations.indptr))],
            whole.falls[cells],
            whole.needs[:, cells],
            whole.owners[cells],
            whole.leaders[cells],
        )


def _owners_and_leaders(contributions: sparse.csr_array) -> tuple[Ints, Ints]:
    sizes = abs(contributions)
    sizes.eliminate_zeros()
    counts = np.diff(sizes.indptr)
    largest = np.zeros(len(counts))
    largest[counts > 0] = np.maximum.reduceat(sizes.data, sizes.indptr[:-1][counts > 0])
    tops = np.flatnonzero(sizes.data == np.repeat(largest, counts))
    cells = np.searchsorted(sizes.indptr, tops, side="right") - 1
    leaders = np.full(len(counts), NOBODY)
    leaders[cells] = sizes.indices[tops]
    # Each of two companies that tie for largest has the other to learn about.
    leaders[np.bincount(cells, minlength=len(counts)) > 1] = NOBODY
    return np.where(counts == 1, leaders, NOBODY), leaders


def _unavoidable(
    system: CellSystem, protection: Floats, shortfalls: list[Shortfall], mapper: Mapper
) -> set[Shortfall]:
    settled = [shortfall for shortfall in shortfalls if not np.isnan(shortfall.found)]
    if not settled:
        return set()
    failing, concealable = [shortfall.cell for shortfall in settled], ~system.public
    tasks = [
        (piece, [settled[index] for index in inside])
        for piece in _Cells.of(system, protection, concealable).pieces(concealable)
        if len(inside := np.flatnonzero(np.isin(failing, piece.cells)))
    ]
    return {shortfall for lasting in mapper(persisting, tasks) for shortfall in lasting}
