"""A complement that hides a sensitive sum is no cover if another relation gives it away.

Only for programs that call these names: `unions.py` does this job in a release.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats
from econsurvey.disclosure.system import CellSystem


@dataclass(frozen=True)
class Covered(CellSystem):
    """A system whose covers need protection too: `cover` is how much, for each cell."""

    cover: Floats

    def protection(self) -> Floats:
        return np.maximum(super().protection(), self.cover)


def cover_needed(system: CellSystem, withheld: Bools, lower: Floats, upper: Floats) -> Floats:
    """Return the protection of each sum that a cell pinned between its bounds fails to hide."""
    unknown = withheld & ~system.public
    pinned = unknown & (upper - lower <= 1e-6 * np.abs(system.values))
    unknown &= ~pinned
    relations = system.relations[np.flatnonzero(abs(system.relations) @ pinned)]
    relations = relations[np.flatnonzero((relations < 0) @ unknown == 0)]
    summed = (relations > 0) @ sparse.diags_array(unknown.astype(np.float64), format="csr")
    needed = system.rule.protection(summed @ system.values, summed @ system.contributions)
    members, cover = sparse.coo_array(relations), np.zeros(len(pinned))
    np.maximum.at(cover, members.col, needed[members.row])
    return cover * pinned
