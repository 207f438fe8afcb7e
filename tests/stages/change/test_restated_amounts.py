from dataclasses import replace

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from pandas.testing import assert_frame_equal

from econsurvey.errors import HandoffError, InputError
from econsurvey.industry_maps import shipped_map
from econsurvey.stages.change.restatement import (
    Bridge,
    apply_moves,
    plan_moves,
    refuse_unknown_targets,
    summarise,
    unchanged_codes,
)
from econsurvey.stages.frame.classification import Classification
from schemas.restatement import check_conserved

MAP = shipped_map("naics3")
NO_PAYROLL = pd.DataFrame(
    {"company_id": [], "sector": [], "industry": [], "naics": []}, dtype="str"
)
NO_PAYROLL["payroll"] = 0.0
PAIRS = "517110>517110 517910>517911 517910>518210 518210>518210 541710>541711 541710>111110"
BRIDGE = Bridge(
    MAP,
    Classification(MAP, NO_PAYROLL, NO_PAYROLL),
    pd.DataFrame([pair.split(">") for pair in PAIRS.split()], columns=["from_code", "to_code"]),
    pd.DataFrame({"naics": ["517110", "517910"], "payroll": [6.0, 4.0]}),
)
PLACES = {
    "whole": ("51", "517", "517110"),
    "split": ("51", "517", "517910"),
    "partial": ("51", "517", "517"),
    "industry": ("51", "517", None),
    "leaving": ("54", "541", "541710"),
    "unknown": ("23", "236", "236115"),
    "unknown industry": ("23", "236", None),
    "unclassified": ("unclassified", "unclassified", None),
    "nonemployer": (None, None, None),
}


def records(*rows):
    columns = ["company_id", "sector", "industry", "naics", "y"]
    table = pd.DataFrame([(c, *PLACES[place], y) for c, place, y in rows], columns=columns)
    return table.astype(dict.fromkeys(columns[:4], "str") | {"y": float})


def restate(table, bridge=BRIDGE, own_payroll=NO_PAYROLL, **options):
    moves = plan_moves(table, bridge, own_payroll=own_payroll, **options)
    return apply_moves(table, moves, ["y"]), moves


def placed(table, **options):
    rows = restate(table, **options)[0].fillna("")
    return pytest.approx(dict(zip(rows["industry"] + "/" + rows["naics"], rows["y"], strict=True)))


def overrides(*rows):
    table = pd.DataFrame(rows, columns=["company_id", "naics", "to_code"], dtype="str")
    return table.assign(share=1.0, file="overrides.csv", row=table.index + 2)


def test_less_than_a_code_is_shared_by_old_payroll_and_gains_no_detail():
    assert placed(records(("1", "partial", 10))) == {"517/517": 8, "518/518": 2}
    assert placed(records(("1", "industry", 10))) == {"517/": 8, "518/": 2}
    own = pd.DataFrame({"company_id": "1", "naics": ["517110", "518210"], "payroll": 1.0})
    assert placed(records(("1", "industry", 10)), own_payroll=own) == {"517/": 10}


def test_what_cannot_be_placed_is_kept_and_listed():
    table = records(("1", "leaving", 10), ("2", "unknown", 3), ("3", "unknown industry", 1))
    restated, moves = restate(table)
    assert restated.groupby("industry")["y"].sum().to_dict() == {"541": 5, "unclassified": 9}
    unplaced = summarise(moves, table["y"])[1]
    assert unplaced[["from_code", "reason", "amount"]].to_numpy().tolist() == [
        ["236115", "not_in_concordance", 3],
        ["541710", "out_of_scope", 5],
        ["industry 236", "not_in_concordance", 1],
    ]


def test_the_most_specific_override_applies():
    table = records(("1", "whole", 1), ("1", "split", 2), ("1", "unclassified", 4))
    given = overrides(("1", None, "236115"), ("1", "517910", "541711"))
    assert placed(table, overrides=given) == {"236/236115": 5, "541/541711": 2}


def test_an_override_of_nothing_or_to_nowhere_is_refused():
    given = overrides(("1", None, "517110"), ("1", "541710", "517110"), ("2", None, "517910"))
    with pytest.raises(InputError, match="rows 3, 4: the override applies to none"):
        restate(records(("1", "whole", 1)), overrides=given)
    with pytest.raises(InputError, match=r"row 4, .*not in this year's NAICS"):
        refuse_unknown_targets(given, MAP, frozenset(BRIDGE.concordance["to_code"]))


def test_the_same_edition_and_map_change_nothing():
    table = records(*((str(n), place, n + 1) for n, place in enumerate(PLACES)))
    same = replace(BRIDGE, concordance=unchanged_codes(table["naics"], MAP))
    restated, moves = restate(table, same)
    assert_frame_equal(restated, table)
    assert not moves["guessed"].any()


def test_a_lost_amount_breaks_the_handoff():
    table = records(("1", "whole", 1), ("2", "whole", 2))
    for broken in (table[:1], table.assign(y=[2.0, 1.0])):
        with pytest.raises(HandoffError):
            check_conserved(table, broken, by="company_id", values=["y"])


COMPANY = st.sampled_from("123")


@settings(max_examples=12)
@given(
    st.lists(st.tuples(COMPANY, st.sampled_from(list(PLACES)), st.floats(-1e9, 1e9)), min_size=1),
    st.lists(st.tuples(COMPANY, st.sampled_from(["517911", "518210"]), st.floats(0, 1e6))),
)
def test_every_company_keeps_its_total_in_any_row_order(rows, evidence):
    reported = pd.DataFrame(evidence, columns=["company_id", "to_code", "weight"])
    table = records(*rows)
    restated, _ = restate(table, reported=reported.astype({"weight": float}))
    expected = table.groupby("company_id")["y"].sum().to_dict()
    assert restated.groupby("company_id")["y"].sum().to_dict() == pytest.approx(expected, abs=1e-4)
    again, _ = restate(records(*rows[::-1]), reported=reported[::-1].astype({"weight": float}))
    assert_frame_equal(again, restated, check_exact=True)
