"""Worked examples are from the Census Bureau's ACES (2005, 2007) and ICTS (2009) methodologies."""

from dataclasses import astuple
from decimal import ROUND_HALF_UP, Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.change.inference import (
    compare,
    confidence_of,
    excludes_zero,
    interval,
    multiplier_for,
    round_half_away,
    standard_error,
)

seeded = settings(derandomize=True, max_examples=200, deadline=None)


def assert_printed(values, printed):
    """Each value, rounded to the places of its printed figure, must equal it."""
    for value, text in zip(values, printed.split(), strict=True):
        assert round_half_away(value, len(text.partition(".")[2])) == float(text)


def published_change(current, current_rse, prior, prior_rse):
    current_se, prior_se = standard_error([current, prior], [current_rse, prior_rse])
    return compare(current, current_se, prior, prior_se, multiplier=1.6)


@pytest.mark.parametrize(
    ("estimate", "rse", "figures"),
    [
        (88964, 1.2, "1067.568 1708.109 87255.891 90672.109"),
        (88964, 1.2, "1068 1708 87256 90672"),
        (72818, 1.0, "728 1165 71653 73983"),
        (4687, 1.3, "60.9 97.5 4589.5 4784.5"),
    ],
)
def test_published_intervals(estimate, rse, figures):
    se = standard_error(estimate, rse)
    lower, upper = interval(estimate, se, multiplier=1.6)
    assert_printed([se, upper - estimate, lower, upper], figures)


def test_the_2007_interval_as_printed_comes_from_a_rounded_standard_error():
    se = round_half_away(standard_error(88964, 1.2))
    assert_printed(interval(88964, se, multiplier=1.6), "87255 90673")


@pytest.mark.parametrize(
    ("percent", "se", "figures"), [(11.2, 2.7, "4.3 6.9 15.5"), (17.8, 5.5, "8.80 9.0 26.6")]
)
def test_published_percent_changes(percent, se, figures):
    lower, upper = interval(percent, se, multiplier=1.6)
    assert_printed([upper - percent, lower, upper], figures)
    assert excludes_zero(percent, se, multiplier=1.6)


@pytest.mark.parametrize(
    ("inputs", "difference", "percent", "significant"),
    [
        (
            (107989, 1.4, 106843, 1.5),
            "1146 2203.21 3525.14 -2379 4671",
            "1.07 2.07384 3.3181 -2.25 4.39",
            False,
        ),
        (
            (172481, 1.0, 163069, 1.7),
            "9412 3264.95 5223.92 4188 14636",
            "5.77 2.0861 3.3378 2.43 9.11",
            True,
        ),
        (
            (4067, 2.8, 4153, 2.6),
            "-86 156.9 251.1 -337.1 165.1",
            "-2.1 3.74187 6.0 -8.1 3.9",
            False,
        ),
    ],
)
def test_published_comparisons(inputs, difference, percent, significant):
    found = astuple(published_change(*inputs))
    for (value, se, lower, upper), printed in ((found[:4], difference), (found[4:8], percent)):
        assert_printed([value, se, upper - value, lower, upper], printed)
    assert found[8] == significant


def test_intervals_cover_at_their_level_for_independent_normal_estimates():
    rng = np.random.default_rng(1)
    current, prior = rng.normal(1500, 20, 100_000), rng.normal(1000, 30, 100_000)
    change = compare(current, 20, prior, 30, multiplier=multiplier_for(90))
    covered = (change.difference_lower <= 500) & (change.difference_upper >= 500)
    assert covered.mean() == pytest.approx(0.9, abs=0.004)
    covered = (change.percent_change_lower <= 50) & (change.percent_change_upper >= 50)
    assert covered.mean() == pytest.approx(0.9, abs=0.004)


def test_what_is_undefined_is_nan():
    change = compare([5, 5, 0, 9, np.nan], [1, 1, 0, np.nan, 1], [0, -2, 4, 1, 1], 1, multiplier=2)
    np.testing.assert_array_equal(change.percent_change, [np.nan, np.nan, -100, 800, np.nan])
    np.testing.assert_array_equal(change.percent_change_se, [np.nan, np.nan, 0, np.nan, np.nan])
    assert np.isnan(change.difference_se).tolist() == [False, False, False, True, True]
    assert change.significant.tolist() == [True, True, True, False, False]
    np.testing.assert_array_equal(standard_error([0, -200], 5), [np.nan, 10])


def test_touching_zero_and_rounding_error_are_not_significant():
    assert not excludes_zero([4.32, -4.32, 1.12], [2.7, 2.7, 0.7], multiplier=1.6).any()
    change = compare([0.1 + 0.2, 1e12 + 1], 0, [0.3, 1e12], 0, multiplier=1.6)
    assert change.significant.tolist() == [False, True]


@seeded
@given(st.floats(), st.floats(min_value=0), st.floats(), st.floats(min_value=0))
def test_nothing_is_infinite_and_swapping_the_years_keeps_the_verdict(a, a_se, b, b_se):
    forward, back = compare(a, a_se, b, b_se, multiplier=2), compare(b, b_se, a, a_se, multiplier=2)
    assert not np.isinf(astuple(forward)).any()
    assert forward.significant == back.significant
    np.testing.assert_array_equal(forward.difference_lower, -back.difference_upper)


@seeded
@given(st.integers(-(10**9), 10**9), st.integers(-2, 5), st.sampled_from([0, 4, 5, 6]))
def test_rounding_agrees_with_decimal_arithmetic(whole, decimals, last):
    exact = Decimal(f"{whole}{last}").scaleb(-decimals - 1)
    expected = exact.quantize(Decimal(1).scaleb(-decimals), ROUND_HALF_UP)
    assert round_half_away(float(exact), decimals) == float(expected)


def test_rounding_leaves_no_negative_zero():
    assert not np.signbit(round_half_away(-0.04, 1))


def test_multipliers():
    assert_printed(
        [multiplier_for(90), multiplier_for(95), confidence_of(1.6)], "1.645 1.960 89.04"
    )


@pytest.mark.parametrize(
    "call",
    [
        lambda: standard_error(10, -1),
        lambda: compare(1, 1, 1, [1, -1], multiplier=1.6),
        lambda: interval(1, 1, multiplier=0),
        lambda: interval(1, 1, multiplier=np.nan),
        lambda: multiplier_for(0.9),
        lambda: multiplier_for(100),
    ],
)
def test_refusals(call):
    with pytest.raises(MethodError):
        call()
