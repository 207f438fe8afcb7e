import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.frame import naics

EDITIONS = (2002, 2007, 2012, 2017, 2022)


@pytest.mark.parametrize(
    ("code", "usable"),
    [
        ("541110", "541110"),
        (" 541110 ", "541110"),
        ("541100", "5411"),
        ("452000", "452"),
        ("230000", "23"),
        ("239999", "23"),
        ("32", "31-33"),
        ("440000", "44-45"),
        ("48-49", "48-49"),
        *((junk, None) for junk in ("999990", "", None, "n/a", "5", "5411100", "31-32", "54x")),
    ],
)
def test_usable_code_without_a_list(code, usable):
    assert naics.usable_code(code) == usable


@pytest.mark.parametrize(
    ("code", "usable"),
    [("452311", "452311"), ("452319", "45231"), ("452111", "452"), ("44", "44-45"), ("23", None)],
)
def test_a_list_cuts_back_to_its_longest_prefix(code, usable):
    assert naics.usable_code(code, valid=frozenset({"452311"})) == usable


@given(st.text("0123459-", max_size=7))
def test_cleaning_twice_changes_nothing(code):
    once = naics.usable_code(code)
    assert naics.usable_code(once) == once


def test_sectors():
    codes = ("236115", "321", "44-45", "49", "unclassified")
    assert [*map(naics.sector_of, codes)] == ["23", "31-33", "44-45", "48-49", "unclassified"]
    with pytest.raises(MethodError, match="no NAICS sector"):
        naics.sector_of("999990")


def test_codes_read_as_numbers_are_refused():
    with pytest.raises(MethodError, match="read it as text"):
        naics.distinct_codes(pd.Series([541110], name="naics"))


def test_the_official_lists_pass_unharmed(public_data):
    every = set()
    for year in EDITIONS:
        codes = pd.read_csv(public_data / "naics" / f"naics_{year}.csv", dtype=str)["code"].tolist()
        valid = frozenset(codes)
        assert [naics.usable_code(code) for code in codes] == codes
        assert [naics.usable_code(code, valid=valid) for code in codes] == codes
        every |= valid
    assert {code for code in every if len(code) == 3} == naics.SUBSECTORS
    assert {code for code in every if len(code) == 4} == naics.INDUSTRY_GROUPS
    assert {code for code in every if len(code) == 2 or "-" in code} == set(naics.SECTOR_TITLES)
