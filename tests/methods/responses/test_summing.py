import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods.responses.summing import sum_by_place

KEYS = ["company_id", "naics", "state"]
CODES = st.sampled_from([None, "1", "10", "2"])
AMOUNTS = st.sampled_from([0.1, 0.7, 1e16, -1e16, 3.0])


@given(st.lists(st.tuples(st.sampled_from("baé"), CODES, CODES, AMOUNTS, AMOUNTS), max_size=40))
def test_the_sums_are_those_of_sorting_on_every_column(rows):
    types = dict.fromkeys(KEYS, "str") | {"x": float, "y": float}
    records = pd.DataFrame(rows, columns=list(types)).astype(types)
    ordered = records.sort_values(list(types))
    expected = ordered.groupby(KEYS, dropna=False, sort=False, as_index=False).sum()
    for each in (records, records[::-1]):
        pd.testing.assert_frame_equal(sum_by_place(each, KEYS), expected, check_exact=True)
