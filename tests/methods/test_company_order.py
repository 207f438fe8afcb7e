import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.methods.company_order import company_numbers
from econsurvey.methods.matching import positions_in

IDS = st.lists(st.text("0aé", max_size=3), max_size=12)
LISTS = IDS.map(sorted) | IDS | st.lists(st.none() | st.just("a"), max_size=3)


def column(ids, cut):
    """A slice of two chunks, as tables that were joined and filtered have."""
    parts = [pd.Series(part, dtype="str") for part in (["x", *ids[:cut]], ids[cut:])]
    return pd.concat(parts, ignore_index=True)[1:]


@settings(deadline=None, derandomize=True)
@given(LISTS, LISTS, st.integers(0, 12))
def test_positions_are_those_of_a_plain_search(ids, known, cut):
    expected = [known.index(i) if i is not None and i in known else -1 for i in ids]
    assert positions_in(column(ids, cut), column(known, cut)).tolist() == expected


@settings(deadline=None, derandomize=True)
@given(LISTS, st.integers(0, 12), st.booleans())
def test_numbers_are_those_of_pandas(ids, cut, sort):
    ids = column(ids, cut)
    assert np.array_equal(company_numbers(ids, sort=sort), pd.factorize(ids, sort=sort)[0])
