from collections import Counter
from itertools import pairwise

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.industry_maps import custom_map, shipped_map
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.frame.companies import build_frame
from econsurvey.methods.frame.hierarchy import NAICS
from econsurvey.methods.frame.isic import Isic, Nace
from econsurvey.methods.frame.naics import INDUSTRY_GROUPS
from econsurvey.methods.frame.systems import hierarchy_of, likely_system, misread_codes

ISIC, NACE = Isic(), Nace()
# The codes' letters say nothing of how they nest, and the branches differ in length.
RAGGED = hierarchy_of(
    "own.csv",
    rows=[
        *(["goods", "", "Goods"], ["9", "goods", "Mines"], ["food", "goods", ""]),
        *(["bread", "food", ""], ["91", "food", ""], ["1.10", "", ""], ["1.1", "", ""]),
    ],
)


def companies(rows, industries):
    table = pd.DataFrame(rows, columns=["company_id", "naics", "payroll"])
    table = table.assign(establishment_id=table.index.astype("str"), state="TX")
    return build_frame(table, industries).companies.set_index("company_id")


def test_the_published_numbers_of_codes_are_shipped():
    assert len(ISIC.sectors) == 21
    assert sum(len(code) == 2 for code in ISIC.titles) == 88
    assert (len(ISIC.groups), len(NACE.groups)) == (238, 272)


@pytest.mark.parametrize(
    ("written", "code"),
    [
        *((text, "1011") for text in ("1011", "10.11", "C10.11", "c 10.11", "10,11", "1011.0")),
        *((text, "1011") for text in ("10.11Z", "10.11.0", "10110", "1,011", "10.11 - Meat")),
        *((text, "0111") for text in ("0111", "01.11", "1.11", "A01.11", "111", "111.0")),
        *(("10.1", "101"), ("C10", "10"), ("1000", "10"), ("1200", "1200"), ("5", "05")),
        *(("C", "C"), ("C - Manufacturing", "C"), ("620", "620")),
        *((text, None) for text in ("G10.11", "0411", "3400", "1011 Total", "Z", "n/a", "-")),
    ],
)
def test_codes_are_read_as_offices_write_them(written, code):
    assert NACE.usable(NACE.read(written)) == code


@given(st.text(max_size=8) | st.from_regex(r"[A-Z]?[0-9.,]{1,7}", fullmatch=True))
def test_any_text_gives_a_code_with_a_lineage_or_none(text):
    for hierarchy in (ISIC, RAGGED, NAICS):
        hierarchy.fits(text)
        if code := hierarchy.usable(hierarchy.read(text)):
            assert hierarchy.usable(code) == code == hierarchy.lineage(code)[-1]
            assert hierarchy.sector_of(code) in hierarchy.sectors


def test_a_company_is_assigned_from_the_top_down():
    rows = [("4661", 500), ("2811", 260), ("2512", 150), ("2591", 90), ("2592", 80)]
    found = companies([("a", *row) for row in rows], shipped_map("division", hierarchy=ISIC))
    assert found.loc["a", ["sector", "industry", "naics"]].tolist() == ["C", "25", "2591"]
    assert found.loc["a", ["sectors", "naics4_groups"]].tolist() == [2, 4]


def test_an_own_hierarchy_goes_by_parents_and_not_by_digits():
    rows = [("a", "9", 5), ("a", "bread", 2), ("a", "91", 4), ("a", "1.10", 10), ("b", "1.1", 1)]
    rows += [("c", "9", 7), ("c", "bread", 6), ("d", "goods", 1)]
    found = companies(rows, shipped_map("level2", hierarchy=RAGGED)).sort_index()
    assert found["naics"].tolist() == ["91", "1.1", "9", "goods"]
    assert found["industry"].tolist() == ["food", "1.1", "9", "food"]
    assert level_codes(found, "level3", RAGGED).tolist() == ["91", "1.1", "9", "food"]


def test_a_map_lists_codes_at_any_level_and_must_cover_the_register():
    table = pd.DataFrame({"naics": ["C", "10.1", "B"], "industry": ["goods", "meat", "goods"]})
    own = custom_map(table, name="own", hierarchy=NACE)
    assert [own.industry_of(code) for code in ("1011", "1020", "0510", "10")] == [
        *("meat", "goods", "goods", None)
    ]
    with pytest.raises(Exception, match="no industry for NACE 4711"):
        own.industry_of("47.11")


