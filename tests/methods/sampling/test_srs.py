from collections import Counter

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from econsurvey.errors import MethodError
from econsurvey.methods.draws import id_keys, uniform_integers
from econsurvey.methods.sampling.srs import smallest_draws


def companies(count):
    return pd.Series([f"C{number:03}" for number in range(1, count + 1)])


def select(frame, sizes, seed):
    return frame.iloc[smallest_draws(frame["stratum"], frame["id"], sizes=sizes, seed=seed)]


@pytest.mark.parametrize(("size", "rows"), [(0, []), (1, [1]), (2, [1, 7]), (3, [1, 2, 7])])
def test_pinned_sample(size, rows):
    assert smallest_draws([0] * 8, companies(8), sizes=[size], seed=2024).tolist() == rows


def test_no_rows():
    assert smallest_draws([], companies(0), sizes=[3], seed=1).tolist() == []


@given(st.integers(0, 2**64 - 1), st.lists(st.integers(0, 40), min_size=4, max_size=4))
def test_equals_a_full_sort_whatever_the_order_and_partitions(seed, sizes):
    rng = np.random.default_rng(seed)
    stratum = rng.choice(4, 1000, p=[0.8, 0, 0.19, 0.01])
    frame = pd.DataFrame({"id": companies(1000), "stratum": stratum})
    frame["draw"] = uniform_integers(id_keys(frame["id"]), seed=seed, purpose="srs")
    rank = frame.sort_values("draw").groupby("stratum").cumcount().sort_index()
    expected = frame["id"][rank < np.array(sizes)[stratum]].tolist()
    assert select(frame, sizes, seed)["id"].tolist() == expected

    shuffled = frame.sample(frac=1, random_state=rng)
    winners = pd.concat(select(shuffled.iloc[part::3], sizes, seed) for part in range(3))
    assert sorted(select(winners, sizes, seed)["id"]) == sorted(expected)


def test_every_possible_sample_is_equally_likely():
    ids, stratum, sizes = companies(8), np.array([0] * 5 + [1] * 3), np.array([2, 1])
    keys = id_keys(ids)
    samples = [smallest_draws(stratum, ids, sizes=sizes, seed=s, keys=keys) for s in range(4000)]
    counts = Counter(map(tuple, samples))
    assert len(counts) == 10 * 3
    assert stats.chisquare(list(counts.values())).pvalue > 0.001
    frequencies = np.bincount(np.concatenate(samples)) / 4000
    assert frequencies == pytest.approx([2 / 5] * 5 + [1 / 3] * 3, abs=0.03)


def test_ties_go_to_the_lowest_id():
    ids, keys = pd.Series(["é", "b", "a9", "Z", "a10"]), np.zeros(5, dtype=np.uint64)
    assert smallest_draws([0] * 5, ids, sizes=[2], seed=1, keys=keys).tolist() == [3, 4]


def test_the_size_is_exact_even_if_every_draw_is_large():
    ids = companies(1000)
    order = np.argsort(uniform_integers(id_keys(ids), seed=1, purpose="srs"))
    assert smallest_draws([0] * 400, ids[order[600:]], sizes=[3], seed=1).tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    ("stratum", "sizes"), [([0, 1], [1]), ([0, -1], [1]), ([0, 0], [-1]), ([0], [1])]
)
def test_rows_without_a_size_are_refused(stratum, sizes):
    with pytest.raises(MethodError):
        smallest_draws(stratum, companies(2), sizes=sizes, seed=1)
