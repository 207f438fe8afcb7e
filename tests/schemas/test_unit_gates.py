"""The checks on units, on made-up reports whose errors are known."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as hypothesis_settings
from hypothesis import strategies as st

from econsurvey.settings import make_settings
from schemas.gates import change_measures
from schemas.gates.units import unit_measures

RATIOS = {"outlay": 0.2, "receipts": 5.0, "employment": 2e-5}


def survey(**chosen):
    return make_settings({"preset": "aces", "estimation": {"items": list(RATIOS)}, **chosen})


def reports(count=60, *, spread=0.1, seed=1):
    rng = np.random.default_rng(seed)
    payroll = 10 ** rng.uniform(5, 7, count)
    table = pd.DataFrame({"company_id": range(count), "sector": np.resize(["23", "42"], count)})
    values = {i: payroll * r * 10 ** rng.normal(0, spread, count) for i, r in RATIOS.items()}
    return table.assign(
        industry="x",
        response="respondent",
        sample_payroll=payroll,
        sample_weight=1e7 / payroll,
        **values,
    )


def failures(table, **chosen):
    return {m.name: m for m in unit_measures(table, survey(**chosen)) if m.value > m.at_most}


def listed(table, **chosen):
    return set(failures(table, **chosen)["company_units"].companies["company_id"])


@hypothesis_settings(max_examples=30, deadline=None, derandomize=True)
@given(
    wrong=st.sets(st.integers(0, 59), min_size=1, max_size=25),
    factor=st.sampled_from([1e3, 1e-3, 1e6]),
    item=st.sampled_from(["outlay", "receipts"]),
)
def test_exactly_the_wrong_reports_are_listed(wrong, factor, item):
    table = reports()
    table.loc[list(wrong), item] *= factor
    assert listed(table) == wrong


@pytest.mark.parametrize("wrong", [range(40), range(0, 60, 2)], ids=["most", "a sector"])
@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_the_plausible_group_is_the_right_one(wrong, factor):
    table = reports()
    table.loc[list(wrong), "outlay"] *= factor
    assert listed(table) == set(wrong)


@pytest.mark.parametrize("item", ["outlay", "receipts"])
@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_a_whole_column_in_another_unit_is_named(item, factor):
    table = reports()
    table[item] *= factor
    found = failures(table)
    assert list(found) == ["file_units"]
    assert f"payroll: {item} (" in found["file_units"].message
    assert not failures(table, gates={"payroll_multiples": {item: [0, 1e4]}})


@pytest.mark.parametrize("factor", [1e3, 1e-3])
def test_lumpy_reports_pass_until_a_third_is_wrong(factor):
    table = reports(5000, spread=0.8)
    assert not failures(table)
    table.loc[::3, "outlay"] *= factor
    assert len(listed(table) & set(table.index[::3])) > 0.8 * len(table) / 3


def test_in_a_large_file_a_lone_far_report_warns_only_from_a_large_company():
    table = reports(30_000, spread=0.3).sort_values("sample_payroll", ignore_index=True)
    table.loc[0, "outlay"] = 200 * table.loc[0, "sample_payroll"]
    assert not failures(table)
    assert listed(table, gates={"max_unit_effect": 0}) == {table.loc[0, "company_id"]}
    table.loc[29_000, "outlay"] = 200 * table.loc[29_000, "sample_payroll"]
    assert table.loc[29_000, "company_id"] in listed(table)


def test_a_guess_at_what_is_money_warns():
    chosen = {"units": {"responses": "thousands"}, "publish": {"units": {"outlay": "quetzales"}}}
    assert "estimation.money" in failures(reports(), **chosen)["money_items"].message


@pytest.mark.parametrize(
    ("cell", "moved"),
    [
        ({"current": 150.0}, 0),
        ({"current": 0.1, "current_se": 0.001}, 1),
        ({"current": 1e5, "current_se": 9e4, "item": "receipts"}, 1),
        ({"current": 400.0, "current_se": 300.0}, 0),
        ({"current": 1e5, "flag": "redefined"}, 0),
        ({"current": np.nan}, 0),
        ({"current": 1e3, "level": "sector"}, 0),
        ({"current": 1e5, "level": "sector"}, 1),
    ],
)
def test_a_total_far_from_last_years_warns(cell, moved):
    usual = {"segment": "all", "level": "total", "code": "23", "geography": "US", "item": "outlay"}
    usual |= {"prior": 100.0, "prior_se": 1.0, "current_se": 1.0, "flag": ""}
    [measure] = change_measures(pd.DataFrame([usual | cell]), survey())
    assert measure.value == moved
