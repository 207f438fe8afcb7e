import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import SettingsError
from econsurvey.industry_maps import shipped_map
from econsurvey.settings import make_settings
from econsurvey.settings.sections.gates import DEFAULT_SEVERITY, FIXED_CHECKS, GateSettings
from econsurvey.stages.gate_tables import (
    add_totals,
    register_table,
    register_totals,
    reported_totals,
)
from schemas import gates
from schemas.gates import Check, check_estimates, run_suite


@pytest.fixture
def estimates():
    return pd.DataFrame(
        {
            "segment": ["all", "employer", "employer"],
            "level": ["total", "sector", "sector"],
            "code": ["all", "23", "42"],
            "geography": "US",
            "item": "capex",
            "estimate": [100.0, 100.0, 0.0],
            "se": [2.0, 2.0, 0.0],
            "rse": [2.0, 2.0, np.nan],
            "lower": [96.7, 96.7, 0.0],
            "upper": [103.3, 103.3, 0.0],
            "respondents": [40, 40, 0],
            "flag": "",
        }
    )


def failures(estimates, rate=75.0):
    quality = pd.DataFrame(
        {
            "measure": ["unit_response_rate", "unit_response_rate", "coverage_rate"],
            "segment": "employer",
            "code": ["all", "42", "all"],
            "value": [rate, 0.0, 10.0],
        }
    )
    results = check_estimates(estimates, quality, key_item="capex", min_response_rate=60, max_rse=5)
    json.dumps([asdict(result) for result in results], allow_nan=False)
    return {r.name: (r.severity, r.observed) for r in results if not r.passed}


def test_sound_estimates_pass_in_silence(estimates, capfd):
    assert failures(estimates) == {}
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("row", "changes", "expected"),
    [
        (1, {"estimate": np.inf, "upper": np.inf}, {"estimate_finite": ("stop", 1)}),
        (
            1,
            {"estimate": np.nan},
            {"estimate_finite": ("stop", 1), "interval_around_estimate": ("stop", 1)},
        ),
        (1, {"se": -1.0}, {"se_possible": ("stop", 1)}),
        (1, {"se": np.inf}, {"se_possible": ("stop", 1)}),
        (1, dict.fromkeys(["se", "lower", "upper"], np.nan), {"se_present": ("warn", 1)}),
        (1, {"lower": 101.0}, {"interval_around_estimate": ("stop", 1)}),
        (1, {"upper": 99.0}, {"interval_around_estimate": ("stop", 1)}),
        (1, {"upper": np.nan}, {"interval_around_estimate": ("stop", 1)}),
        (0, {"respondents": 0}, {"national_respondents": ("stop", 0)}),
        (0, {"rse": 5.5}, {"key_rse": ("warn", 5.5)}),
        (0, {"rse": 5.0}, {}),
        (1, {"rse": 50.0}, {}),
        (0, {"estimate": 0.0, "lower": 0.0, "rse": np.nan}, {"key_total_nonzero": ("warn", 1)}),
    ],
)
def test_each_fault_fires_its_own_check(estimates, row, changes, expected):
    for column, value in changes.items():
        estimates.loc[row, column] = value
    assert failures(estimates) == expected


def test_low_or_unknown_response_warns(estimates):
    assert failures(estimates, rate=59.5) == {"unit_response_rate": ("warn", 59.5)}
    assert failures(estimates, rate=np.nan) == {"unit_response_rate": ("warn", None)}


def test_a_missing_national_total_stops(estimates):
    assert {"national_respondents", "key_total_present"} <= set(failures(estimates[1:]))


def test_an_empty_table_stops(estimates):
    assert failures(estimates[:0]) == {"has_rows": ("stop", 0)}


@pytest.mark.parametrize(
    ("expectation", "arguments"),
    [
        ("ExpectColumnValuesToNotBeNull", {"column": "absent"}),
        ("ExpectColumnValuesToBeBetween", {"column": "code", "min_value": 1}),
        ("ExpectColumnValuesToNotBeNull", {"colour": "se"}),
        ("ExpectNothing", {}),
        ("ExpectColumnValuesToBeBetween", {"column": "se", "min_value": {"$PARAMETER": "p"}}),
    ],
)
def test_a_check_that_cannot_run_fails(estimates, expectation, arguments):
    [result] = run_suite("s", estimates, [Check("c", expectation, arguments, "warn", "m")])
    assert not result.passed
    assert "could not be evaluated" in result.message