def test_a_class_that_a_spreadsheet_shortened_is_still_that_class():
    found = companies([("a", "10.2", 1)], shipped_map("class", hierarchy=NACE))
    assert found.loc["a", "industry"] == "1020"


def test_the_offices_scope_replaces_the_presets():
    isic = hierarchy_of("isic4", ["O", "64.1"])
    assert [bool(isic.exclusion(c)) for c in ("8411", "6419", "6420", "0111", "9200")] == [
        *(True, True, False, False, False)
    ]
    naics = hierarchy_of("naics", ["31-33"])
    assert [bool(naics.exclusion(code)) for code in ("321113", "111110")] == [True, False]
    assert shipped_map("naics3", hierarchy=naics).industry_of("111110") == "111"
    with pytest.raises(Exception, match="no industry for NAICS 111110"):
        shipped_map("aces", hierarchy=naics).industry_of("111110")


REGISTERS = {
    NAICS: Counter(f"{group}10" for group in INDUSTRY_GROUPS),
    ISIC: Counter(f"{group}0" for group in ISIC.groups),
    NACE: Counter(f"{group[:2]}.{group[2]}1" for group in NACE.groups),
}


@pytest.mark.parametrize("system", REGISTERS, ids=lambda system: system.system)
def test_each_system_is_told_from_the_others(system):
    counts = REGISTERS[system]
    assert likely_system(counts) == system
    assert misread_codes(counts, system) is None
    wrong = ISIC if system == NAICS else NAICS
    assert f'system = "{system.system}"' in misread_codes(counts, wrong).remedy
    assert misread_codes(counts, RAGGED) is not None


def test_a_register_with_many_bad_codes_runs_while_most_are_good():
    assert misread_codes(REGISTERS[NAICS] + Counter({"999990": 100, "1011": 60}), NAICS) is None


def test_a_zero_that_may_be_lost_must_be_decided():
    counts = {"1011": 9, "620": 1}
    assert misread_codes(counts, ISIC).codes == ["620"]
    assert misread_codes(counts | {"0610": 1}, ISIC) is None
    assert misread_codes({"1011": 9, "111": 1}, ISIC) is None
    # Among three-digit codes, 163 is an office's own group of wood products, and no farm.
    assert misread_codes({"161": 9, "163": 1}, ISIC).codes == ["163"]
    for lost, code in {True: "0620", False: "620"}.items():
        assert misread_codes(counts, Isic(lost_zeros=lost)) is None
        assert Isic(lost_zeros=lost).read("620") == code
    assert "digits = 5" in misread_codes({"10110": 9, "1110": 1}, NACE).remedy
    assert Nace(lost_zeros=True, digits=5).read("1110") == "0111"


def own(*branches, **options):
    """Return the hierarchy of some branches, each written from its sector down."""
    lines = [["", *branch.split()] for branch in branches]
    rows = {(code, parent, "") for line in lines for parent, code in pairwise(line)}
    return hierarchy_of("own.csv", rows=sorted(rows), **options)


@pytest.mark.parametrize(
    ("branches", "written", "code"),
    [
        (["1 1.11", "11 11.2"], "11.1", None),
        (["1 1.2", "11"], "1.1", None),
        (["11 110 1101", "11 111 1111"], "0111", None),
        (["11 110 1101"], "01.1", None),
        (["A 111", "C 1011"], "0111", "111"),
        (["1", "2"], "01", "1"),
        (["A 01.11", "C 10.20"], "1,11", "01.11"),
        (["A 01.11", "C 10.20"], "0111", "01.11"),
        (["A 01.11", "C 10.20"], "10.2", "10.20"),
        (["A 0111", "C 1011"], "10.11", "1011"),
    ],
)
def test_a_code_that_the_file_lacks_is_not_taken_for_another(branches, written, code):
    assert own(*branches).usable(written) == code


def test_a_lost_zero_must_be_decided_in_an_own_hierarchy_too():
    branches, counts = ["B 06 062 0620", "J 62 620 6201"], {"6201": 9, "620": 1}
    assert misread_codes(counts, own(*branches)).codes == ["620"]
    assert misread_codes(counts | {"0620": 1}, own(*branches)) is None
    for lost, code in {True: "0620", False: "620"}.items():
        assert misread_codes(counts, own(*branches, lost_zeros=lost)) is None
        assert own(*branches, lost_zeros=lost).read("620") == code
