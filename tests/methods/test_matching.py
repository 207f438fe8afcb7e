from collections import Counter
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods import matching

IDS = st.lists(st.text("01é", max_size=3), max_size=20)


@pytest.mark.parametrize("sieve_from", [0, 10**9])
@given(IDS, IDS)
def test_positions_are_those_of_a_list_search(sieve_from, ids, known):
    # One word of bits makes the sieve let strangers through.
    with patch.multiple(matching, _SIEVE_FROM=sieve_from, _SIEVE_BITS=2):
        found = matching.positions_in(pd.Series(ids, dtype="str"), pd.Series(known, dtype="str"))
    assert found.tolist() == [known.index(x) if x in known else -1 for x in ids]


def test_a_missing_id_matches_nothing():
    ids = pd.Series(["a", None], dtype="category")
    assert matching.is_among(ids, pd.Series([None, "a"], dtype="str")).tolist() == [True, False]


@pytest.mark.parametrize("sieve_from", [0, 10**9])
@given(st.lists(st.lists(st.integers(0, 20) | st.integers(0, 2**64 - 1), max_size=30), max_size=4))
def test_repeats_are_those_that_counting_finds(sieve_from, blocks):
    counts = Counter(key for block in blocks for key in block)
    with patch.object(matching, "_SIEVE_FROM", sieve_from):
        found = matching.repeated_keys([np.array(block, np.uint64) for block in blocks])
    assert found.tolist() == sorted(key for key, count in counts.items() if count > 1)


@given(st.lists(st.tuples(*[st.sampled_from([None, "", "a", "é"])] * 3), max_size=20))
def test_kinds_of_row_are_numbered_as_they_appear(rows):
    table = pd.DataFrame(rows, columns=list("abc"), dtype="str").astype({"b": "category"})
    kinds, firsts = matching.row_kinds(table)
    distinct = list(dict.fromkeys(rows))
    assert kinds.tolist() == [distinct.index(row) for row in rows]
    assert firsts.tolist() == [rows.index(row) for row in distinct]


def test_more_kinds_than_one_integer_holds_stay_apart():
    # Without renumbering, the first column would be shifted out of 64 bits.
    table = pd.DataFrame([["a", *"x" * 70], ["b", *"x" * 70], ["a", *"y" * 70]], dtype="str")
    assert matching.row_kinds(table)[0].tolist() == [0, 1, 2]


@pytest.mark.parametrize(
    "values",
    [
        pd.Series(["b", None, "a"], [5, 3, 1], dtype="str", name="x").astype("category"),
        pd.Series([None], dtype="str").astype("category"),
        pd.Series([7, 8], dtype="category"),
        pd.Series([np.nan, np.nan]),
        pd.Series([np.nan, 1.5]),
    ],
)
def test_the_quick_conversion_to_text_is_that_of_pandas(values):
    pd.testing.assert_series_equal(matching.as_str(values), values.astype("str"))


@given(st.lists(st.integers(0, 9) | st.integers(0, 99), max_size=30))
def test_keys_are_numbered_in_rising_order(keys):
    kinds, firsts = matching.key_kinds(np.array(keys, np.int64))
    distinct = sorted(set(keys))
    assert kinds.tolist() == [distinct.index(key) for key in keys]
    assert firsts.tolist() == [keys.index(key) for key in distinct]
