import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import MethodError
from econsurvey.methods.frame.scope import REASONS, count_exclusions, exclusion_reasons

COLUMNS = ["naics", "state", "payroll", "government", "foreign"]


def reasons(table, **options):
    return [None if pd.isna(why) else why for why in exclusion_reasons(table, **options)]


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (("921110", "PR", -1, False, True), "government"),
        (("920000", "MO", 1, False, False), "government"),
        (("491110", "MO", 1, True, False), "government"),
        (("491110", "PR", 1, False, False), "postal_service"),
        (("111", "PR", 1, False, False), "agricultural_production"),
        (("112111", "MO", 1, False, False), "agricultural_production"),
        (("814110", "GU", 1, False, False), "private_household"),
        (("541110", "VI", 1, False, True), "territory"),
        (("541110", None, 1, False, True), "foreign"),
        (("541110", None, -1, False, False), "unknown_state"),
        (("541110", "MO", -1, False, False), "invalid_payroll"),
        (("541110", "MO", np.nan, False, False), "invalid_payroll"),
        *(((code, "DC", 0, False, False), None) for code in ("115112", "11", "92x", "492", None)),
    ],
)
def test_first_matching_reason(row, reason):
    assert reasons(pd.DataFrame([row], columns=COLUMNS)) == [reason]


def test_rules_without_a_column_are_skipped():
    rows = pd.DataFrame({"naics": ["92", "23", None], "state": [None, None, "PR"]}, index=[7, 7, 2])
    assert reasons(rows[["naics"]]) == ["government", None, None]
    assert reasons(rows, require_state=False) == ["government", None, "territory"]
    assert reasons(rows[[]]) == [None] * 3
    assert exclusion_reasons(rows).index.equals(rows.index)


def test_counts_are_exact_in_any_order():
    excluded = pd.DataFrame({"reason": "invalid_payroll", "payroll": [-1e16, -1, -1, np.nan]})
    for rows in (excluded, excluded[::-1]):
        counts = count_exclusions(rows).set_index("reason")
        assert tuple(counts.index) == REASONS
        assert counts.loc["invalid_payroll"].tolist() == [4, -1e16 - 2]
        assert not counts.drop("invalid_payroll").to_numpy().any()


def test_a_row_without_a_reason_is_refused():
    with pytest.raises(MethodError, match="no exclusion reason"):
        count_exclusions(pd.DataFrame({"reason": ["foreign", None], "payroll": 1.0}))
