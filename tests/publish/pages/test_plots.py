import math
from itertools import pairwise

import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.publish.pages.plots import Point, interval_plot, round_ticks


@given(st.floats(-1e12, 0), st.floats(0, 1e12))
def test_a_few_even_ticks_span_the_range_and_hold_zero(low, high):
    ticks = round_ticks(low, high)
    assert 2 <= len(ticks) <= 6
    assert ticks[0] <= low + 1e-3
    assert ticks[-1] >= high - 1e-3
    assert 0 in ticks
    assert len({b - a for a, b in pairwise(ticks)}) == 1


def test_marks_are_placed_in_proportion():
    plot = interval_plot([Point("a", "", 30, 20, 40), Point("b", "", -5, -10, 0)])
    assert [label for _, label in plot.ticks] == ["−10", "0", "10", "20", "30", "40"]
    assert plot.zero == 20
    assert [(mark.at, mark.span) for mark in plot.marks] == [(80, (60, 100)), (10, (0, 20))]
    assert not plot.cut


def test_a_wild_figure_runs_off_the_axis_and_is_not_drawn_at_its_end():
    plot = interval_plot([Point("a", "", 9000, 50, 18000), Point("b", "", 5, 0, 10)], reach=100)
    wild, tame = plot.marks
    assert (wild.at, wild.span, wild.runs_right) == (None, (50, 100), True)
    assert tame.at == pytest.approx(5)
    assert plot.cut


def test_a_point_without_a_standard_error_has_no_interval():
    (mark,) = interval_plot([Point("a", "", 5, math.nan, math.nan)]).marks
    assert (mark.at, mark.span) == (100, None)


def test_a_limit_just_below_zero_does_not_halve_the_bars():
    plot = interval_plot([Point("a", "", 14e6, 11e6, 18e6), Point("b", "", 5e4, -1e3, 9e5)])
    assert plot.zero == 0
    assert plot.marks[1].runs_left
