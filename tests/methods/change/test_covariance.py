import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from econsurvey.errors import MethodError
from econsurvey.methods.change.covariance import Covariance, YearErrors, correlation
from econsurvey.methods.change.inference import compare, with_margins


def year(rng, rate):
    """Three strata of eight, the first certain. Each is its own adjustment cell."""
    stratum = np.repeat(range(3), 8)
    probability = np.array([1, *rng.uniform(0.05, 0.9, 2)])[stratum]
    payroll, answered = rng.lognormal(size=24), (rng.random(24) < rate) | (np.arange(24) % 8 < 2)
    factor = (np.bincount(stratum, payroll) / np.bincount(stratum, payroll * answered))[stratum]
    weights = pd.DataFrame(
        {
            "stratum": stratum.astype(str),
            "probability": probability,
            "base_weight": 1 / probability,
            "adjusted_weight": answered * factor / probability,
            "adjustment_size": payroll,
            "cell_number": stratum,
        }
    ).assign(control_number=-1, represented=True)
    y = payroll * rng.lognormal(size=24) * answered
    residual = (
        y - payroll * (np.bincount(stratum, y) / np.bincount(stratum, payroll * answered))[stratum]
    )
    z = (y - residual + answered * factor * residual) / probability
    e = (z - (np.bincount(stratum, z) / 8)[stratum]) * np.sqrt(8 / 7)
    response = answered * factor * (factor - 1) * residual**2 / probability
    weighted = sparse.csr_array([y * weights["adjusted_weight"]])
    variance = (1 - probability) @ e**2 + response.sum()
    return YearErrors(weights, nonresponse=True), weighted, e, variance


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.sampled_from([1, 0.6]))
def test_the_sums_are_those_of_the_formulas_written_out(seed, rate):
    rng = np.random.default_rng(seed)
    (now, a, e1, v1), (before, b, e2, v2) = year(rng, rate), year(rng, rate)
    here, there = rng.permutation(24)[:15], rng.permutation(24)[:15]
    kept = 1 - np.maximum(now.probability[here], before.probability[there])
    found = Covariance(now, before, (here, there))(a, b)
    assert_allclose(found, kept @ (e1[here] * e2[there]), atol=1e-9 * np.sqrt(v1 * v2))
    assert_allclose([now.variance(a), before.variance(b)], [[v1], [v2]], rtol=1e-9)
    assert abs(found[0]) <= np.sqrt(v1 * v2)


def test_a_cell_with_no_variance_has_no_correlation():
    assert correlation(np.zeros(1), np.zeros(1), np.ones(1)).tolist() == [0]


def test_errors_and_limits_of_change_take_off_the_covariance():
    change = compare(120, 4, 100, 3, multiplier=2, correlation=0.5)
    assert_allclose(change.difference_se**2, 16 + 9 - 12)
    assert_allclose(change.percent_change_se**2, 16 + 1.44 * 9 - 1.2 * 12)
    now, then = (np.array(8.0),) * 2, (np.array(6.0),) * 2
    same = with_margins(
        change, current=120, prior=100, margins=now, prior_margins=then, correlation=0.5
    )
    for name in vars(change):
        assert_allclose(getattr(same, name), getattr(change, name))
    with pytest.raises(MethodError, match="from -1 to 1"):
        compare(120, 4, 100, 3, multiplier=2, correlation=1.1)
