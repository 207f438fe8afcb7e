import pandas as pd
import pytest

from econsurvey.methods.change.restatement import new_codes, payroll_flows

SPLIT = pd.DataFrame({"from_code": "o", "to_code": ["A", "B"]})


def evidence(company, **weights):
    return pd.DataFrame(
        {"company_id": company, "to_code": list(weights), "weight": list(weights.values())}
    )


def flows(**weights):
    return evidence("o", **weights).rename(columns={"company_id": "from_code"})


def cases(*companies, code="o"):
    return pd.DataFrame({"company_id": list(companies), "from_code": code})


def test_one_company_follows_its_evidence_and_the_other_the_frame():
    moves = new_codes(
        cases("1", "2"), SPLIT, establishments=evidence("1", B=7), flows=flows(A=75, B=25)
    )
    weighted = moves["share"] * moves["case"].map({0: 2 * 100, 1: 10 * 40})
    assert weighted.groupby(moves["to_code"]).sum().to_dict() == {"A": 300, "B": 300}


LADDER = {
    "override": 0.1,
    "reported_activity": 0.2,
    "own_establishments": 0.3,
    "concordance_shares": 0.4,
    "frame_flows": 0.6,
    "equal_shares": 0.5,
}


@pytest.mark.parametrize("rule", LADDER)
def test_each_rule_beats_those_below_it(rule):
    on = list(LADDER)[list(LADDER).index(rule) :]
    given = {
        "override": ("overrides", SPLIT[["to_code"]].assign(case=0, share=[0.1, 0.9])),
        "reported_activity": ("reported", evidence("1", A=2, B=8, C=50)),
        "own_establishments": ("establishments", evidence("1", A=3, B=7)),
        "frame_flows": ("flows", flows(A=6, B=4, C=50)),
    }
    concordance = SPLIT.assign(share=[0.4, 0.6] if "concordance_shares" in on else float("nan"))
    moves = new_codes(cases("1"), concordance, **dict(given[r] for r in on if r in given))
    assert list(moves["rule"]) == [rule] * 2
    assert list(moves["share"]) == pytest.approx([LADDER[rule], 1 - LADDER[rule]])


def test_only_an_override_beats_a_single_target():
    forced = pd.DataFrame({"case": [1], "to_code": "C", "share": 1.0})
    moves = new_codes(cases("1", "2"), SPLIT[:1], overrides=forced, reported=evidence("1", B=5))
    assert moves[["to_code", "rule"]].to_numpy().tolist() == [
        ["A", "one_target"],
        ["C", "override"],
    ]


def test_evidence_of_zero_or_outside_the_targets_is_none():
    moves = new_codes(cases("1"), SPLIT, reported=evidence("1", A=0, C=9), flows=flows(B=1))
    assert moves[["to_code", "rule"]].to_numpy().tolist() == [["B", "frame_flows"]]


def test_flows_are_the_earlier_payroll_of_establishments_in_both_frames():
    before = pd.DataFrame({"establishment_id": ["a", "b"], "naics": "o", "payroll": [3.0, 4.0]})
    after = pd.DataFrame({"establishment_id": ["c", "b"], "naics": ["A", "B"], "payroll": 99.0})
    assert payroll_flows(before, after).to_numpy().tolist() == [["o", "B", 4.0]]
