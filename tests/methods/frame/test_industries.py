import pickle

import pytest

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.industries import IndustryMap, level_map

PREFIXES = {"54": "services", "56": "services", "541110": "law", "2361": "build", "2362": "build"}
MAP = IndustryMap("mine", PREFIXES, {industry: industry for industry in PREFIXES.values()})


@pytest.mark.parametrize(
    ("code", "beneath", "industry"),
    [
        ("541110", ("law",), "law"),
        ("541191", ("services",), "services"),
        ("541100", ("law", "services"), None),
        ("23", ("build",), "build"),
        ("722", (), None),
        ("921110", (), None),
        ("999990", (), None),
    ],
)
def test_longest_prefix_and_partial_codes(code, beneath, industry):
    assert MAP.beneath(code) == beneath
    assert MAP.industry_of(code) == industry


def test_full_codes_missing_from_a_users_map_are_listed_together():
    with pytest.raises(SettingsError, match=r"'mine' has no industry for NAICS 238110, 722511\."):
        MAP.require_codes(["722511", "541110", "238110", "111110", "722", None])
    with pytest.raises(SettingsError, match="722511"):
        MAP.industry_of("722511")


def test_sectors_of_an_industry():
    assert MAP.sectors_of("services") == ("54", "56")
    assert MAP.sectors_of("unclassified") == ("unclassified",)
    assert [MAP.knows(name) for name in ("law", "unclassified", "54")] == [True, True, False]


@pytest.mark.parametrize(("digits", "industry"), [(2, "31-33"), (3, "325"), (4, "3254")])
def test_levels_as_industries(digits, industry):
    industries = level_map(digits, titles={})
    assert industries.industry_of("325412") == industry
    assert not any(code.startswith(("92", "111", "491", "814")) for code in industries.titles)
    assert pickle.loads(pickle.dumps(industries)) == industries


def test_a_complete_map_cuts_back_a_code_of_no_edition():
    industries = level_map(4, titles={})
    assert industries.usable("325799") == "325"
    assert industries.industry_of("325799") is None


def test_an_official_list_gives_the_levels_codes():
    industries = level_map(4, titles={"452": "Stores"}, valid=frozenset({"452210", "452311"}))
    assert industries.titles == {"4522": "Stores: 4522", "4523": "Stores: 4523"}
    assert industries.beneath("452111") == ("4522", "4523")
