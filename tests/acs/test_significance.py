from fractions import Fraction

import numpy as np
import pytest

from econsurvey.acs.estimates import fixed, from_moe, from_se
from econsurvey.acs.periods import overlap
from econsurvey.acs.significance import all_pairs, critical_value, z_test
from econsurvey.errors import MethodError


def test_the_worked_example_of_overlap():
    assert overlap("2005-2007", "2006-2008") == Fraction(2, 3)
    assert overlap((2005, 2007), (2008, 2010)) == overlap(2004, "2006–2008") == 0
    assert overlap("2006-2008", "2006-2008") == 0


@pytest.mark.parametrize("period", [2007, "2005-2009", "2008-2006", "06-08"])
def test_unequal_or_malformed_periods_are_refused(period):
    with pytest.raises(MethodError):
        overlap(period, "2006-2008")


def test_overlap_can_change_the_verdict():
    a, b = from_se(1060, 30), from_se(1000, 40)
    assert (z_test(a, b).z, z_test(a, b).significant) == (1.2, False)
    test = z_test(a, b, periods=("2005-2007", "2006-2008"))
    assert (test.difference.se, test.z) == pytest.approx((28.86751, 2.07846), abs=5e-6)
    assert test.significant is True


def test_controlled_fixed_and_missing_margins():
    test = z_test(from_se(1060, 30), from_moe(1000, ["*****", "**"]))
    np.testing.assert_equal(test.z, [2, np.nan])
    assert test.significant.tolist() == [True, None]
    exact = z_test(fixed(3), from_moe(1, "*****"))
    assert (exact.difference.value, exact.significant, exact.reason) == (
        2,
        None,
        "no sampling error",
    )


def test_a_difference_equal_to_its_margin_is_not_significant():
    margins = np.arange(1, 2000)
    assert not z_test(from_moe(margins, margins), fixed(0)).significant.any()


def test_levels():
    assert [critical_value(level) for level in (90, 95, 99)] == [1.645, 1.96, 2.576]
    with pytest.raises(MethodError, match="in percent"):
        critical_value(0.9)


def test_equal_values_with_overlapping_samples_differ_at_the_stated_rate():
    years = np.random.default_rng(1).normal(size=(4, 100_000))
    a, b = (from_se(period.mean(axis=0), 3**-0.5) for period in (years[:3], years[1:]))
    test = z_test(a, b, confidence=80, periods=("2005-2007", "2006-2008"))
    assert test.significant.mean() == pytest.approx(0.2, abs=0.005)


def test_all_pairs():
    pairs = all_pairs(from_se([1060, 1000, 900, "-"], [30, 40, 0, "**"]))
    tested = pairs.dropna(subset="significant")[["first", "second", "significant"]]
    assert tested.to_numpy().tolist() == [[0, 1, False], [0, 2, True], [1, 2, True]]
    assert pairs["z"].dropna().tolist() == pytest.approx([1.2, 160 / 30, 2.5])
    assert (pairs["note"] != "").sum() == 3
    with pytest.raises(MethodError, match="at most"):
        all_pairs(from_se(np.ones(40_000), 1))
