from fractions import Fraction

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.industry_maps import custom_map, shipped_map
from econsurvey.methods.frame.partial_codes import coded_payroll, default_industry

NAICS3 = shipped_map("naics3")


def coded(*rows):
    return pd.DataFrame(rows, columns=["sector", "industry", "payroll"])


@pytest.mark.parametrize(
    ("code", "industry"),
    [("23", "237"), ("236", "236"), ("42", "423"), ("72", "unclassified"), (None, "unclassified")],
)
def test_most_payroll_then_lowest_code(code, industry):
    payroll = coded(
        ("23", "236", 3), ("23", "237", 2), ("23", "237", 2), ("42", "424", 9), ("42", "423", 9)
    )
    assert default_industry(code, payroll, NAICS3) == industry


def test_only_payroll_in_the_codes_sector_counts():
    table = pd.DataFrame({"naics": ["236", "42", "237"], "industry": ["wide", "wide", "roads"]})
    payroll = coded(("23", "wide", 1), ("42", "wide", 99), ("23", "roads", 2))
    assert default_industry("23", payroll, custom_map(table, name="mine")) == "roads"


@given(st.lists(st.floats(0, 1e15, exclude_min=True), min_size=1, max_size=20))
def test_coded_payroll_is_not_rounded(payrolls):
    companies = coded(
        *(("23", "236", payroll) for payroll in payrolls),
        ("unclassified", "unclassified", 5.0),
        ("23", "237", 5.0),
    )
    companies["partial_code"] = companies["industry"] == "237"
    result = coded_payroll(companies)
    assert set(result["industry"]) == {"236"}
    assert sum(map(Fraction, result["payroll"])) == sum(map(Fraction, payrolls))
