from unittest.mock import patch

import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.inputs.reader import unique

CELLS = st.none() | st.text("01", max_size=2)


@settings(deadline=None, derandomize=True)
@given(st.lists(st.tuples(CELLS, CELLS), max_size=12))
def test_sifting_by_the_first_column_finds_the_repeats_that_pandas_does(pairs):
    rows = pd.DataFrame(pairs, columns=["id", "state"], dtype="str")
    with patch.object(unique, "MANY_ROWS", 0):
        found = unique.repeated(rows, ["id", "state"])
    assert found.index.tolist() == [row for row, pair in enumerate(pairs) if pairs.count(pair) > 1]
