import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.variance.bootstrap.counts import (
    antal_tille_counts,
    doubled_half_counts,
    half_counts,
    stream_keys,
    variance_targets,
)
from econsurvey.methods.variance.bootstrap.loops import one_one_sizes

MANY = range(400_000)
STREAM = stream_keys(["h"], seed=1)
# Both take probabilities and aim at a variance of 1 − π.
METHODS = [doubled_half_counts, lambda p, *rest: antal_tille_counts(1 - np.asarray(p), *rest)]
both_methods = pytest.mark.parametrize("method", METHODS, ids=["doubled_half", "antal_tille"])


def resample(method, values):
    return method(values, [0, len(values)], STREAM, MANY)


def assert_mean(draws, expected):
    """Require each row's mean to lie within 4.5 of its standard errors."""
    draws = np.asarray(draws, dtype=float)
    margin = 4.5 * draws.std(axis=-1) / np.sqrt(draws.shape[-1]) + 1e-12
    assert (np.abs(draws.mean(axis=-1) - expected) <= margin).all()


def assert_moments(counts, variance):
    assert counts.min() >= 0
    assert (counts.sum(axis=0) == len(counts)).all()
    assert_mean(counts, 1)
    assert_mean((counts - 1.0) ** 2, variance)


def assert_exchangeable(counts, variance):
    assert_moments(counts, variance)
    first, second = np.triu_indices(len(counts), 1)
    assert_mean((counts[first] - 1) * (counts[second] - 1), -variance / (len(counts) - 1))


@pytest.mark.parametrize("size", range(2, 8))
def test_half_and_one_one_have_variance_one_and_equal_covariances(size):
    assert_exchangeable(half_counts([0, size], STREAM, MANY), 1)
    assert_exchangeable(resample(antal_tille_counts, np.ones(size)), 1)


@pytest.mark.parametrize(
    ("size", "m", "alpha"), [(3, 3, 1), (4, 3, 0.888889), (10, 4, 0.972222), (100, 10, 0.398990)]
)
def test_one_one_sizes(size, m, alpha):
    assert one_one_sizes(size) == pytest.approx((m, alpha), abs=1e-6)


@pytest.mark.parametrize(
    ("probability", "variance"),
    [
        ([0.2, 0.3, 0.4, 0.5], [0.8, 0.7, 0.6, 0.5]),
        ([0.7, 0.8, 0.85, 0.9, 0.75], [0.3, 0.2, 0.15, 0.1, 0.25]),
        ([0.1, 0.5, 0.8], [0.745, 0.624, 0.231]),  # capped
        ([0.2, 0.6], [0.6, 0.6]),
    ],
)
def test_doubled_half_variances(probability, variance):
    counts = resample(doubled_half_counts, probability)
    assert_moments(counts, variance)
    assert counts.max() <= 3


@pytest.mark.parametrize(
    ("probability", "values", "variance"),
    [
        ([0.4] * 5, [10, 20, 40, 80, 160], 11_160),
        ([0.2, 0.3, 0.4, 0.5], [10, 20, 40, 80], 2155.276),
    ],
)
def test_doubled_half_variance_of_a_total(probability, values, variance):
    assert_mean((values @ (resample(doubled_half_counts, probability) - 1.0)) ** 2, variance)


@pytest.mark.parametrize(
    "targets",
    [
        [0.8, 0.7, 0.6, 0.5],
        [0.25, 0.75, 0.5, 0.5],  # a sum of exactly 2, so no dummy unit
        [0.3, 0.2, 0.15, 0.1, 0.25],  # a sum below 2
        [1, 0, 0.3, 1, 0, 0.95, 0.02],
        np.linspace(0.05, 0.99, 25),
        [0, 0, 0],
    ],
)
def test_antal_tille_meets_its_targets(targets):
    assert_moments(resample(antal_tille_counts, targets), targets)


@pytest.mark.parametrize(
    ("targets", "variance"),
    [([0.8, 0.1, 0.2], [0.55, 0.55 / 3, 1.1 / 3]), ([0.8, 0, 0], [0.4, 0.2, 0.2])],
)
def test_antal_tille_shares_out_a_capped_target(targets, variance):
    assert_moments(resample(antal_tille_counts, targets), variance)


def left_together(keep):
    """Enumerate Chromy's method from every start: yield the chance of each set not kept."""
    for start in range(len(keep)):
        paths, before = {(): keep[start] / sum(keep)}, 0
        for step, unit in enumerate(np.roll(range(len(keep)), -start)):
            after, grown = before + keep[unit], {}
            old, new = before % 10 / 10, after % 10 / 10
            for left, chance in paths.items():
                ahead = step - len(left) > before // 10
                if after // 10 > before // 10:
                    take = new / old if ahead else 1
                else:
                    take = 0 if ahead else (new - old) / (1 - old)
                grown |= {left: chance * take, (*left, unit): chance * (1 - take)}
            paths, before = {left: p for left, p in grown.items() if p > 0}, after
        yield from paths.items()


