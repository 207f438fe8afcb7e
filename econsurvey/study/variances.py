"""One sample's estimates and variances, by the survey's own kernels."""

from collections.abc import Sequence
from functools import cached_property
from typing import Protocol

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import SettingsError
from econsurvey.methods.draws import year_seed
from econsurvey.methods.estimation.ratio import RatioEstimator
from econsurvey.methods.linearised import Form, Linearisation
from econsurvey.methods.variance.bootstrap.counts import (
    antal_tille_counts,
    doubled_half_counts,
    stream_keys,
    variance_targets,
)
from econsurvey.methods.variance.bootstrap.factors import Method, bootstrap_scheme
from econsurvey.methods.variance.intervals import Prediction
from econsurvey.methods.variance.jackknife import deal, deletion_factors
from econsurvey.methods.variance.joint.pairs import PairWeights
from econsurvey.methods.variance.replicates import jackknife_scheme
from econsurvey.methods.variance.syg import quadratic_variance, syg_form
from econsurvey.stages.sampling.pps.sample import start_draws
from econsurvey.study.estimators import calibrate_sample
from econsurvey.study.lists import ChromySampler
from econsurvey.study.population import Population

_BLOCK_CELLS = 1_000_000  # replicate weights held at once


class Pairs(Protocol):
    def __call__(self, sampled: Ints, *, start_draw: int) -> PairWeights:
        """Return the pair weights of one stratum's sample."""


class Trial:
    """The sample that a survey with this `seed` would draw.

    `pairs` has an entry for each stratum, and is needed only for joint probabilities. The designs
    leave at least two units of a stratum to chance, so no strata are collapsed.
    """

    def __init__(self, population: Population, pairs: Sequence[Pairs], *, seed: int) -> None:
        self._population, self._pairs, self._seed = population, pairs, seed
        self._sampler, self._bounds = population.layout.sampler, population.layout.bounds
        self.units = self._sampler.draw(seed=seed, year=population.year)
        self._probability = population.probability[self.units]
        self._weights = 1 / self._probability
        self._values = population.values[self.units].T.tocsr()
        self._ratio = self._to_payroll if population.options.estimator == "ratio" else None
        self._final, self._calibrator = self._weights, None
        if population.calibrator:
            least = population.settings.calibration.min_respondents
            fit, self._calibrator = calibrate_sample(
                population.calibrator, self.units, self._weights, least=least
            )
            if not fit.met:
                raise SettingsError(
                    "In some samples no weights within calibration.bounds reach the frame's total. "
                    "Widen the bounds, or study more industries."
                )
            self._final = self._weights * fit.factors

    def alternatives(self) -> tuple[Floats, Bools]:
        """Return a calibrated sample's estimates under all ESTIMATORS, and its matched domains."""
        ratio, weights = self._to_payroll, self._weights
        totals = [self._values @ weights, ratio.estimate(weights), self._values @ self._final]
        matched = np.isclose(ratio.payroll @ self._final, ratio.frame_payroll, rtol=1e-9, atol=0)
        return self._population.certain + np.array(totals), matched & (ratio.frame_payroll > 0)

    def estimate(self) -> Floats:
        ratio, weights = self._ratio, self._final
        return self._population.certain + (
            ratio.estimate(weights) if ratio else self._values @ weights
        )

    def prediction(self) -> Prediction | None:
        census, ratio = self._population.census, self._ratio
        factors = ratio.factors(self._weights) if ratio else None
        return census.predict(self.units, self._final, factors) if census else None

    def variance(self, method: str) -> Floats:
        if method == "syg" and self._calibrator:
            step = self._calibrator.regression(self._weights, self._final)
            residuals = Linearisation([step], companies=len(self.units))
            rows = residuals(sparse.csr_array(self._values @ sparse.diags_array(self._final)))
            return Form(residuals, self._form, residuals)(rows, rows)
        if method == "syg":
            values = self._ratio.linearised(self._weights) if self._ratio else self._values
            return quadratic_variance(values @ sparse.diags_array(self._weights), self._form)
        if method == "jackknife":
            return self._jackknife()
        return self._bootstrap("doubled_half" if method == "doubled_half" else "antal_tille")

    def _jackknife(self) -> Floats:
        groups = self._population.groups
        stratum = np.repeat(np.arange(len(self._bounds) - 1), np.diff(self._bounds))
        everyone, keys = np.ones(len(stratum), dtype=bool), self._sampler.keys[self.units]
        group = deal(stratum, everyone, keys, groups, self._year_seed, "jackknife groups")
        factors = (
            deletion_factors(stratum, group, 1 - self._probability, groups=groups, columns=block)
            for block in self._blocks(groups)
        )
        return jackknife_scheme(groups).variance(np.hstack([self._deviations(a) for a in factors]))

    def _bootstrap(self, method: Method) -> Floats:
        replicates = self._population.options.replicates
        streams = stream_keys(self._sampler.labels, seed=self._year_seed)
        chances = self._probability
        if method == "antal_tille":
            approximation = self._population.settings.variance.approximation
            diagonal = self._form.diagonal() if approximation == "joint" else None
            chances, _ = variance_targets(chances, self._bounds, approximation, diagonal=diagonal)
        kernel = doubled_half_counts if method == "doubled_half" else antal_tille_counts
        deviations = [
            self._deviations(kernel(chances, self._bounds, streams, block).astype(np.float64))
            for block in self._blocks(replicates)
        ]
        return bootstrap_scheme(method, replicates).variance(np.hstack(deviations))

    def _deviations(self, factors: Floats) -> Floats:
        """Return replicate less full-sample estimates; `factors` is overwritten."""
        if self._ratio:
            factors *= self._weights[:, None]
            return self._ratio.deviations(self._weights, factors)
        if self._calibrator:
            replicates, _ = self._calibrator.again(factors * self._weights[:, None])
            return np.asarray(self._values @ (replicates - self._final[:, None]))
        factors -= 1
        return np.asarray(self._weighted @ factors, dtype=np.float64)

    def _blocks(self, count: int) -> list[range]:
        step = max(_BLOCK_CELLS // len(self.units), 1)
        return [range(start, min(start + step, count)) for start in range(0, count, step)]

    @cached_property
    def _to_payroll(self) -> RatioEstimator:
        return RatioEstimator(
            fixed=sparse.csr_array(self._values.shape),
            scaled=self._values,
            payroll=self._population.payroll[self.units].T.tocsr(),
            frame_payroll=self._population.frame_payroll,
            domain=np.arange(len(self._population.domains)),
        )

    @cached_property
    def _weighted(self) -> sparse.csr_array:
        return sparse.csr_array(self._values @ sparse.diags_array(self._weights))

    @cached_property
    def _year_seed(self) -> int:
        return year_seed(self._seed, self._population.year)

    @cached_property
    def _form(self) -> sparse.csr_array:
        assert isinstance(self._sampler, ChromySampler)  # other designs refuse these methods
        lists, bounds = self._sampler.lists, self._bounds
        draws = start_draws(lists.labels, seed=self._seed, year=self._population.year)
        strata = []
        for h, pairs in enumerate(self._pairs):
            rows = np.arange(bounds[h], bounds[h + 1])
            positions = self.units[rows] - lists.bounds[h]
            strata.append((rows, pairs(positions, start_draw=int(draws[h]))))
        return syg_form(len(self.units), strata, [], self._probability)
