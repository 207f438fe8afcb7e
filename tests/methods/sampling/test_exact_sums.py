import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.methods.exact_sums import slice_sums, totals_of


@given(st.lists(st.tuples(st.integers(0, 2), st.floats(0, 1e30))), st.integers(0, 5))
def test_no_digit_is_lost_or_depends_on_the_parts(rows, cut):
    group = np.array([g for g, _ in rows], dtype=np.int64)
    values = np.array([value for _, value in rows], dtype=np.float64)
    whole, same = slice_sums(group, values, groups=3), np.arange(3)
    totals = totals_of([(same, whole)], groups=3)
    for own in range(3):
        assert math.fsum([*(sums[own] for sums in whole.values()), *-values[group == own]]) == 0
        assert totals[own] == pytest.approx(math.fsum(values[group == own]), rel=1e-14)
    parts = [
        (same, slice_sums(group[cut:], values[cut:], groups=3)),
        (same[::-1], slice_sums(2 - group[:cut], values[:cut], groups=3)),
    ]
    assert totals_of(parts, groups=3).tolist() == totals.tolist()
