"""Leaving out most cells of a large crossing, which would make every linear program slow.

A cell that is left out cannot move, so the others are only harder to protect. A sensitive one is
left out only if it lies on a cycle of four crossings with room enough: such a change alters no row
or column, and so no printed figure.
"""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints

# A crossing of no more cells than this is kept whole.
WHOLE_UP_TO = 200
_LARGEST_KEPT = 2


@dataclass(frozen=True)
class Crossing:
    """The number of each cell's domain, and its row and column."""

    domains: Ints
    rows: Ints
    columns: Ints


def needed(
    crossing: Crossing, *, sizes: Floats, companies: Ints, needs: Floats, parts: Floats
) -> Bools:
    """Say which cells to keep: the largest of each row and column, a whole row, and the exposed.

    `sizes`, `companies` and `needs` are cells × items. `parts` is items × items, with 1 where the
    first is a reported item within the second.
    """
    rows, columns = crossing.rows, crossing.columns
    # A company knows a cell that it fills alone, so that makes no cycle.
    room = sizes * (companies > 1)
    hub = rows == np.bincount(rows, (room > 0).sum(axis=1)).argmax()
    of_hub = np.zeros((columns.max() + 1, room.shape[1]))
    of_hub[columns[hub]] = room[hub]

    totals = sizes.sum(axis=0)
    share = pd.Series((sizes / np.where(totals > 0, totals, 1)).sum(axis=1))
    kept = hub.copy()
    for side in (rows, columns):
        kept |= share.groupby(side).rank(method="first", ascending=False) <= _LARGEST_KEPT

    # The cycle runs through the roomiest cell of the same row, and the hub's cells beside the two.
    through = pd.DataFrame(np.minimum(room, of_hub[columns])).groupby(rows)
    roomiest = through.rank(method="first", ascending=False).to_numpy() == 1
    cycle = np.minimum(through.transform("max").to_numpy(), of_hub[columns]) * ~roomiest
    exposed = np.minimum(cycle, sizes) @ parts < needs
    return np.asarray(kept | exposed.any(axis=1))
