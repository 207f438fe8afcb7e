from unittest import mock

import numpy as np
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods import text_arrays
from econsurvey.methods.text_arrays import take_rows


@given(st.lists(st.text(max_size=20), min_size=2), st.lists(st.integers(0, 1000)))
def test_rows_are_taken_as_arrow_takes_them(texts, picks):
    column = pa.array(texts, pa.large_string())[1:]
    rows = np.array(picks, np.int64) % len(column)
    with mock.patch.object(text_arrays, "MANY_ROWS", 0):
        taken = take_rows(column, rows)
    taken.validate(full=True)
    assert taken.equals(column.take(rows))


@pytest.mark.parametrize("row", [-1, 2])
def test_a_row_beyond_the_column_is_refused(row):
    with pytest.raises(IndexError):
        take_rows(pa.array(["a", "b"], pa.large_string()), np.full(30_000, row))
