import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import HandoffError, SettingsError
from econsurvey.industry_maps import shipped_map
from econsurvey.settings import make_settings
from econsurvey.stages.change.changes import compare_years, editions_differ, scope_notes
from schemas.changes import Changes

ACES = make_settings({"preset": "aces"})


def cells(*rows, segment="employer", item="total"):
    table = pd.DataFrame(rows, columns=["code", "estimate", "se", "flag"])
    table = table.astype({"estimate": float, "se": float})
    return table.assign(segment=segment, level="sector", geography="US", item=item)


def test_the_published_example_of_finance_and_insurance():
    now, before = cells(("52", 172_481, 1724.81, "")), cells(("52", 163_069, 2772.173, ""))
    (change,) = compare_years(now, before, ACES, ACES).to_dict("records")
    assert change["difference_se"] == pytest.approx(3264.952, abs=1e-3)
    assert change["percent_change_lower"] == pytest.approx(2.43396, abs=1e-5)
    assert (change["significant"], change["flag"]) == (True, "")


def test_what_cannot_be_measured_is_flagged_and_never_infinite():
    now = cells(
        ("a", 5, 1, ""), ("b", 5, 1, ""), ("d", 0, 0, "no_respondents"), ("e", 9, np.nan, "")
    )
    before = cells(("a", 0, 0, ""), ("c", 5, 1, ""), ("d", 50, 1, ""), ("e", -1, 0.1, ""))
    changes = Changes.checked(compare_years(now, before, ACES, ACES)).set_index("code")
    assert changes["flag"].to_dict() == {
        "a": "prior_zero",
        "b": "current_only",
        "c": "prior_only",
        "d": "not_tested",
        "e": "prior_negative;no_standard_error",
    }
    assert changes["difference"].dropna().to_dict() == {"a": 5, "d": -50, "e": 10}
    assert changes["percent_change"].dropna().to_dict() == {"d": -100}
    assert changes.index[changes["significant"]].tolist() == ["a"]
    with pytest.raises(HandoffError, match="every_blank_is_explained"):
        Changes.checked(changes.reset_index().assign(flag=""))


def test_a_total_with_other_parts_or_segments_is_not_compared():
    narrower = {"items": ["new_equipment"], "totals": {"total": ["new_equipment"]}}
    before = make_settings({"preset": "aces", "estimation": narrower})
    same = cells(("52", 10, 1, ""))
    redefined = compare_years(same, same, ACES, before)
    assert (redefined["flag"].item(), redefined["difference"].isna().item()) == ("redefined", True)

    nation = cells(("all", 10, 1, ""), segment="all")
    wider = pd.concat([nation, cells(("all", 2, 1, ""), segment="nonemployer")])
    assert compare_years(wider, nation, ACES, ACES)["flag"].tolist() == [
        "redefined",
        "current_only",
    ]


def test_a_change_of_scope_is_told_of():
    narrow, same, everything = (
        make_settings({"preset": "aces", "classification": {"out_of_scope": codes}})
        for codes in (["92", "23"], ["23", "92"], [])
    )
    assert scope_notes(narrow, same, year=2024) == scope_notes(ACES, ACES, year=2024) == []
    for other in (narrow, everything):
        assert "not that of 2023" in scope_notes(other, ACES, year=2024)[0]


def test_no_change_is_given_where_the_scope_changed():
    usual = ["92", "491", "111", "112", "814"]
    spelt_out, narrower = (
        make_settings({"preset": "aces", "classification": {"out_of_scope": codes}})
        for codes in (usual, [*usual, "327"])
    )
    domains = {"sector": ["31-33", "52"], "naics3": ["327", "522"], "industry": ["327", "522"]}
    domains |= {"all": ["all"], "size": ["52"], "group": ["durable"]}
    rows = [cells((c, 10, 1, "")).assign(level=n) for n, codes in domains.items() for c in codes]
    others = cells(("all", 2, 1, ""), segment="nonemployer").assign(level="all")
    year, industries = pd.concat([*rows, others]), shipped_map("naics3")
    assert (compare_years(year, year, spelt_out, ACES)["flag"] == "").all()
    for pair in ((narrower, ACES), (spelt_out, narrower)):
        changes = compare_years(year, year, *pair, industries=industries)
        given = changes.dropna(subset="difference")
        assert (changes["flag"].drop(given.index) == "redefined").all()
        assert given[["level", "code"]].to_numpy().tolist() == [
            ["sector", "52"],
            ["naics3", "522"],
            ["industry", "522"],
            ["all", "all"],
        ]
        assert given["segment"].iloc[-1] == "nonemployer"


def test_an_edition_holds_until_the_next_and_both_years_need_one():
    editions = {"naics_edition": {"2005": 2002, "2009": 2007}}
    listed = make_settings({"preset": "aces", "design": editions})
    differ = [editions_differ(listed, ACES, year=year) for year in (2004, 2008, 2009, 2010)]
    assert differ == [False, False, True, False]
    with pytest.raises(SettingsError, match="only one of 2004 and 2005"):
        editions_differ(listed, ACES, year=2005)
