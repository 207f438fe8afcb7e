"""The sum of the withheld parts of a published total is known, so it must not be sensitive."""

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Ints
from econsurvey.disclosure.suppression.parts import Part


class Sums:
    """Finds the relations that give away a sensitive sum, and the cells that would hide it."""

    def __init__(self, part: Part) -> None:
        self._part = part
        self._verdicts: dict[bytes, float] = {}

    def exposed(self, relation: int, withheld: Bools) -> bool:
        totals, parts = self._members(relation)
        if self._part.excused[relation] or withheld[totals].any():
            return False
        return self._shortfall(parts[withheld[parts]]) > 0

    def cover(self, relation: int, withheld: Bools, allowed: Bools) -> list[int] | None:
        """Return cheap `allowed` cells that make an exposed relation safe; None if none do."""
        costs = self._part.costs
        totals, parts = self._members(relation)
        options = [[int(total)] for total in totals[allowed[totals]]]
        spare = parts[allowed[parts] & ~withheld[parts]]
        spare = spare[np.argsort(costs[spare], kind="stable")]
        inside = parts[withheld[parts]]
        for count, cell in enumerate(spare, start=1):
            if self._shortfall(np.append(inside, cell)) == 0:
                options.append([int(cell)])
                break
            if count > 1 and self._shortfall(np.append(inside, spare[:count])) == 0:
                options.append(spare[:count].tolist())
        return min(options, key=lambda cells: costs[cells].sum(), default=None)

    def _members(self, relation: int) -> tuple[Ints, Ints]:
        relations = self._part.relations
        span = slice(relations.indptr[relation], relations.indptr[relation + 1])
        cells, signs = relations.indices[span].astype(np.int64), relations.data[span]
        return cells[signs < 0], cells[signs > 0]

    def _shortfall(self, cells: Ints) -> float:
        if len(cells) == 0:
            return 0
        cells = np.sort(cells)
        key = cells.tobytes()
        if key not in self._verdicts:
            part = self._part
            self._verdicts[key] = part.rule.protection(
                part.values[cells].sum(keepdims=True),
                self._by_company(cells),
                weights=part.weights,
                waived=part.waived,
                unlisted=part.sizes[cells].sum(keepdims=True),
            )[0]
        return self._verdicts[key]

    def _by_company(self, cells: Ints) -> sparse.csr_array:
        shares = self._part.contributions
        entries = np.concatenate([np.arange(*shares.indptr[cell : cell + 2]) for cell in cells])
        companies, place = np.unique(shares.indices[entries], return_inverse=True)
        summed = np.bincount(place, shares.data[entries]).astype(np.float64)
        return sparse.csr_array((summed, companies, [0, len(summed)]), (1, shares.shape[1]))