def test_antal_tille_covariances_follow_chromys_method():
    tenths = [2, 5, 3, 6, 1, 7]
    expected = np.zeros((6, 6))
    for left, chance in left_together([*tenths, 6]):
        units = [unit for unit in left if unit < 6]
        expected[np.ix_(units, units)] -= chance / (len(units) - 1)
    moves = resample(antal_tille_counts, 1 - np.array(tenths) / 10) - 1
    first, second = np.triu_indices(6, 1)
    assert_mean(moves[first] * moves[second], expected[first, second])


@both_methods
@pytest.mark.parametrize(("n", "population"), [(2, 9), (3, 4), (4, 8), (5, 12), (8, 100)])
def test_equal_probabilities_give_the_textbook_variance(method, n, population):
    y, fraction = np.arange(n) ** 2.0, n / population
    counts = resample(method, np.full(n, fraction))
    assert_exchangeable(counts, 1 - fraction)
    textbook = population**2 * (1 - fraction) * y.var(ddof=1) / n
    assert_mean((y / fraction @ (counts - 1.0)) ** 2, textbook)


@both_methods
def test_a_lone_unit_has_variance_one_less_its_probability(method):
    assert_mean(resample(method, [0.3]) == np.arange(3)[:, None], [0.35, 0.3, 0.35])


@both_methods
def test_strata_and_replicates_are_uncorrelated(method):
    moves = method([0.2, 0.3, 0.4] * 2, [0, 3, 6], stream_keys("ab", seed=1), MANY) - 1
    assert_mean(moves[:3] * moves[3:], 0)
    assert_mean(moves[:, 1:] * moves[:, :-1], 0)


@both_methods
@settings(deadline=None, derandomize=True, max_examples=60)
@given(st.lists(st.lists(st.floats(1e-12, 1 - 1e-12), max_size=12), min_size=1, max_size=5))
def test_size_is_constant_and_blocks_and_strata_stand_alone(method, strata):
    bounds = np.cumsum([0, *map(len, strata)])
    streams = stream_keys(range(len(strata)), seed=2)
    whole = method(np.concatenate(strata), bounds, streams, range(30))
    for h, probability in enumerate(strata):
        counts = whole[bounds[h] : bounds[h + 1]]
        block = method(probability, [0, len(counts)], streams[h : h + 1], range(7, 19))
        np.testing.assert_array_equal(block, counts[:, 7:19])
        assert (counts >= 0).all()
        assert len(counts) == 1 or (counts.sum(axis=0) == len(counts)).all()


def test_targets():
    probability, bounds = np.array([0.2, 0.3, 0.4, 0.5, 0.1]), [0, 4, 5]
    assert variance_targets(probability, bounds, "simple")[0] == pytest.approx(1 - probability)
    hajek, clipped = variance_targets(probability, bounds, "hajek")
    assert hajek == pytest.approx([0.738462, 0.682051, 0.615385, 0.538462, 0.9], abs=1e-6)
    assert not clipped.any()
    joint, clipped = variance_targets(probability, bounds, "joint", diagonal=[1.4, -1, 0.5, 1, 0])
    assert joint.tolist() == [1, 0, 0.5, 1, 0.9]
    assert clipped.tolist() == [True, True, False, False, False]


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: doubled_half_counts([0.5, 1], [0, 2], STREAM, range(2)), "certainty"),
        (lambda: doubled_half_counts([0.5, np.nan], [0, 2], STREAM, range(2)), "above 0"),
        (lambda: doubled_half_counts([0.5, 0.5], [0, 3], STREAM, range(2)), "bounds"),
        (lambda: doubled_half_counts([0.5, 0.5], [0, 1, 2], STREAM, range(2)), "one stream"),
        (lambda: doubled_half_counts([0.5, 0.5], [0, 2], STREAM, range(-1, 2)), "from 0"),
        (lambda: antal_tille_counts([0.5, 1.2], [0, 2], STREAM, range(2)), "between 0 and 1"),
        (lambda: variance_targets([0.5, 0.5], [0, 2], "joint"), "diagonal"),
        (lambda: variance_targets([0.5, 0.5], [0, 2], "joint", diagonal=[1, np.nan]), "gaps"),
        (lambda: variance_targets([0.5, 0.5], [0, 2], "exact"), "one of"),
    ],
)
def test_refusals(call, words):
    with pytest.raises(MethodError, match=words):
        call()