@pytest.mark.parametrize(
    ("expectation", "arguments", "observed"),
    [
        ("ExpectColumnValuesToBeBetween", {"max_value": 10}, 1),
        ("ExpectColumnMaxToBeBetween", {"max_value": 10}, None),
        ("ExpectColumnDistinctValuesToBeInSet", {"value_set": [1]}, 1),
    ],
)
def test_results_hold_no_row_values(expectation, arguments, observed):
    check = Check("c", expectation, {"column": "payroll", **arguments}, "stop", "m")
    [result] = run_suite("s", pd.DataFrame({"payroll": [1, 987654]}), [check])
    assert (result.passed, result.observed) == (False, observed)
    assert "987654" not in repr(result)


def settings_with(**chosen):
    return make_settings({"preset": "aces", **chosen})


def fired(measures, **limits):
    [validation] = gates.validate([gates.measured_suite("s", measures, GateSettings(**limits))])
    return {result.name: result for result in validation.results if not result.passed}


@pytest.fixture(scope="module")
def register():
    """Three industries in two states, and one industry too small to be missed."""
    rows = [("OH", "23", "236", 5000), ("OH", "42", "423", 4000), ("OH", "42", "424", 50)]
    rows += [("WY", "23", "236", 20), ("OH", "21", "211", 2)]
    table = pd.DataFrame(rows, columns=["state", "sector", "industry", "establishments"])
    return table.assign(payroll=table["establishments"] * 1e5)


def register_faults(now, prior, **limits):
    now, prior = (
        None if t is None else gates.Register(t, t["establishments"].sum()) for t in (now, prior)
    )
    return fired(gates.register_measures(now, prior, GateSettings(**limits)), **limits)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda t: t, set()),
        (
            lambda t: t.assign(establishments=t.establishments * 0.92, payroll=t.payroll * 1.2),
            set(),
        ),
        (lambda t: t.assign(establishments=t.establishments * 0.88), {"register_size"}),
        (lambda t: t[t.state != "WY"], {"states_gone"}),
        (lambda t: t[t.industry != "424"], {"industries_gone"}),
        (lambda t: t[t.industry != "211"], set()),
        (lambda t: t.assign(payroll=t.payroll * 1.3), {"payroll_change"}),
        (lambda t: t.assign(payroll=t.payroll / 1000), {"payroll_change", "sector_payroll_change"}),
        (lambda t: t.assign(payroll=t.payroll * [1.6, 0.2, 1, 1, 1]), {"sector_payroll_change"}),
        (lambda t: t[:0], {"has_rows"}),
    ],
)
def test_each_change_in_the_register_fires_its_own_check(register, change, expected):
    assert set(register_faults(change(register), register)) == expected


def test_a_first_year_is_judged_by_the_expected_count_alone(register):
    assert register_faults(register[:1], None) == {}
    assert register_faults(register, None, expected_establishments=10_000) == {}
    faults = register_faults(register[:1], None, expected_establishments=10_000)
    assert faults["register_expected_size"].observed == 5000


def test_a_check_can_warn_stop_or_be_off(register):
    def fault(**checks):
        return register_faults(register[register.state != "WY"], register, checks=checks)

    assert "lacks: WY;" in fault()["states_gone"].message
    assert fault()["states_gone"].severity == "warn"
    assert fault(states_gone="stop")["states_gone"].severity == "stop"
    assert fault(states_gone="off") == {}


def test_an_empty_table_stops_with_every_check_off(register):
    off = dict.fromkeys(DEFAULT_SEVERITY.keys() - set(FIXED_CHECKS), "off")
    assert register_faults(register[:0], None, checks=off)["has_rows"].severity == "stop"
    nothing = pd.DataFrame()
    assert set(fired(gates.response_measures(nothing, nothing, None, settings_with()))) == {
        "has_rows"
    }


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"checks": {"state_gone": "stop"}}, "did you mean 'states_gone'"),
        ({"checks": {"states_gone": "halt"}}, "'warn', 'stop' or 'off'"),
        ({"checks": {"estimate_finite": "warn"}}, "always stops"),
        ({"suites": {"response": "a.json"}}, "did you mean 'responses'"),
    ],
)
def test_wrong_gate_settings_are_explained(chosen, message):
    with pytest.raises(SettingsError, match=message):
        settings_with(gates=chosen)


def test_register_totals_keep_every_establishment_and_follow_this_years_map():
    rows = pd.DataFrame(
        {
            "naics": pd.Categorical(["236115", "236115", "236220", None]),
            "state": pd.Categorical(["OH", "OH", "OH", "WY"]),
            "payroll": [1.0, 2.0, 4.0, 8.0],
        }
    )
    totals = add_totals([register_totals(part) for part in (rows[:1], rows[1:], rows[:0])])
    assert register_table(totals, shipped_map("naics3")).to_numpy().tolist() == [
        ["OH", "23", "236", 3, 7.0],
        ["WY", "unclassified", "unclassified", 1, 8.0],
    ]


