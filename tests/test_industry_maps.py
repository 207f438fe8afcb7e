from itertools import pairwise

import pandas as pd
import pytest

from econsurvey.errors import SettingsError
from econsurvey.industry_maps import SHIPPED, code_titles, custom_map, shipped_map
from econsurvey.methods.frame.naics import SUBSECTORS, code_exclusion, sector_of

EDITIONS = (2002, 2007, 2012, 2017, 2022)


def test_aces_has_135_industries_each_in_its_own_sector():
    aces = shipped_map("aces")
    assert len(aces.titles) == len(set(aces.titles.values())) == 135
    assert all(aces.sectors_of(industry) == (sector_of(industry),) for industry in aces.titles)


def test_icts_merges_aces_into_132_industries():
    aces, icts = shipped_map("aces"), shipped_map("icts")
    assert len(icts.titles) == len(set(icts.titles.values())) == 132
    assert icts.prefixes.keys() == aces.prefixes.keys()
    assert len({(industry, icts.prefixes[code]) for code, industry in aces.prefixes.items()}) == 135
    assert icts.industry_of("486210") == icts.industry_of("486110") == "4860"


@pytest.mark.parametrize("name", ["aces", "icts", "naics2", "naics3", "naics4"])
def test_maps_cover_every_edition_and_hold_no_idle_industry(name, public_data):
    industries, used = shipped_map(name), set()
    for year in EDITIONS:
        codes = pd.read_csv(public_data / "naics" / f"naics_{year}.csv", dtype=str)["code"].tolist()
        full = [code for code in codes if len(code) == 6 and not code_exclusion(code)]
        assert [industries.usable(code) for code in full] == full
        found = [industries.industry_of(code) for code in full]
        strict = shipped_map(name, valid=frozenset(codes))
        assert [strict.industry_of(code) for code in full] == found
        used.update(found)
    assert used == set(industries.titles)


def test_aces_industries_mostly_survive_naics_revisions(public_data):
    aces, figures = shipped_map("aces"), []
    for old, new in pairwise(EDITIONS):
        pairs = pd.read_csv(public_data / "naics" / f"concordance_{old}_{new}.csv", dtype=str)
        pairs = pairs[pairs["from_code"].map(code_exclusion).isna()]
        same = pairs["from_code"].map(aces.industry_of) == pairs["to_code"].map(aces.industry_of)
        by_code = same.groupby(pairs["from_code"]).all()
        figures.append((int(by_code.sum()), len(by_code)))
    assert figures == [(1089, 1099), (1092, 1095), (985, 985), (972, 977)]


def test_titles():
    assert all(map(code_titles().get, SUBSECTORS))
    assert (code_titles().get("31-33"), code_titles().get("3254")) == ("Manufacturing", None)
    assert shipped_map("naics3").titles["484"] == "Trucking"


@pytest.mark.parametrize("name", ["acs", "subsectors"])
def test_an_unknown_name_lists_the_maps(name):
    with pytest.raises(SettingsError, match=", ".join(SHIPPED)):
        shipped_map(name)


def test_a_users_table():
    rows = [("31-33", "goods", None), ("21", "goods", "Goods"), ("325400", " drugs", "")]
    industries = custom_map(pd.DataFrame(rows, columns=["naics", "industry", "title"]), name="mine")
    assert industries.titles == {"drugs": "drugs", "goods": "Goods"}
    assert industries.sectors_of("goods") == ("21", "31-33")
    assert [industries.industry_of(c) for c in ("336111", "325412", "32")] == [
        "goods",
        "drugs",
        None,
    ]


def test_every_fault_of_a_table_is_named():
    table = pd.DataFrame(
        {
            "naics": ["31-33", "32", "x", "23", "42"],
            "industry": ["a", "b", "c", None, "unclassified"],
        }
    )
    with pytest.raises(SettingsError) as refusal:
        custom_map(table, name="mine")
    assert all(part in str(refusal.value) for part in ("to: '32'.", "prefix: 'x'.", "'23', '42'"))
    with pytest.raises(SettingsError, match="needs a column industry"):
        custom_map(table[["naics"]], name="mine")
    with pytest.raises(SettingsError, match="it has none"):
        custom_map(table[:0], name="mine")
