from itertools import combinations

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import linprog

from econsurvey.errors import SettingsError
from econsurvey.methods.editing.expectations import expect, moved_oddly
from econsurvey.methods.editing.fitting import deduce, fit
from econsurvey.methods.editing.localisation import localise
from econsurvey.methods.editing.prorating import prorate
from econsurvey.methods.editing.rules import Rules
from econsurvey.methods.editing.syntax import Linear, parse_rule
from econsurvey.settings import make_settings

NAN = np.nan
FORM = ["a + b == s", "c + d == e", "s + e == t", "a <= 4 * c", "b <= 0.5 * t", "d >= 0.1 * b"]


def rules_of(*texts, variables="abcdset"):
    return Rules.of({text: parse_rule(text) for text in texts}, list(variables))


def everywhere(rules, records):
    return np.ones((len(records), len(rules.names)), dtype=bool)


def test_a_rule_is_read_as_arithmetic():
    assert parse_rule("2 * (a - `b c`) / 4 >= -1e3 + yield") == [
        Linear({"a": -0.5, "b c": 0.5, "yield": 1}, 1000, False)
    ]
    assert [r.bound for r in parse_rule("1 <= a <= 3")] == [-1, 3]


@pytest.mark.parametrize(
    ("rules", "said"),
    [
        ({"mine": "a + == b"}, "mine: '==' is not understood"),
        ({"mine": "a * b <= 1"}, "mine: it is not linear"),
        ({"mine": "a / 0 <= 1"}, "mine: it divides by zero"),
        ({"mine": "a + b"}, "mine: it compares nothing"),
        ({"mine": "a != b"}, "mine: '!=' is not understood"),
        ({"mine": "open('x') == a"}, r"mine: '\(' is not understood"),
        ({"mine": "(" * 5000 + "a == b"}, "mine: it nests too deeply"),
        ({"mine": "a <= 1e17 * 1e17"}, "mine: a number is too large"),
        ({"mine": "totl >= a"}, "mine: 'totl' is not an item; did you mean 'total'"),
        ({"mine": "payroll >= 1"}, "mine: it names none"),
        ({"low": "a <= 5", "ok": "b <= 9", "high": "a > 5"}, "meet 'high' and 'low'\\."),
        ({"mine": "a >= total + 1"}, "meet 'mine', given the sum of total"),
        ({"mine": "a - a == 1"}, "meet 'mine'"),
    ],
)
def test_an_unusable_rule_is_refused_by_name(rules, said):
    estimation = {"items": ["a", "b"], "totals": {"total": ["a", "b"]}}
    with pytest.raises(SettingsError, match=said):
        make_settings({"preset": "aces", "estimation": estimation, "edits": {"rules": rules}})


def can_be_mended(rules, record, free):
    """SciPy's answer, on a record of whole numbers."""
    bounds = [(0, None) if f else (v, v) for v, f in zip(record, free, strict=True)]
    sides = [(rules.matrix[k], rules.bounds[k]) for k in (~rules.equality, rules.equality)]
    return linprog(np.zeros(len(record)), *sides[0], *sides[1], bounds).status == 0


@given(st.integers(0, 10**6), st.sampled_from([1, 1e9]))
def test_localisation_finds_what_brute_force_does(seed, scale):
    rules, rng = rules_of(*FORM), np.random.default_rng(seed)
    a, b, c, d = rng.integers(1, 30, 4)
    record = np.array([a, b, c, d, a + b, c + d, a + b + c + d], dtype=float)
    record[rng.choice(7, 2)] = rng.integers(0, 90, 2)
    record[rng.random(7) < 0.15] = NAN
    distance, blank = rng.random(7), np.isnan(record)
    found = localise(
        rules,
        record[None] * scale,
        fixed=np.zeros((1, 7), dtype=bool),
        applies=everywhere(rules, [0]),
        distance=distance[None],
    )
    for size in range(8):
        sets = combinations(np.flatnonzero(~blank), size)
        if best := [s for s in sets if can_be_mended(rules, record, blank | np.isin(range(7), s))]:
            break
    furthest = max(best, key=lambda s: sorted(distance[list(s)], reverse=True))
    assert tuple(np.flatnonzero(found.wrong[0])) == furthest
    assert found.failed.any() == bool(size)


