"""Replicate weights from any resampling factors, and the variance they give."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.weighting.nonresponse import cell_factors, cell_sums, have_amounts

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
    a, b = np.asarray(a, dtype=np.float64), np.asarray(b, dtype=np.float64)
    if a.ndim != 2 or a.shape != b.shape or len(a) != len(weights):
        raise MethodError("Both sets of factors need a row per company and the same columns.")
    if not all(x.min(initial=0) >= 0 and x.max(initial=0) < np.inf for x in (a, b)):
        raise MethodError("Replicate factors must be finite and not negative.")
    base = weights["base_weight"].to_numpy(dtype=np.float64)
    cell = weights["cell_number"].to_numpy(dtype=np.int64)
    control = weights["control_number"].to_numpy(dtype=np.int64)
    ones = np.ones((len(a), 1))

    result = a * b
    empty_cells = 0
    if (rows := np.flatnonzero(control >= 0)).size:
        _, poststratum = np.unique(control[rows], return_inverse=True)
        population = cell_sums(poststratum, base[rows], ones[rows])
        drawn = cell_sums(poststratum, base[rows], a[rows])
        empty = drawn == 0
        scale = (population / np.where(empty, 1, drawn))[poststratum]
        a = a.copy()
        for factors in (a, result):
            factors[rows] = np.where(empty[poststratum], 1, factors[rows] * scale)
        empty_cells += int(empty.sum())

    design = (
        cell,
        base * weights["adjustment_size"].to_numpy(dtype=np.float64),
        have_amounts(weights),
        weights["represented"].to_numpy(dtype=bool),
    )
    change = cell_factors(*design, a, result) / cell_factors(*design, ones, ones)
    final = weights["final_weight"].to_numpy(dtype=np.float64, copy=True)
    _finish(result, change, cell.copy(), final)
    return Reweighted(result, empty_cells + int(np.isnan(change).sum()))


@compiled
def _finish(factors: Floats, change: Floats, cell: Ints, final: Floats) -> None:
    """Turn factors into weights, in place. An empty cell, whose change is NaN, keeps its own."""
    for row in range(len(factors)):
        for column in range(factors.shape[1]):
            step = change[cell[row], column]
            factor = 1.0 if np.isnan(step) else factors[row, column] * step
            factors[row, column] = factor * final[row]


def require_same_companies(table: pd.DataFrame, weights: pd.DataFrame) -> None:
    own, other = (pd.Index(t["company_id"], dtype="str") for t in (table, weights))
    if not own.equals(other):
        raise MethodError("The weights must list the sample's companies, in the same order.")
