"""Statuses, new and silent establishments, total rows and gaps, on a census of two companies."""

import io
from functools import cache

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey import notebook
from econsurvey.errors import InputError
from econsurvey.methods.override_actions import of_actions
from econsurvey.methods.responses.company_totals import find_totals
from econsurvey.settings import make_settings
from econsurvey.stages.responses.amounts import process_responses
from schemas.estimation import check_responses

REGISTER = pd.DataFrame(
    [
        ("a1", "a", "541110", "OH", 60.0),
        ("a2", "a", "541110", "OH", 35.0),
        ("a3", "a", "722511", "TX", 5.0),
        ("farm", "a", "111110", "TX", 5.0),
        ("b1", "b", "541110", "OH", 100.0),
    ],
    columns=["establishment_id", "company_id", "naics", "state", "payroll"],
)
PLANTS = "establishment_id,status,y"
OWNED = "establishment_id,company_id,naics,state,y"
CLOSED = "not_in_business"


def settings(estimation=None, **responses):
    design = {"industries": "naics2", "certainty": {"payroll": 1}}
    chosen = {"estimation": estimation or {"items": ["y"]}, "responses": responses}
    return make_settings({"preset": "aces", "design": design} | chosen)


@cache
def census():
    design = notebook.design(REGISTER, settings())
    return design, notebook.select(design, settings(), year=2024)


def table(text):
    rows = pd.read_csv(io.StringIO(text.replace(";", "\n")), dtype="str")
    return rows.astype({name: float for name in "yzt" if name in rows})


def process(header, lines, *, overrides=None, **chosen):
    (design, sample), rows = census(), table(f"{header};{lines}")
    chosen.setdefault("link", header.split("_")[0])
    if overrides:
        listed = table(f"company_id,action,value,item,naics,establishment_id;{overrides}")
        columns = of_actions(None).columns
        overrides = listed.reindex(columns=columns).astype("str").assign(file="o", row=2)
    found = process_responses(
        sample,
        rows,
        settings(**chosen),
        classification=design.classification,
        establishments=design.establishments,
        registered=design.excluded_ids,
        overrides=overrides,
    )
    check_responses(found, sample, rows_read=len(rows))
    return found


def outcome(found, item="y"):
    """Company a's amount if it is a respondent, and otherwise its class."""
    response = found.classes.set_index("company_id").loc["a", "response"]
    total = found.amounts.loc[found.amounts["company_id"] == "a", item].sum()
    return round(total, 6) if response == "respondent" else response


def gaps(found):
    rows = found.gaps[["naics", "item", "kind", "share"]].to_numpy()
    return {(code, item, kind): round(share, 6) for code, item, kind, share in rows}


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (f"a1,{CLOSED},;a2,,7;a3,respondent,1", 8),
        ("a1,duplicate,9;a2,,7;a3,,1", 8),
        (f"a1,{CLOSED},;a2,{CLOSED},;a3,{CLOSED},", CLOSED),
        (f"a1,{CLOSED},", "nonrespondent"),
        (f"a1,{CLOSED},;a2,,;a3,,", "nonrespondent"),
        (f"a1,{CLOSED},;a2,,70", 80),
        ("a1,,120", 200),
        ("a1,,120;a2,,;a3,nonrespondent,999", 200),
        ("a1,nonrespondent,", "nonrespondent"),
        ("a3,,10", "nonrespondent"),
    ],
)
def test_a_status_speaks_for_its_establishment_and_silent_ones_are_estimated(lines, expected):
    assert outcome(process(PLANTS, lines)) == expected


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (f"a,541110,,{CLOSED},;a,722511,,,4", 4),
        (f"a,,,{CLOSED},", CLOSED),
        ("a,541110,,nonrespondent,;a,722511,,,4", "nonrespondent"),
        ("a,,a1,,120;a,,a2,nonrespondent,", 190),
        ("a,,a1,,120;a,,a2,nonrespondent,;a,,Total,,130", 130),
        (f"a,Total,,{CLOSED},;a,541110,,,;a,722511,,,", CLOSED),
    ],
)
def test_statuses_of_rows_linked_by_company(lines, expected):
    assert outcome(process("company_id,naics,establishment_id,status,y", lines)) == expected


def test_a_silent_establishment_is_estimated_in_its_own_place():
    found = process(PLANTS, "a1,,120;b1,,1")
    assert found.amounts.query("company_id == 'a'").set_index("state")["y"].to_dict() == {
        "OH": 190,
        "TX": 10,
    }
    assert gaps(found) == {
        ("541110", "y", "filled"): round(35 / 95, 6),
        ("722511", "y", "filled"): 1,
    }
    assert "too_few_establishments" in set(process(PLANTS, "a3,,10").classes["basis"])
    as_zeros = process(PLANTS, "a1,,120", absent="zero")
    assert (outcome(as_zeros), gaps(as_zeros)) == (120, {})


