"""The weighting, done again in each replicate, from factors that are never written out in full."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from econsurvey.arrays import Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.weighting.nonresponse import cell_factors, cell_sums, have_amounts


class Factors(NamedTuple):
    """Replicate factors `origin` + `scale` × `moves`, as companies × columns."""

    moves: NDArray[Any]
    scale: Floats
    origin: float = 1.0

    def written_out(self, rows: Ints | slice = slice(None)) -> Floats:
        factors: Floats = self.moves[rows] * self.scale[rows, None]
        factors += self.origin
        return factors

    def stilled(self) -> "Factors":
        """Return factors of the same shape that are all 1."""
        return Factors(self.moves, np.zeros_like(self.scale))


class Reweighter:
    """Does as `replicates.reweight`, with what all blocks of replicates share worked out once."""

    def __init__(self, weights: pd.DataFrame) -> None:
        base = weights["base_weight"].to_numpy(dtype=np.float64)
        control = weights["control_number"].to_numpy(dtype=np.int64)
        self._controlled = rows = np.flatnonzero(control >= 0)
        self._base = base[rows]
        self._poststratum = np.full(len(weights), -1)
        self._poststratum[rows] = np.unique(control[rows], return_inverse=True)[1]

        self._cell = cell = weights["cell_number"].to_numpy(dtype=np.int64, copy=True)
        self._final = weights["final_weight"].to_numpy(dtype=np.float64, copy=True)
        mass, ones = base * weights["adjustment_size"].to_numpy(np.float64), np.ones((len(cell), 1))
        answered, represented = have_amounts(weights), weights["represented"].to_numpy(dtype=bool)
        self._masses = mass * represented, mass * answered
        self._complete = np.bincount(cell, represented & ~answered) == 0
        self._full_sample = cell_factors(cell, mass, answered, represented, ones, ones)

    def __call__(self, a: Factors, b: Factors) -> tuple[Floats, int]:
        """Return the weights, and how often a cell or a post-stratum was empty."""
        shape = a.moves.shape
        if len(shape) != 2 or shape != b.moves.shape or shape[0] != len(self._cell):
            raise MethodError("Both sets of factors need a row per company and the same columns.")
        controls, result = self._controls(a), np.empty(shape)
        owed, carrying = np.zeros((2, len(self._complete), shape[1]))
        design = self._poststratum, self._cell, *self._masses
        if _multiply(a, b, controls, design, result, owed, carrying):
            raise MethodError("Replicate factors must be finite and not negative.")
        change = np.full_like(owed, np.nan)
        np.divide(owed, carrying, out=change, where=carrying > 0)
        change[self._complete] = 1.0
        change /= self._full_sample
        _finish(result, change, self._cell, self._final)
        return result, int(np.isnan(controls).sum() + np.isnan(change).sum())

    def _controls(self, a: Factors) -> Floats:
        """Return what scales each post-stratum to its population; NaN where none was drawn."""
        if not len(rows := self._controlled):
            return np.empty((0, a.moves.shape[1]))
        population, drawn = (
            cell_sums(self._poststratum[rows], self._base, factors)
            for factors in (np.ones((len(rows), 1)), a.written_out(rows))
        )
        return np.ascontiguousarray(population / np.where(drawn == 0, np.nan, drawn))


@compiled
def _multiply(
    a: Factors,
    b: Factors,
    controls: Floats,
    design: tuple[Ints, Ints, Floats, Floats],
    result: Floats,
    owed: Floats,
    carrying: Floats,
) -> int:
    """Write the post-stratified a b, add up both sides of A_cg, and count unsound factors."""
    poststratum, cells, owing, bearing = design
    (a_moves, a_scales, a_origin), (b_moves, b_scales, b_origin) = a, b
    width, unsound = result.shape[1], 0
    drawn = np.empty(width)
    for row in range(len(result)):
        a_scale, b_scale = a_scales[row], b_scales[row]
        for column in range(width):
            x = a_moves[row, column] * a_scale + a_origin
            y = b_moves[row, column] * b_scale + b_origin
            unsound += not ((x >= 0) & (x < np.inf) & (y >= 0) & (y < np.inf))
            drawn[column], result[row, column] = x, x * y
        if poststratum[row] >= 0:
            for column in range(width):
                scale = controls[poststratum[row], column]
                drawn[column] = 1.0 if np.isnan(scale) else drawn[column] * scale
                result[row, column] = 1.0 if np.isnan(scale) else result[row, column] * scale
        cell, owes, bears = np.uint64(cells[row]), owing[row], bearing[row]
        for column in range(width):
            owed[cell, column] += owes * drawn[column]
            carrying[cell, column] += bears * result[row, column]
    return unsound


@compiled
def _finish(factors: Floats, change: Floats, cells: Ints, final: Floats) -> None:
    """Turn factors into weights, in place. An empty cell, whose change is NaN, keeps its own."""
    for row in range(len(factors)):
        cell, weight = np.uint64(cells[row]), final[row]
        for column in range(factors.shape[1]):
            step = change[cell, column]
            factor = factors[row, column] * step
            factors[row, column] = (1.0 if np.isnan(step) else factor) * weight
