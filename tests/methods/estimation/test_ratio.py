import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from econsurvey.errors import MethodError
from econsurvey.methods.estimation.ratio import ratio_estimator
from econsurvey.methods.variance.joint.pairs import PairWeights
from econsurvey.methods.variance.syg import quadratic_variance, syg_form


def one_cell(y, x, frame_payroll, sampled=None):
    return ratio_estimator(
        csr_array(np.array([y], dtype=float)),
        csr_array(np.array([x], dtype=float)),
        frame_payroll=np.array([frame_payroll], dtype=float),
        domain=np.array([0]),
        sampled=np.ones(len(y), dtype=bool) if sampled is None else np.array(sampled),
    )


@pytest.mark.parametrize(("x", "expected"), [([70, 20, 5], 610), ([70, 0, 0], 600)])
def test_worked_estimate(x, expected):
    ratio = one_cell([500, 30, 10], x, 66, [False, True, True])
    assert_allclose(ratio.estimate(np.array([1.0, 2, 4])), [expected])


def test_worked_sen_yates_grundy_variance():
    pi = np.array([0.45, 0.5])
    ratio, q = one_cell([9, 20], [3, 5], 23), pi.prod() / 0.15 - 1
    form = syg_form(2, [([0, 1], PairWeights(csr_array([[0, q], [q, 0]]), False))], [], pi)
    assert_allclose(ratio.estimate(1 / pi), [82.8])
    z = csr_array(ratio.linearised(1 / pi).toarray() / pi)
    assert_allclose(quadratic_variance(z, form), [60.9408])


def test_sampled_payroll_that_the_frame_lacks_is_refused():
    with pytest.raises(MethodError, match="where the frame has none"):
        one_cell([1, 2], [3, 4], 0)


def test_a_replicate_without_payroll_scales_its_residuals():
    ratio, weights = one_cell([30, 10], [20, 0], 80), np.array([2.0, 4])
    assert_allclose(ratio.deviations(weights, np.array([[0.0], [8]])), [[2 * 80]])


def test_a_domain_of_one_company_has_no_variance_not_even_rounding():
    ratio, weights = one_cell([0.7], [0.3], 1.9), np.array([3.7])
    assert not ratio.deviations(weights, weights[:, None] * np.linspace(0, 3, 50)).any()
    assert not ratio.linearised(weights).toarray().any()


@given(st.integers(0, 10_000))
def test_deviations_and_slopes_are_those_of_the_estimate(seed):
    rng = np.random.default_rng(seed)
    y, x, weights, other = rng.uniform(1, 9, (4, 6))
    ratio = one_cell(y, x, 100, np.arange(6) > 1)
    base = ratio.estimate(weights)
    assert_allclose(ratio.deviations(weights, other[:, None])[0], ratio.estimate(other) - base)
    slopes = [(ratio.estimate(weights + step) - base)[0] / 1e-6 for step in 1e-6 * np.eye(6)]
    assert_allclose(ratio.linearised(weights).toarray()[0], slopes, atol=1e-4)


def closure_biases(draws):
    """Return the relative bias with, and without, closed companies in the estimated payroll."""
    rng = np.random.default_rng(1)
    x = rng.lognormal(0, 0.7, 2000)
    living = rng.random(2000) > 0.1
    y = 3 * x * rng.lognormal(0, 0.3, 2000) * living
    ratio, pi = one_cell(y, x, x.sum()), 200 * x / x.sum()
    weights = (rng.random((draws, 2000)) < pi) / pi
    return [
        np.mean([ratio.estimate(w) for w in weights * counted]) / y.sum() - 1
        for counted in (1, living)
    ]


def test_closed_companies_must_count_in_the_estimated_payroll():
    with_closed, respondents_only = closure_biases(2000)
    assert abs(with_closed) < 0.002
    assert respondents_only > 0.09
