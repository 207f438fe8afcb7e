import numpy as np
import pychromy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import binom

from econsurvey.errors import MethodError
from econsurvey.methods.sampling.chromy import (
    DENOMINATOR,
    integer_probabilities,
    select,
    select_strata,
)
from econsurvey.methods.variance.joint.pairs import ListPairs, joint_probabilities, pair_weights
from tests.methods.chromy_designs import enumerate_samples

FOUR, FIVE = [0.2, 0.4, 0.6, 0.8], [0.4, 0.8, 0.5, 0.6, 0.7]


def drawn(units, n, seed=0):
    rng = np.random.default_rng(seed)
    p = integer_probabilities(rng.uniform(0.1, 1, units), n)
    keys = rng.integers(2**64, size=units + 1, dtype=np.uint64)
    return p, select(p, keys[1:], keys[0]), int(keys[0])


def enumerated_joint(p, start=None):
    joint = np.zeros((len(p), len(p)))
    for sample, chance in enumerate_samples(p, start).items():
        joint[np.ix_(sample, sample)] += float(chance)
    return joint


@pytest.mark.parametrize(
    ("pi", "start", "pairs"),
    [
        (FOUR, 0, [0, 1 / 15, 2 / 15, 2 / 15, 4 / 15, 2 / 5]),
        (FOUR, None, [6 / 125, 37 / 375, 4 / 75, 4 / 75, 112 / 375, 56 / 125]),
        (FIVE, 0, [1 / 5, 1 / 8, 3 / 14, 73 / 280, 3 / 8, 33 / 70, 31 / 56, 3 / 14, 2 / 7, 0.3]),
        (FIVE, None, [0.263174603, 0.166794533, 0.210388007, 0.159642857, 0.339166667,
                      0.453537415, 0.544121315, 0.166938776, 0.327100025, 0.369135802]),
    ],
)  # fmt: skip
def test_worked_matrices(pi, start, pairs):
    joint = joint_probabilities(integer_probabilities(pi, round(sum(pi))), start=start)
    assert_allclose(joint[np.triu_indices(len(pi), 1)], pairs, atol=1e-9)
    assert_allclose(joint.diagonal(), pi)


@settings(max_examples=80, deadline=None, derandomize=True)
@given(st.data(), st.lists(st.floats(1e-9, 1) | st.just(0.5), min_size=3, max_size=7))
def test_every_pair_equals_enumeration_in_relative_terms(data, sizes):
    n = data.draw(st.integers(1, max(1, int(0.999 * sum(sizes) / max(sizes)))))
    p = integer_probabilities(sizes, n)
    start = data.draw(st.none() | st.integers(0, len(p) - 1))
    units = data.draw(st.lists(st.integers(0, len(p) - 1), unique=True, min_size=1))
    expected = enumerated_joint(p, start)
    assert_allclose(joint_probabilities(p, start=start), expected, rtol=1e-12)
    assert_allclose(
        joint_probabilities(p, units, start=start), expected[np.ix_(units, units)], rtol=1e-12
    )


def test_tiny_neighbours_keep_their_digits():
    p = integer_probabilities([0.7, 1e-11, 2e-11, 0.6, 0.7], 2)
    joint = enumerated_joint(p)
    q = pair_weights(p, [1, 2], start_draw=0).q[0, 1]
    assert q > 1e10
    assert q == pytest.approx(joint[1, 1] * joint[2, 2] / joint[1, 2] - 1, rel=1e-13)


def test_selection_frequencies_match_first_and_second_order_probabilities():
    p, _, _ = drawn(40, 12)
    rng, samples = np.random.default_rng(1), 50_000
    keys = rng.integers(2**64, size=41 * samples, dtype=np.uint64)
    bounds = np.arange(samples + 1) * 40
    taken = select_strata(np.tile(p, samples), bounds, keys[samples:], keys[:samples])
    taken = taken.reshape(samples, 40).astype(float)
    assert (taken.sum(axis=1) == 12).all()
    lower, upper = binom.interval(1 - 1e-5, samples, joint_probabilities(p))
    counts = taken.T @ taken
    assert ((lower <= counts) & (counts <= upper)).all()


