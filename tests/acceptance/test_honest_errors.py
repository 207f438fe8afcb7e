"""A short run of benchmarks/accuracy.py. Bounds are some three simulation errors wide."""

import numpy as np
import pytest

from benchmarks.accuracy import FULL_RESPONSE, NONRESPONSE, TREATED, repeat
from benchmarks.monte_carlo import Trials
from benchmarks.populations import economy, facilities


@pytest.mark.slow
def test_the_facilities_total_is_unbiased_and_its_variance_is_honest(public_data):
    found = repeat(facilities(public_data / "register"), [FULL_RESPONSE, NONRESPONSE], samples=100)
    for by_level in found.values():
        trials = by_level["total"]
        assert abs(trials.relative_bias().value) < 0.007
        assert 0.55 < trials.variance_ratio().value < 1.8
        assert 0.68 < trials.coverage().value < 0.97
    assert found[NONRESPONSE]["total"].se.mean() > found[FULL_RESPONSE]["total"].se.mean()


@pytest.mark.slow
def test_outlier_treatment_lowers_mean_squared_error():
    found = repeat(economy(10_000), [FULL_RESPONSE, TREATED], samples=30)
    treated, untreated = found[TREATED], found[FULL_RESPONSE]
    assert treated["industry"].mse_ratio(untreated["industry"]).value < 0.95
    assert (treated["total"].estimate < untreated["total"].estimate).all()


def test_the_summaries_match_normal_theory():
    estimate = np.random.default_rng(1).normal(101, 2, size=(4000, 1))
    se = np.full_like(estimate, 2)
    trials = Trials(estimate, se, estimate - 1.645 * se, estimate + 1.645 * se, np.array([100.0]))
    assert trials.relative_bias().value == pytest.approx(0.01, abs=0.001)
    assert trials.relative_bias().error == pytest.approx(0.02 / 4000**0.5, rel=0.1)
    assert trials.relative_rmse().value == pytest.approx(5**0.5 / 100, rel=0.04)
    assert trials.variance_ratio().value == pytest.approx(1, abs=0.07)
    assert trials.coverage().value == pytest.approx(0.858, abs=0.02)
    assert trials.truth_above().value == pytest.approx(0.016, abs=0.006)
