import numpy as np
import pandas as pd
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods.estimation.domain_payroll import Placed, distinct_rows

CODES = st.sampled_from(["b", "a", "ab", None])


@given(st.lists(st.tuples(st.integers(0, 4), st.integers(0, 3), st.floats(0.01, 1e9))))
def test_payroll_by_domain_is_the_sparse_product(rows):
    company, place, payroll = np.array(rows).reshape(-1, 3).T.copy()
    placed = Placed(company.astype(int), place.astype(int), payroll, pd.DataFrame(index=range(4)))
    domains = [np.array([0, 0, 1, 0]), np.array([4, 2, 2, 3])]
    member = sum(np.eye(6)[domain] for domain in domains)
    found = placed.by_domain(domains, shape=(5, 6))
    assert found.has_canonical_format
    assert (found.toarray() == placed.by_place(5) @ member).all()


@given(st.lists(st.tuples(CODES, CODES)))
def test_distinct_rows_are_sorted_with_missing_values_last(rows):
    table = pd.DataFrame(rows, columns=["one", "other"], dtype="str")
    position, distinct = distinct_rows(table)
    assert distinct.equals(table.drop_duplicates().sort_values(list(table), ignore_index=True))
    assert distinct.take(position).reset_index(drop=True).equals(table)
