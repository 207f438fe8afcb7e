import json
from dataclasses import asdict

import numpy as np
import pandas as pd
import pytest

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
