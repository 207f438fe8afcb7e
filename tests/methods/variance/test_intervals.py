import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from econsurvey.methods.change.inference import compare, with_margins
from econsurvey.methods.variance.intervals import (
    FramePayroll,
    Prediction,
    interval_score,
    margins,
    predict,
)


def one_domain(x, y, w, *, certain=False, unsampled=(), factor=None):
    x, y, w, others = (np.array(each, dtype=float) for each in (x, y, w, unsampled))
    frame = FramePayroll(
        sparse.csr_array(x[None]),
        np.zeros(len(x), dtype=np.int64),
        np.full(len(x), certain),
        sparse.csr_array([[others.sum()]]),
        sparse.csr_array([[others @ others]]),
    )
    factors = None if factor is None else np.array([factor])
    values = sparse.csr_array(y[None])
    return predict(frame, values, w, whole_values=y, whole_payroll=x, factors=factors)


def limits(predicted, estimate=100.0, se=8.0, **options):
    options = {"signed": False} | options
    below, above = margins(np.array([estimate]), np.array([se]), predicted, z=1.645, **options)
    return estimate - below[0], estimate + above[0]


@pytest.mark.parametrize(
    ("certain", "spread", "expected"),
    [(False, 14.5073, (76.1355, 136.2682)), (True, 20.5164, (66.2505, 151.2910))],
)
def test_a_worked_example(certain, spread, expected):
    predicted = one_domain([100, 60, 40], [0, 36, 14], [0, 2, 2], certain=certain)
    assert (predicted.error[0], predicted.spread[0]) == pytest.approx((0, spread), abs=1e-4)
    assert limits(predicted) == pytest.approx(expected, abs=1e-4)


def test_an_unsampled_company_counts_like_one_that_did_not_respond():
    silent = one_domain([100, 60, 40], [0, 36, 14], [0, 2, 2])
    unsampled = one_domain([60, 40], [36, 14], [2, 2], unsampled=[100])
    assert unsampled.spread == pytest.approx(silent.spread)


def test_the_ratio_leaves_no_predicted_error():
    sample = {"x": [60, 40], "y": [36, 14], "w": [2, 2], "unsampled": [300]}
    assert one_domain(**sample).error == pytest.approx([-100])
    assert one_domain(**sample, factor=2).error == pytest.approx([0])


def test_a_complete_census_is_exact():
    assert limits(one_domain([60, 40], [36, 14], [1, 1], certain=True), se=0) == (100, 100)


def test_gains_and_losses_in_balance_give_a_symmetric_interval():
    predicted = one_domain([60, 40], [25, -25], [2, 2], unsampled=[300])
    lower, upper = limits(predicted, estimate=0, se=1, signed=True)
    assert lower == pytest.approx(-upper)
    assert upper == pytest.approx(2.5 * predicted.spread[0])


def test_nothing_is_said_without_an_error_or_a_prediction():
    nothing = Prediction(np.zeros(1), np.zeros(1))
    assert np.isnan(limits(nothing, se=np.nan)).all()


@given(st.integers(0, 2**32), st.booleans())
def test_it_holds_the_usual_interval_and_scales_with_the_item(seed, signed):
    rng = np.random.default_rng(seed)
    x, y, w = rng.lognormal(0, 2, 9), rng.lognormal(0, 2, 9), rng.choice([0, 1, 7.5], 9)
    y *= rng.choice([0, 1, -1 if signed else 1], 9)
    y[0], w[0] = 1, 3
    found = [
        limits(one_domain(x, k * y, w, unsampled=x), k * w @ y, k, signed=signed, trimmed=-k)
        for k in (1, 1000)
    ]
    usual = w @ y - 1.645
    assert found[0][0] <= (usual if signed else max(usual, 0)) + 1e-9
    assert found[0][1] >= w @ y + 2.645 - 1e-9
    assert signed or found[0][0] >= 0
    assert found[1] == pytest.approx(1000 * np.array(found[0]), abs=1e-5)


def test_a_change_joins_opposite_margins():
    now, then = np.array([120.0]), np.array([100.0])
    change = with_margins(
        compare(now, 1, then, 1, multiplier=1.6),
        current=now,
        prior=then,
        margins=(np.array([18.0]), np.array([5.0])),
        prior_margins=(np.array([12.0]), np.array([24.0])),
    )
    assert (change.difference_lower[0], change.difference_upper[0]) == (-10, 33)
    assert change.percent_change_upper == pytest.approx([20 + np.hypot(5, 1.2 * 12)])
    assert not change.significant[0]


def test_the_score_punishes_width_and_misses():
    assert interval_score(np.zeros(2), np.full(2, 4), np.array([3, 5])).tolist() == [4, 24]
