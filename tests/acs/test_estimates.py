import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.acs.derived import add
from econsurvey.acs.estimates import fixed, from_bounds, from_moe, from_se, standard_error
from econsurvey.acs.notes import Note
from econsurvey.errors import MethodError

FORMS = [int, float, str, np.float32, "{:.1f}".format, "{:.6e}".format, "{:,}".format]


def test_the_divisor_changes_after_2005():
    assert standard_error(1000, year=[2006, 2005]) == pytest.approx([607.9027, 606.0606], abs=5e-5)
    assert standard_error(1645) == pytest.approx(1000)


def test_bounds_use_the_longer_side():
    assert from_bounds(500, 300, 800, year=2004).se == pytest.approx(181.8182, abs=5e-5)
    assert from_bounds(500, 200, 600).moe == pytest.approx(300)
    assert np.isnan(from_bounds(500, -666666666, 600).se)
    with pytest.raises(MethodError, match="outside its bounds"):
        from_bounds(500, 800, 300)


@given(st.integers(-(10**8), 10**12), st.integers(0, 10**9), st.sampled_from(["", "±", "+/- "]))
def test_published_text_gives_the_same_as_numbers(value, moe, sign):
    read = from_moe(f"{value:,}", f"{sign}{moe:,}")
    assert (read.value, read.se) == (value, moe / 1.645)


@pytest.mark.parametrize(
    ("code", "symbol", "value", "se"),
    [
        (-555555555, "*****", 250001, 0),
        (-222222222, "**", 250001, np.nan),
        (-333333333, "***", np.nan, np.nan),
        (-999999999, "N", 250001, np.nan),
        (-888888888, "(X)", 250001, np.nan),
    ],
)
def test_special_margins_in_every_form(code, symbol, value, se):
    for margin in [symbol, f"+/-{symbol}", *(form(code) for form in FORMS)]:
        read = from_moe(250001, margin)
        np.testing.assert_equal([read.value, read.se], [value, se])
        assert read.reason


@pytest.mark.parametrize(
    ("code", "symbol", "note"),
    [
        (-666666666, "-", Note.NOT_COMPUTED),
        (-999999999, "N", Note.TOO_FEW_TO_SHOW),
        (-888888888, "(X)", Note.NOT_APPLICABLE),
    ],
)
def test_special_estimates_in_every_form(code, symbol, note):
    for value in [symbol, *(form(code) for form in FORMS)]:
        for read in (from_moe(value, 5), from_se(value, 5), fixed(value)):
            assert np.isnan([read.value, read.se]).all()
            assert read.note == note


def test_coded_medians_stay_out_of_arithmetic():
    medians = from_moe(["250,000+", "2,500-", 250001, 250001], [9, "***", -333333333, None])
    assert list(medians.note) == [
        Note.TOP_CODED,
        Note.BOTTOM_CODED,
        Note.OPEN_ENDED,
        Note.BLANK_MARGIN,
    ]
    assert np.isnan(add(medians, fixed(1)).value).all()


@pytest.mark.parametrize("margin", [-5, "-5", "+/--5", "1,23", "0,123", "abc", np.inf, "5+", True])
def test_a_bad_margin_is_refused(margin):
    with pytest.raises(MethodError, match="not a margin of error"):
        from_moe(1, margin)


@pytest.mark.parametrize("value", ["±56", "*****", -555555555, "1 2", "1e999"])
def test_a_bad_estimate_is_refused(value):
    with pytest.raises(MethodError, match="not an estimate"):
        from_moe(value, 1)


def test_columns_are_read_without_being_changed():
    frame = pd.DataFrame({"e": [-666666666.0, 7], "m": pd.array([None, 329], dtype="Int64")})
    before = frame.copy()
    np.testing.assert_allclose(from_moe(frame["e"], frame["m"]).se, [np.nan, 200])
    pd.testing.assert_frame_equal(frame, before)
    with pytest.raises(MethodError, match="do not match"):
        from_moe([1, 2], [1, 2, 3])
