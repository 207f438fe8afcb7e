"""Replicate weights from any resampling factors, and the variance they give."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.errors import MethodError
from econsurvey.methods.variance.reweighting import Factors, Reweighter

_CACHED_CELLS = 128


@dataclass(frozen=True)
class ReplicateScheme:
    """How replicates become a variance: v = scale × Σ_r (θ_r − centre)²."""

    method: str
    replicates: int
    scale: float
    centre: Literal["estimate", "mean"]
    df: int

    def __post_init__(self) -> None:
        if self.centre not in ("estimate", "mean"):
            raise MethodError("The centre of a replicate scheme is 'estimate' or 'mean'.")

    @property
    def step(self) -> float:
        """The size of a deviation that, in every replicate, gives a variance of 1."""
        return float((self.scale * self.replicates) ** -0.5)

    def variance(self, deviations: Floats) -> Floats:
        """Return each cell's variance from its row of replicate minus full-sample estimates."""
        if deviations.shape[-1] != self.replicates:
            raise MethodError(
                f"A variance needs all {self.replicates} replicates, not {deviations.shape[-1]}."
            )
        rows = deviations.reshape(-1, self.replicates)
        squares = np.empty(len(rows))
        for start in range(0, len(rows), _CACHED_CELLS):
            some = rows[start : start + _CACHED_CELLS]
            if self.centre == "mean":
                some = some - some.mean(axis=-1, keepdims=True)
            squares[start : start + _CACHED_CELLS] = np.square(some).sum(axis=-1)
        return self.scale * squares.reshape(deviations.shape[:-1])


def columns_of(block: pd.DataFrame) -> range:
    """Return the numbers, from 0, of a stored block's replicates `rep_1`, `rep_2`, ..."""
    first = int(block.columns[0].removeprefix("rep_")) - 1
    return range(first, first + block.shape[1])


def jackknife_scheme(groups: int) -> ReplicateScheme:
    """Return the scheme of the delete-a-group jackknife (Kott 2001)."""
    if groups < 2:
        raise MethodError("The jackknife needs at least 2 groups. Raise variance.replicates.")
    return ReplicateScheme("jackknife", groups, (groups - 1) / groups, "estimate", groups - 1)


@dataclass(frozen=True)
class Reweighted:
    """Replicate weights as companies × columns.

    `empty_cells` counts the pairs of cell (or post-stratum) and column that had nobody to carry
    the weight, and so kept their full-sample weights.
    """

    weights: Floats
    empty_cells: int


def reweight(weights: pd.DataFrame, a: Floats, b: Floats) -> Reweighted:
    """Redo post-stratification and the nonresponse adjustment in each column of `a` and `b`.

        w_ig = w*_i a_ig b_ig A_cg / A_c

    `weights` is the table of `adjust_weights` with a `final_weight` column. The cells and the
    outlier factor stay those of the full sample. Written as a multiple of w*, a weight whose
    cell does not vary comes back exactly.
    """
    given = (Factors(np.array(x, float, order="C"), np.ones(len(weights)), 0.0) for x in (a, b))
    return Reweighted(*Reweighter(weights)(*given))


def require_same_companies(table: pd.DataFrame, weights: pd.DataFrame) -> None:
    own, other = (pd.Index(t["company_id"], dtype="str") for t in (table, weights))
    if not own.equals(other):
        raise MethodError("The weights must list the sample's companies, in the same order.")