def response_faults(*, scale=1.0, rates=(80.0, 80.0), totals=None, **chosen):
    payroll = np.geomspace(1e5, 1e9, 50)
    table = pd.DataFrame(
        {
            "company_id": [f"secret{n}" for n in range(50)],
            "sector": "23",
            "industry": "236",
            "response": "respondent",
            "sample_payroll": payroll,
            "total": payroll * np.linspace(0.01, 0.5, 50) * scale,
        }
    )
    quality = pd.DataFrame(
        {"measure": ["unit_response_rate", "coverage_rate"], "code": "all", "value": rates}
    )
    measures = gates.response_measures(table, quality, totals, settings_with(**chosen))
    return fired(measures), {measure.name: measure.companies for measure in measures}


@pytest.mark.parametrize(
    ("fault", "expected"),
    [
        ({}, set()),
        ({"rates": (49.0, 80.0)}, {"unit_response_rate"}),
        ({"rates": (80.0, 49.0)}, {"coverage_rate"}),
        ({"scale": 1000}, {"file_units"}),
        ({"scale": np.where(np.arange(50) == 20, 10, 1)}, set()),
    ],
)
def test_each_fault_in_the_responses_fires_its_own_check(fault, expected):
    assert set(response_faults(**fault)[0]) == expected


def test_dollars_for_thousands_is_listed_but_never_named_in_the_result():
    faults, companies = response_faults(scale=np.where(np.arange(50) == 20, 1000, 1))
    assert set(faults) == {"company_units"}
    assert companies["company_units"]["company_id"].tolist() == ["secret20"]
    assert "secret" not in repr(faults)


@pytest.mark.parametrize(
    ("reported", "parts", "unit", "fires"),
    [
        (10_000, 10_000, "dollars", False),
        (10_000, 9_950, "dollars", False),
        (10_000, 9_000, "dollars", True),
        (10_000, 9_000, "thousands", False),
        (0, 9_000, "thousands", True),
    ],
)
def test_parts_must_sum_to_their_total_up_to_rounding(reported, parts, unit, fires):
    totals = pd.DataFrame({"item": ["structures"], "reported": reported, "sum_of_parts": parts})
    faults, _ = response_faults(totals=totals, units={"responses": unit})
    assert {name: f.severity for name, f in faults.items()} == (
        {"parts_sum": "stop"} if fires else {}
    )


@pytest.mark.parametrize(
    ("reported", "expected"),
    [(600, {}), (1000, {"parts_blank": "warn"}), (300, {"parts_sum": "stop"})],
)
def test_a_blank_part_may_hold_the_rest_of_a_total(reported, expected):
    row = {"new_structures": 600, "used_structures": np.nan, "structures": reported}
    rows = pd.DataFrame([row | {"file": "f", "row": 2, "company_id": "A"}])
    faults, _ = response_faults(totals=reported_totals(rows, settings_with()))
    assert {name: fault.severity for name, fault in faults.items()} == expected


@pytest.mark.parametrize("level", ["industry", "naics2"])
@pytest.mark.parametrize(("target", "expected"), [(0.05, {"industry_rse"}), (0.2, set())])
def test_industries_far_over_their_target_warn(estimates, level, target, expected):
    design = settings_with(design={"industries": "naics2", "target_rse": {"23": target}}).design
    cells = estimates.replace({"level": {"sector": level}})
    measures = gates.estimate_measures(
        cells, key_item="capex", limits=GateSettings(), design=design
    )
    assert set(fired(measures)) == expected


def test_data_docs_fetch_nothing_and_keep_text_as_text(visit):
    markup = "<b id=planted>R&D $column</b>"
    arguments = {"column": "name", "value_set": ["plain"]}
    check = Check(markup, "expect_column_values_to_be_in_set", arguments, "stop", markup)
    [validation] = gates.validate([gates.Suite("own", pd.DataFrame({"name": [markup]}), [check])])
    accepted = {"who": "me", "revision": 1, "reason": markup}
    results = [asdict(validation.results[0]) | {"revision": 1, "accepted": accepted}]
    documents = gates.data_docs(markup, results, [validation])
    assert json.loads(documents["own.json"])["success"] is False
    seen = visit(documents["index.html"].decode())
    text = seen.page.inner_text("body")
    assert "name values must belong to this set: plain." in text
    assert text.count(markup) == 5
    assert (seen.page.locator("#planted").count(), seen.requests, seen.errors) == (0, [], [])
