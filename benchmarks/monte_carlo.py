"""Summaries of repeated samples, each with its simulation error."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from econsurvey.arrays import Floats, Ints

_RESAMPLES = 1000


@dataclass(frozen=True)
class Figure:
    value: float
    error: float

    def __format__(self, spec: str) -> str:
        return f"{self.value:{spec}} ± {self.error:{spec.lstrip('+')}}"


@dataclass(frozen=True)
class Trials:
    """Results as samples × cells, and each cell's `truth`. Several cells are pooled."""

    estimate: Floats
    se: Floats
    lower: Floats
    upper: Floats
    truth: Floats

    @property
    def error(self) -> Floats:
        return self.estimate - self.truth

    def relative_bias(self) -> Figure:
        return self._mean(self.error.sum(axis=1) / self.truth.sum())

    def coverage(self) -> Figure:
        return self._mean(((self.lower <= self.truth) & (self.truth <= self.upper)).mean(axis=1))

    def truth_above(self) -> Figure:
        return self._mean((self.truth > self.upper).mean(axis=1))

    def relative_rmse(self) -> Figure:
        squares = (self.error**2).sum(axis=1) / (self.truth**2).sum()
        return self._figure(lambda rows: np.sqrt(squares[rows].mean()))

    def variance_ratio(self) -> Figure:
        """Mean estimated variance over the variance of the estimates."""
        return self._figure(
            lambda rows: (
                (self.se[rows] ** 2).mean(axis=0).sum()
                / self.estimate[rows].var(axis=0, ddof=1).sum()
            )
        )

    def mse_ratio(self, base: "Trials") -> Figure:
        """Mean squared error, summed over cells, over that of `base` on the same samples."""
        own, other = (self.error**2).sum(axis=1), (base.error**2).sum(axis=1)
        return self._figure(lambda rows: own[rows].sum() / other[rows].sum())

    def _mean(self, values: Floats) -> Figure:
        return self._figure(lambda rows: values[rows].mean())

    def _figure(self, statistic: Callable[[Ints], float]) -> Figure:
        """The simulation error is a bootstrap over the samples."""
        count = len(self.estimate)
        resamples = np.random.default_rng(0).integers(count, size=(_RESAMPLES, count))
        error = np.std([statistic(rows) for rows in resamples], ddof=1)
        return Figure(float(statistic(np.arange(count))), float(error))
