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
