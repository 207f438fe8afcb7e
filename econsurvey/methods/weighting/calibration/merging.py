"""Merging the domains that cannot be calibrated alone. The rule is our own.

Such a domain joins the rest of its parent: the pool of its siblings that fail too. A pool that
fails takes in the largest group left under the parent, whose figures that disturbs least. So the
parent's payroll is matched until the parent fails as a whole, and joins the rest of its own parent.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints


@dataclass(frozen=True)
class Tree:
    """`lineage` is domains × depths: node numbers, from the root to the domain's own position.

    A grouping gives each domain the node under which it is pooled.
    """

    lineage: Ints

    @classmethod
    def of(cls, keys: pd.DataFrame) -> "Tree":
        """`keys` has a distinct row for each domain, and its codes as columns, coarsest first."""
        count, names = len(keys), list(keys.columns)
        nodes = [np.full(count, count)]
        for depth in range(1, len(names)):
            number = keys.groupby(names[:depth], dropna=False).ngroup().to_numpy()
            nodes.append(number + nodes[-1].max(initial=0) + 1)
        return cls(np.column_stack([*nodes, np.arange(count)]).astype(np.int64))

    @cached_property
    def depth(self) -> Ints:
        """Each node's column in `lineage`."""
        depth = np.zeros(self.lineage.max(initial=0) + 1, np.int64)
        depth[self.lineage] = np.arange(self.lineage.shape[1])
        return depth

    def sums(self, group: Ints, values: Floats) -> Floats:
        """Sum the domains' `values` by node of a grouping."""
        return np.bincount(group, values, len(self.depth)).astype(np.float64)

    def merge(self, group: Ints, failing: Bools, sizes: Floats) -> Ints:
        """Return the grouping after one step for the deepest of the `failing` nodes.

        It is unchanged only if all domains are one group already.
        """
        depths = self.depth[group]
        depth = depths[failing[group]].max()
        parent = self.lineage[:, depth]
        others = np.flatnonzero(failing[parent] & (depths > depth))
        order = np.lexsort((group[others], self.sums(group, sizes)[group[others]]))
        largest = np.full(len(failing), -1)
        largest[parent[others[order]]] = group[others[order]]
        merged = np.where(largest[parent] == group, parent, group)
        alone = failing[group] & (depths == depth) & (largest[parent] < 0)
        return np.where(alone, self.lineage[:, max(depth - 1, 0)], merged)
