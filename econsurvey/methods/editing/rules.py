"""Edit rules as a matrix, and which records break them."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.editing.syntax import Linear

# A rule may be missed by this share of the size of its terms, which is floating-point error.
SLACK = 1e-9


@dataclass(frozen=True)
class Rules:
    """`matrix` @ record is `bounds` where `equality`, and at most that elsewhere.

    A record has a column for each of the `variables`, and NaN where it is blank. A rule that has
    several comparisons has several rows under one of the `names`.
    """

    names: list[str]
    variables: list[str]
    matrix: Floats
    bounds: Floats
    equality: Bools
    floors: Floats
    """Each variable's least value: 0, or −∞."""

    @classmethod
    def of(
        cls,
        named: Mapping[str, Sequence[Linear]],
        variables: Sequence[str],
        *,
        signed: Collection[str] = (),
    ) -> Self:
        rows = [(name, linear) for name, relations in named.items() for linear in relations]
        matrix = [[linear.coefficients.get(v, 0.0) for v in variables] for _, linear in rows]
        return cls(
            names=[name for name, _ in rows],
            variables=list(variables),
            matrix=np.array(matrix, dtype=np.float64).reshape(len(rows), len(variables)),
            bounds=np.array([linear.bound for _, linear in rows], dtype=np.float64),
            equality=np.array([linear.equality for _, linear in rows], dtype=bool),
            floors=np.array([-np.inf if v in signed else 0.0 for v in variables]),
        )

    def touching(self, cells: Bools) -> Bools:
        """Say, as records × rules, which rules name one of a record's `cells`."""
        return np.asarray(cells.astype(np.float32) @ (self.matrix != 0).T.astype(np.float32) > 0)

    def excess(self, records: Floats) -> Floats:
        """Return each left side less its bound, with blanks as zero."""
        return np.asarray(np.nan_to_num(records) @ self.matrix.T - self.bounds)

    def slack(self, records: Floats) -> Floats:
        sizes = np.abs(np.nan_to_num(records)) @ np.abs(self.matrix.T) + np.abs(self.bounds)
        return np.asarray(SLACK * sizes)

    def broken(self, records: Floats) -> Bools:
        """Say which rules each record breaks. One that names a blank is not judged."""
        excess = self.excess(records)
        missed = np.where(self.equality, np.abs(excess), excess) > self.slack(records)
        return missed & ~self.touching(np.isnan(records))
