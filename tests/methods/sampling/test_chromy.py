from fractions import Fraction

import numpy as np
import pychromy
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods import draws
from econsurvey.methods.sampling.chromy import (
    DENOMINATOR,
    integer_probabilities,
    select,
    select_strata,
    start_position,
    walk,
)

FIVE = np.array([0.4, 0.8, 0.5, 0.6, 0.7])
quick = settings(max_examples=150, deadline=None, derandomize=True)


def random_keys(rng, size=None):
    return rng.integers(2**64, size=size, dtype=np.uint64)


def largest_remainders(pi, n):
    total = sum(map(Fraction, pi))
    shares = [n * DENOMINATOR * Fraction(value) / total for value in pi]
    p = [int(share) for share in shares]
    for unit in sorted(range(len(p)), key=lambda k: -(shares[k] % 1))[: n * DENOMINATOR - sum(p)]:
        p[unit] += 1
    return p


def test_tied_remainders_go_to_the_earlier_units():
    assert integer_probabilities(np.ones(3), 2).tolist() == [733007751851] * 2 + [733007751850]


@quick
@given(
    st.lists(st.floats(1e-9, 1) | st.sampled_from([0.1, 0.25, 1 / 3]), min_size=2, max_size=30),
    st.integers(1, 5),
    st.sampled_from([1, 1e300, 1e-305]),
)
def test_integer_probabilities_equal_exact_fractions(sizes, n, scale):
    pi = np.array(sizes) * scale
    expected = largest_remainders(pi, n)
    if max(expected) < DENOMINATOR:
        assert integer_probabilities(pi, n).tolist() == expected
    else:
        with pytest.raises(MethodError):
            integer_probabilities(pi, n)


def test_integer_probabilities_of_a_long_list_equal_exact_fractions():
    pi = np.random.default_rng(0).uniform(0.01, 1, 5000) ** 4
    assert integer_probabilities(pi, 800).tolist() == largest_remainders(pi, 800)


@pytest.mark.parametrize(
    ("start", "expected"),
    [(0, [0, 2, 4]), (1, [1, 2, 4]), (2, [1, 2, 4]), (3, [0, 1, 4]), (4, [1, 2, 4])],
)
def test_worked_selection_from_each_start(start, expected):
    p = integer_probabilities(FIVE, 3)
    uniforms = (np.array([0.35, 0.60, 0.20, 0.85, 0.45]) * 2.0**64).astype(np.uint64)
    start_draw = int((FIVE[:start].sum() + 0.1) / 3 * 2**64)
    assert start_position(p, start_draw) == start
    assert select(p, uniforms, start_draw).tolist() == expected


def test_worked_selection_from_hashed_ids():
    p = integer_probabilities(FIVE, 3)
    keys = draws.id_keys([f"C00{k}" for k in range(1, 6)])
    start_draw = draws.label_hash(2024, "start", "452", "MO")
    uniforms = draws.uniform_integers(keys, seed=2024, purpose="chromy")
    assert start_position(p, start_draw) == 4
    assert select(p, uniforms, start_draw).tolist() == [1, 2, 4]


def test_the_last_bit_of_a_draw_decides():
    p = integer_probabilities(np.array([1.0, 2.0]), 1)
    edge = int(p[0]) << 24
    assert select(p, np.array([edge - 1, 0], dtype=np.uint64), 0).tolist() == [0]
    assert select(p, np.array([edge, 0], dtype=np.uint64), 0).tolist() == [1]


@quick
@given(st.data(), st.lists(st.floats(1, 2), min_size=4, max_size=40))
def test_size_is_exact_whatever_the_draws(data, sizes):
    n = data.draw(st.integers(1, len(sizes) // 2))
    key = st.integers(0, 2**64 - 1) | st.sampled_from([0, 2**64 - 1])
    uniforms = np.array([data.draw(key) for _ in sizes], dtype=np.uint64)
    assert len(select(integer_probabilities(sizes, n), uniforms, data.draw(key))) == n


def test_same_sample_as_pychromy_from_the_same_uniforms():
    rng = np.random.default_rng(1)
    for _ in range(100):
        p, uniforms = integer_probabilities(rng.uniform(0.1, 1, 60), 17), random_keys(rng, 60)
        hits = pychromy.pmr((p / DENOMINATOR).tolist(), (uniforms / 2.0**64).tolist())["hits"]
        assert select(p, uniforms, 0).tolist() == np.flatnonzero(hits).tolist()


def test_strata_together_equal_strata_apart():
    rng = np.random.default_rng(2)
    lists = [integer_probabilities(rng.uniform(1, 2, 3 * n), n) for n in (4, 0, 1, 30)]
    bounds = np.cumsum([0, *map(len, lists)])
    uniforms, starts = random_keys(rng, bounds[-1]), random_keys(rng, 4)
    taken = select_strata(np.concatenate(lists), bounds, uniforms, starts)
    for h, p in enumerate(lists):
        rows = slice(bounds[h], bounds[h + 1])
        assert np.array_equal(np.flatnonzero(taken[rows]), select(p, uniforms[rows], starts[h]))


def test_the_inner_walk_accepts_impossible_and_certain_units():
    rng = np.random.default_rng(3)
    p, taken = np.array([0, 1, 4, 0, 3, 4]) * (DENOMINATOR // 4), np.ones(6, dtype=bool)
    for _ in range(200):
        walk(p, random_keys(rng, 6), random_keys(rng), taken)
        assert taken[[0, 2, 3, 5]].tolist() == [False, True, False, True]
        assert taken.sum() == 3


@pytest.mark.parametrize(
    ("pi", "n"),
    [
        ([1, 0, 1], 1),
        ([1, np.nan], 1),
        ([1, 1], 2),
        ([1, 1], 0),
        ([1, 1, 1], 1.5),
        ([2, 1, 1], 2),
        ([1, 1, 1e-30], 1),
    ],
)
def test_impossible_probabilities_are_refused(pi, n):
    with pytest.raises(MethodError):
        integer_probabilities(np.array(pi), n)


def test_faulty_selection_arguments_are_refused():
    p, uniforms = integer_probabilities(FIVE, 3), np.zeros(5, dtype=np.uint64)
    for arguments, message in [
        ((p + 1, uniforms, 0), "multiple"),
        ((FIVE, uniforms, 0), "whole numbers"),
        ((p, FIVE, 0), "uint64"),
        ((p, uniforms[:4], 0), "per unit"),
        ((p, uniforms, 0.5), "start draw"),
        ((p, uniforms, -1), "start draw"),
    ]:
        with pytest.raises(MethodError, match=message):
            select(*arguments)
    with pytest.raises(MethodError, match="bounds"):
        select_strata(p, np.array([0, 4]), uniforms, uniforms[:1])
