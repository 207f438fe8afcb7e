import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods.estimation.totals import Breakdown, tabulate
from econsurvey.methods.flags import add_flag

VALUES = st.none() | st.integers(-9, 9)
RECORDS = st.lists(st.tuples(st.integers(0, 3), st.integers(-1, 2), VALUES, VALUES), max_size=12)


@given(RECORDS)
def test_totals_and_respondents_equal_plain_sums(records):
    table = pd.DataFrame(records, columns=["company", "domain", "a", "b"], dtype=float)
    company, domain = (table[name].to_numpy(dtype=np.int64) for name in ("company", "domain"))
    breakdowns = [Breakdown(pd.DataFrame({"code": [0, 1, 2]}), domain)]
    breakdowns = [*breakdowns, Breakdown(pd.DataFrame({"code": [0]})[:0], domain * 0 - 1)] * 2
    tabulation = tabulate(table, company, companies=4, items=["a", "b"], breakdowns=breakdowns)
    weights = np.array([1.0, 20, 400, 8000])
    assert len(tabulation.cells) == 12
    for cell, total in zip(tabulation.cells.itertuples(), tabulation.totals(weights), strict=True):
        inside = [(i, a if cell.item == "a" else b) for i, d, a, b in records if d == cell.code]
        assert total == sum(weights[i] * (value or 0) for i, value in inside)
        assert cell.respondents == len({i for i, _ in inside})


def test_flags_are_joined():
    assert add_flag(pd.Series(["", "a", "a"]), "b", [1, 1, 0]).tolist() == ["b", "a;b", "a"]