@pytest.mark.parametrize("start", [None, 0])
@pytest.mark.parametrize(("units", "n"), [(9, 2), (40, 15), (300, 50), (400, 100)])
def test_equals_pychromy(units, n, start):
    p, sampled, _ = drawn(units, n)
    expected = pychromy.joint_inclusion(
        (p / DENOMINATOR).tolist(), units=sampled.tolist(), randomized=start is None
    )
    assert_allclose(joint_probabilities(p, sampled, start=start), expected, rtol=0, atol=1e-10)


@pytest.mark.parametrize(
    "p", [drawn(900, 300)[0], integer_probabilities(np.linspace(0.985, 0.995, 200), 198)]
)
def test_rows_sum_to_n_times_pi_and_no_pair_is_impossible(p):
    joint, pi = joint_probabilities(p), p / DENOMINATOR
    assert_allclose(joint.sum(axis=1), pi.sum() * pi, rtol=1e-13)
    assert joint.min() > 0


@pytest.mark.parametrize(
    ("units", "n", "tabulated"), [(15, 3, True), (500, 120, True), (900, 4, False), (5, 1, False)]
)
def test_pair_weights_follow_from_the_matrix_directly_and_by_look_up(units, n, tabulated):
    p, sampled, start_draw = drawn(units, n)
    joint = joint_probabilities(p, sampled)
    expected = np.outer(joint.diagonal(), joint.diagonal()) / joint - 1
    np.fill_diagonal(expected, 0)
    table = ListPairs(p)
    assert (table._band is not None) == tabulated
    for pairs in (pair_weights(p, sampled, start_draw=start_draw), table.pair_weights(sampled)):
        assert_allclose(pairs.q.toarray(), expected, rtol=1e-11, atol=1e-14)
        assert pairs.q.nnz <= 40 * n
        assert not pairs.approximate


def test_resampled_starts_come_close_to_exact():
    p, sampled, start_draw = drawn(8000, 800)
    exact = pair_weights(p, sampled, start_draw=start_draw, exact_up_to=800)
    rough = ListPairs(p, exact_up_to=799).pair_weights(sampled, start_draw=start_draw)
    assert (exact.approximate, rough.approximate) == (False, True)
    assert_allclose(rough.q.toarray() + 1, exact.q.toarray() + 1, rtol=0.02)
    assert rough.q.sum() == pytest.approx(exact.q.sum(), rel=0.002)


def test_resampling_keeps_the_realised_start():
    # Only a start at the second of the two tiny neighbours can take both.
    p = integer_probabilities([0.7, 1e-8, 1e-8, 0.6, 0.7], 2)
    start_draw = ((int(p[:2].sum()) + 5) << 64) // int(p.sum())
    assert pair_weights(p, [1, 2], start_draw=start_draw, exact_up_to=1).q[0, 1] > 0
    with pytest.raises(MethodError, match="joint probability of 0"):
        pair_weights(p, [1, 2], start_draw=2**64 // 7, exact_up_to=1)


@pytest.mark.parametrize("sampled", [[0, 1], [2, 1, 0], [0, 1, 1], [-1, 0, 1], [0, 1, 5]])
def test_what_cannot_be_a_sample_is_refused(sampled):
    p = integer_probabilities(FIVE, 3)
    with pytest.raises(MethodError, match="whole sample"):
        pair_weights(p, sampled, start_draw=0)
    with pytest.raises(MethodError, match="whole sample"):
        ListPairs(p).pair_weights(sampled)


def test_other_faulty_arguments_are_refused():
    p = integer_probabilities(FIVE, 3)
    with pytest.raises(MethodError, match="distinct"):
        joint_probabilities(p, [1, 1])
    with pytest.raises(MethodError, match="start"):
        joint_probabilities(p, start=5)
    with pytest.raises(MethodError, match="start_draw"):
        ListPairs(p, exact_up_to=2).pair_weights([0, 1, 2])