@pytest.mark.parametrize(
    ("lines", "overrides", "expected"),
    [
        (f"a1,{CLOSED},;a2,,7;a3,,1", "a,status,respondent,,,", 8),
        (f"a1,{CLOSED},5;a2,,7;a3,,1", "a,status,respondent,,,", 13),
        ("a1,duplicate,5;a2,,7;a3,,1", "a,status,respondent,,,", 8),
        (f"a1,{CLOSED},", f"a,status,{CLOSED},,,", CLOSED),
        ("a3,,10", "a,status,respondent,,,", 200),
        ("a1,,120;a3,,1", "a,value,4,y,,a2", 125),
        ("b1,,1", "a,value,4,y,,", 4),
    ],
)
def test_overrides_of_a_company_with_several_establishments(lines, overrides, expected):
    found = process(PLANTS, lines, overrides=overrides)
    assert outcome(found) == expected


def test_a_new_establishment_counts_where_its_row_says():
    lines = "a1,,,,1;a2,b,,,2;a3,a,,,4;a9,a,221111,RI,8;x,,,,16;farm,a,,,32;z1,z,,,64"
    found = process(OWNED, lines)
    assert outcome(found) == 15
    assert found.amounts.query("state == 'RI'")[["industry", "y"]].to_numpy().tolist() == [
        ["22", 8]
    ]
    reasons = found.set_aside["reason"].tolist()
    assert reasons == ["unknown_establishment", "outside_sample", "outside_sample"]
    assert sum("another company" in note or "no company" in note for note in found.notes) == 2
    fixed_list = process(OWNED, lines, absent="zero")
    assert outcome(fixed_list) == 7
    assert "new_establishment" in set(fixed_list.set_aside["reason"])
    assert outcome(process(OWNED, lines, absent="zero", new_establishments="count")) == 15


PARTS = "a,541110,OH,,300;a,722511,TX,,200"
SPLIT = "company_id,naics,state,establishment_id,y"


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (f"{PARTS};a,Total,,,500", 500),
        (f"a,,,,500;{PARTS}", 500),
        (f"a,All,US,,501;{PARTS}", 500),
        (f"a,,,,501;{PARTS}", 500),
        (f"a,541110,,,500;{PARTS}", 500),
        (f"a,551114,NY,Total,500;{PARTS}", 500),
        (f"{PARTS};a,Total,,,", 500),
        (f"{PARTS};a,541110,TX,,50;a,,TX,,250;a,541110,All,,350;a,Total,Total,,550", 550),
        ("a,541110,OH,a1,300;a,541110,OH,a2,200;a,541110,OH,a,500", 500),
        ("a,541110,,,300;a,541211,,,200;a,54,,,500", 500),
        ("a,541110,,,617400;a,722511,,,617300;a,,,,1235000", 1234700),
        ("a,541110,,,300;a,722511,,,;a,Total,,,500", 500),
        ("a,All,OH,,300;a,All,TX,,200;a,All,All,,500", 500),
        ("a,Total,US,,500", 500),
        (f"{PARTS};a,541110,TX,,50;a,,TX,,250;a,,OH,,300;a,,,,550", 550),
        # Real rows.
        (f"{PARTS};a,221111,RI,,500", 1000),
        (f"{PARTS};a,,,,510", 1010),
        ("a,,,,500;a,541110,OH,,500", 1000),
        ("a,,,,0;a,541110,OH,,0;a,722511,OH,,0", 0),
        ("a,,,,3;a,541110,OH,,1;a,722511,OH,,1", 5),
    ],
)
def test_a_total_row_is_never_added_to_its_parts(lines, expected):
    assert outcome(process(SPLIT, lines)) == expected
    assert outcome(process(SPLIT, ";".join(reversed(lines.split(";"))))) == expected


@pytest.mark.parametrize("total", ["Total,a,,,7", ",a,,,7", "a,a,541110,OH,7", "a0,a,,,7"])
def test_a_total_row_is_no_new_establishment(total):
    found = process(OWNED, f"a1,a,,,1;a2,a,,,2;a3,a,,,4;{total}")
    assert outcome(found) == 7
    assert found.set_aside[["row", "reason"]].to_numpy().tolist() == [[5, "company_total"]]


@pytest.mark.parametrize(
    ("header", "lines"),
    [
        (SPLIT, f"a,Total,,,600;{PARTS}"),
        (SPLIT, f"a,551114,NY,Total,600;{PARTS}"),
        (SPLIT, "a,All,OH,,500;a,541110,All,,500"),
        (OWNED, "a,a,,,9;a1,a,,,1;a2,a,,,2"),
        (OWNED, "a9,a,,Atlantis,9;a1,a,,,1"),
    ],
)
def test_a_row_that_cannot_be_settled_is_refused(header, lines):
    with pytest.raises(InputError, match=r"rows? 2"):
        process(header, lines)


