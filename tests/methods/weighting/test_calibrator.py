import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import sparse

from econsurvey.methods.weighting.calibration.calibrator import Calibrator
from econsurvey.methods.weighting.calibration.merging import Tree

KEYS = pd.DataFrame({"code": list("aaabbb"), "geography": list("xyzxyz")})


def calibrator(payroll, targets, bounds=(0.3, 3.0), held=None):
    payroll, keys = sparse.csr_array(payroll, dtype=float), KEYS[: len(targets)]
    held = np.zeros(payroll.shape[0], dtype=bool) if held is None else held
    targets, alone = np.array(targets, dtype=float), np.arange(len(keys))
    return Calibrator(payroll, targets, Tree.of(keys), alone, bounds, held)


def test_companies_in_one_domain_get_the_ratio_estimators_factor():
    payroll = np.array([[1, 0], [3, 0], [0, 2], [0, 8]])
    fit = calibrator(payroll, [60, 50]).fit(np.full(4, 10.0))
    assert_allclose(fit.factors, [1.5, 1.5, 0.5, 0.5], rtol=1e-11)
    assert fit.reasons == ["", ""]


def test_a_domain_out_of_reach_takes_in_its_largest_sibling_and_no_cousin():
    fit = calibrator(np.diag([1, 5, 20, 90, 90, 90]), [40, 50, 200, 900, 900, 900]).fit(
        np.full(6, 10.0)
    )
    assert fit.reasons == ["out_of_reach", "", "took_in_others", "", "", ""]
    assert_allclose(fit.factors, [240 / 210, 1, 240 / 210, 1, 1, 1], rtol=1e-11)


def test_thin_domains_pool_before_they_disturb_a_sound_one():
    found = calibrator(np.eye(3), [10, 20, 12]).fit(
        np.full(3, 10.0), respondents=np.array([3.0, 2, 9]), least=5
    )
    assert found.reasons == ["few_respondents", "few_respondents", ""]
    assert_allclose(found.factors, [1.5, 1.5, 1.2], rtol=1e-11)


def test_domains_that_rest_on_the_same_companies_merge_only_if_they_disagree():
    payroll, weights = np.array([[1, 1], [2, 2]]), np.full(2, 10.0)
    assert calibrator(payroll, [36, 36]).fit(weights).reasons == ["", ""]
    fit = calibrator(payroll, [30, 42]).fit(weights)
    assert fit.reasons == ["out_of_reach"] * 2
    assert_allclose(fit.factors, 1.2, rtol=1e-11)


def test_a_total_out_of_reach_is_reported_with_factors_at_the_bound():
    fit = calibrator(np.eye(2), [100, 100]).fit(np.full(2, 10.0))
    assert (fit.met, fit.factors.tolist()) == (False, [3, 3])


@settings(max_examples=150, derandomize=True, deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 40), st.floats(0.01, 1), st.floats(0, 0.9))
def test_every_group_is_met_within_the_bounds_in_any_order(seed, count, spread, lower):
    rng = np.random.default_rng(seed)
    payroll = rng.lognormal(0, 2, (count, 6)) * (rng.random((count, 6)) < 0.25)
    weights = np.where(rng.random(count) < 0.1, 0, 1 + rng.lognormal(0, 2, count))
    held = rng.random(count) < 0.1
    targets = weights @ payroll * rng.lognormal(0, spread, 6)
    fit = calibrator(payroll, targets, (lower, 3.0), held).fit(weights)
    final = weights * fit.factors
    assert ((fit.factors >= lower) & (fit.factors <= 3)).all()
    assert (final[weights > 0] >= 1 - 1e-12).all()
    assert (fit.factors[held] == 1).all()
    if fit.met:
        sums = [np.bincount(fit.group, each) for each in (final @ payroll, targets)]
        assert_allclose(*sums, rtol=1e-10)
    else:
        paid, moves = payroll.sum(axis=1), (weights > 0) & ~held
        least, most = (
            np.where(moves, each, weights) @ paid
            for each in (np.maximum(lower * weights, 1), 3 * weights)
        )
        assert not least * 1.01 < targets.sum() < most / 1.01
    order = rng.permutation(count)
    again = calibrator(payroll[order], targets, (lower, 3.0), held[order]).fit(weights[order])
    assert_allclose(again.factors, fit.factors[order], rtol=1e-6)