def test_a_small_rule_is_heard_beside_a_huge_one_and_fixed_values_stay():
    rules = rules_of("a + b == c", "d <= 5", "e <= 5", variables="abcde")
    found = localise(
        rules,
        np.array([[4e12, 5e12, 9e12, 6, 6]]),
        fixed=np.array([[False, False, False, False, True]]),
        applies=everywhere(rules, [0]),
        distance=np.zeros((1, 5)),
    )
    assert found.wrong.tolist() == [[False, False, False, True, False]]
    assert found.unmet.tolist() == [[False, False, True]]


def test_only_what_the_rules_leave_no_choice_about_is_deduced():
    rules = rules_of("a + b + c == t", variables="abct")
    records = np.array([[1, NAN, 2, 7], [7, NAN, NAN, 7], [1, NAN, NAN, 7], [1, 2, 3, NAN]])
    expected = [[1, 4, 2, 7], [7, 0, 0, 7], [1, NAN, NAN, 7], [1, 2, 3, 6]]
    np.testing.assert_array_equal(
        deduce(rules, records, applies=everywhere(rules, records)), expected
    )


@given(st.integers(0, 10**6))
def test_fitted_values_pass_and_reported_ones_stay(seed):
    rules, rng = rules_of(*FORM), np.random.default_rng(seed)
    true = np.tile([4.0, 2, 3, 1, 6, 4, 10], (20, 1)) * 10 ** rng.uniform(0, 10, (20, 1))
    free = rng.random(true.shape) < 0.6
    guesses = np.where(free, true * rng.lognormal(0, 2, true.shape) * (rng.random(7) > 0.2), true)
    fitted, unfit = fit(rules, guesses, free=free, applies=everywhere(rules, true))
    assert not unfit.any()
    assert not rules.broken(fitted).any()
    assert (fitted >= 0).all()
    np.testing.assert_array_equal(fitted[~free], true[~free])


def test_under_one_sum_the_fit_is_prorating():
    rules = rules_of("a + b + c == t", variables="abct")
    free = np.array([[True, True, False, False]])
    fitted, _ = fit(rules, np.array([[10.0, 30, 20, 100]]), free=free, applies=np.array([[True]]))
    np.testing.assert_allclose(fitted, [[20, 60, 20, 100]])


def test_prorating_stops_at_its_limit():
    parts = np.array([[38.0, 57], [40, 54], [NAN, 96], [NAN, 104]])
    scaled = prorate(np.full(4, 100.0), parts, movable=parts > 0, within=5, rounding=0)
    np.testing.assert_allclose(scaled, [[40, 60], [40, 54], [NAN, 96], [NAN, 100]])


def test_a_small_class_that_is_mostly_in_the_wrong_unit_is_not_its_own_yardstick():
    classes = np.repeat([0, 1, 2], [5, 5, 30])
    reports = np.array([2, 2, 2000, 2000, 2000, *[500] * 5, *[1] * 30], dtype=float)
    expected = expect(reports, np.ones(40), [classes], np.arange(40)).value
    np.testing.assert_allclose(expected[[0, 5, 10]], [2, 500, 1])


def test_the_same_movement_stands_out_in_a_large_company_only():
    prior = np.append(np.full(40, 1000.0), [1e6, 1, 1e6])
    current = prior * np.append(np.linspace(0.9, 1.1, 40), [1.5, 1.5, 1 / 1.5])
    odd = moved_oddly(current, prior, [np.zeros(43, dtype=np.int64)], u=0.5, c=20)
    assert np.flatnonzero(odd).tolist() == [40, 42]
