import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods.sampling.ordering import id_order, list_order, stable_order

IDS = st.builds(str.__add__, st.sampled_from(["", "C0", "x" * 45]), st.text("01é\0", max_size=4))
# Neighbouring floats differ only in the bits that the packed key drops.
SIZES = st.sampled_from([0.0, 2.0**-30, 0.1, *(0.1 + k * np.spacing(0.1) for k in (1, 2)), 1.0])


def plain_order(rows):
    return sorted(range(len(rows)), key=rows.__getitem__)


@given(st.lists(st.integers(0, 3) | st.integers(0, 2**63 - 1)))
def test_keys_keep_their_order_in_a_tie(keys):
    assert stable_order(np.array(keys, dtype=np.int64)).tolist() == plain_order(keys)


@given(st.lists(IDS | st.text(max_size=30)))
def test_ids_are_ordered_as_text(ids):
    assert id_order(pd.Series(["skipped", *ids], dtype="str")[1:]).tolist() == plain_order(ids)


@given(st.lists(st.tuples(st.sampled_from([0, 1, 2**40, 2**62]), SIZES, IDS), min_size=1))
def test_a_list_runs_by_cell_size_and_id(rows):
    cell, size, ids = zip(*rows, strict=True)
    found = list_order(np.array(cell), np.array(size), pd.Series(ids, dtype="str"))
    assert found.tolist() == plain_order(rows)