def totals_among(rows):
    rows = pd.DataFrame(rows, columns=["company_id", "state", "y"])
    rows = rows.assign(naics=None, industry=None, establishment_id=None)
    real = rows["y"].isna().to_numpy()
    return find_totals(rows, rows[["y"]], units={}, real=real).total.tolist()


@given(st.lists(st.integers(1, 10**12), min_size=2, max_size=9), st.sampled_from([None, "US"]))
def test_any_sum_of_parts_is_found_and_no_part_is(amounts, label):
    parts = [("a", f"S{number}", amount) for number, amount in enumerate(amounts)]
    assert totals_among([("a", label, sum(amounts)), *parts]) == [True] + [False] * len(parts)


def test_a_total_of_one_part_is_known_by_the_custom_of_the_file():
    single = [("s", None, 5), ("s", "OH", 5)]
    others = [(c, *row) for c in "abc" for row in [(None, 3), ("OH", 1), ("TX", 2)]]
    assert totals_among(single + others)[0]
    assert not totals_among(single + others[:3])[0]


def test_a_total_stays_one_when_a_part_is_corrected():
    found = process(SPLIT, f"a,,,,500;{PARTS}", overrides="a,value,3,y,541110,")
    assert outcome(found) == 203


TWO = {"items": ["y", "z"], "totals": {"t": ["y", "z"]}}
ITEMS = "company_id,naics,y,z,t"


def test_an_item_given_only_in_the_total_row_is_kept():
    found = process(ITEMS, "a,,500,9,;a,541110,300,,;a,722511,200,,", estimation=TWO)
    assert (outcome(found), outcome(found, "z"), gaps(found)) == (500, 9, {})


def test_blanks_are_gaps_unless_something_shows_them_to_be_zero():
    lines = "a,541110,30,,;a,722511,10,,10"
    found = process(ITEMS, lines, estimation=TWO)
    assert gaps(found) == {("541110", "z", "blank"): 1, ("541110", "t", "blank"): 0.5}
    assert "Blank items of respondents taken as zero: 1 (z 1)." in found.notes
    unasked = {"items": ["y", "z"], "item_sectors": {"z": ["72"]}}
    assert gaps(process(ITEMS, lines, estimation=unasked)) == {("722511", "z", "blank"): 1}
    assert not gaps(process(ITEMS, lines, estimation=TWO, blank_is_zero=["z"], blank_item="error"))
    assert not gaps(process(ITEMS, lines, estimation=TWO, overrides="a,value,2,z,541110,"))
    moved = process(ITEMS, lines, estimation=TWO, overrides="a,move,722511,,541110,")
    assert gaps(moved) == {("722511", "z", "blank"): 0.75, ("722511", "t", "blank"): 0.375}


@pytest.mark.parametrize(("blank", "share"), [("a,541110,,1,", 0.9), ("a,541110,9,,", 0.1)])
def test_a_total_lacks_as_much_as_its_blank_part_usually_holds(blank, share):
    found = process(ITEMS, f"{blank};b,541110,9,1,", estimation=TWO)
    assert gaps(found)["541110", "t", "blank"] == share


@pytest.mark.parametrize("link", ["establishment", "company"])
@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        (f"a1,a,{CLOSED},;a2,a,duplicate,", 15),
        (f"a1,a,{CLOSED},", 120),
        (f"a1,a,{CLOSED},;a2,a,,;a3,a,nonrespondent,", 120),
        (f"a1,a,{CLOSED},;a2,a,{CLOSED},;a3,a,{CLOSED},", CLOSED),
    ],
)
def test_only_the_open_part_of_a_partly_closed_company_is_estimated(link, lines, expected):
    found = process("establishment_id,company_id,status,y", f"{lines};b1,b,,300", link=link)
    assert outcome(found) == expected
    assert set(found.gaps["kind"]) == (set() if expected == CLOSED else {"filled"})


@pytest.mark.parametrize(
    ("last", "expected", "noted"),
    [
        *((f"{label},500", 500, False) for label in ("Total firm", "TOT", "Totals 2024", "sum_a")),
        ("Total Wine,70", 570, True),
        ("Total Wine,70;p4,5;Firm total 24,575", 575, True),
        ("p3,500", 1000, True),
        ("Totnes,70", 570, False),
    ],
)
def test_a_word_for_total_is_confirmed_by_the_sum(last, expected, noted):
    lines = ";".join(f"a,541110,OH,{row}" for row in f"p1,300;p2,200;{last}".split(";"))
    found = process(SPLIT, lines)
    assert outcome(found) == expected
    assert any("may be its total" in note for note in found.notes) == noted
