import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import MethodError, SettingsError
from econsurvey.simulate.activity import true_activity, true_nonemployer_activity
from econsurvey.simulate.items import ITEM_MODELS, ItemModel
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.scope import in_scope

OWN_REGISTER = pd.DataFrame(
    [
        ("1", "a", "236115", "RI", 6e7 + 0.25),
        ("2", "a", "236115", "RI", 2e7),
        ("3", "a", "541110", "RI", 1e7),
        ("4", "a", None, "GA", 1e7),
        ("5", "a", "111110", "GA", 1e7),
        ("6", None, None, "MT", 9e7),
        ("7", "b", "541110", "MT", 0),
    ],
    columns=["establishment_id", "company_id", "naics", "state", "payroll"],
)


@pytest.fixture(scope="module")
def companies(register, survey):
    spending = true_activity(register, **survey).groupby("company_id")[survey["items"]].sum()
    payroll = register[in_scope(register)].groupby("company_id")["payroll"].sum()
    return spending.assign(total=spending.sum(axis=1), payroll=payroll)


def test_spending_has_zeros_skew_and_outliers(companies):
    small, large = companies.query("payroll < 250e3"), companies.query("payroll > 50e6")
    assert (small["total"] == 0).mean() > 0.45
    assert (large["total"] == 0).mean() < 0.05
    assert 5 < (small["total"] > 5e6).sum() < 100
    shares = companies.sum() / companies["total"].sum()
    assert 0.5 < shares["new_equipment"] < 0.7
    assert 0.25 < shares["new_structures"] < 0.45
    assert 3 < shares["payroll"] < 6


def test_years_are_correlated_but_not_equal(register, survey, companies):
    later = true_activity(register, **survey | {"year": 2008}).groupby("company_id")
    rates = [
        (spent / companies["payroll"]).rank()
        for spent in (companies["new_equipment"], later["new_equipment"].sum())
    ]
    assert 0.3 < rates[0].corr(rates[1]) < 0.8


@settings(max_examples=10)
@given(st.integers(0, 2**32))
def test_shuffled_subsets_of_companies_keep_their_values(seed):
    register = simulate_register(1500, seed=seed)
    options = {"items": ["new_equipment", "sales"], "seed": seed, "year": 2007}
    chosen = register["company_id"].drop_duplicates().sample(300, random_state=1)
    part = register[register["company_id"].isin(chosen)].sample(frac=1, random_state=2)
    whole = true_activity(register, **options)
    expected = whole[whole["company_id"].isin(chosen)].reset_index(drop=True)
    pd.testing.assert_frame_equal(true_activity(part, **options), expected, check_exact=True)
    typed = part.astype({"naics": "category", "state": "category", "company_id": "category"})
    alone = true_activity(typed, **options | {"items": ["sales"]})
    pd.testing.assert_frame_equal(alone, expected.drop(columns="new_equipment"), check_exact=True)


def test_subsets_of_nonemployers_keep_their_values(nonemployers, survey):
    whole = true_nonemployer_activity(nonemployers.head(5000), **survey).set_index("company_id")
    part = true_nonemployer_activity(nonemployers.iloc[4000::-7], **survey).set_index("company_id")
    pd.testing.assert_frame_equal(part, whole.loc[part.index], check_exact=True)


def test_a_users_own_register():
    untouched = OWN_REGISTER.copy()
    activity = true_activity(OWN_REGISTER, items=["jobs"], seed=1, year=2022)
    assert activity[["company_id", "naics", "state"]].fillna("").to_numpy().tolist() == [
        ["6", "", "MT"],
        ["a", "236115", "GA"],
        ["a", "236115", "RI"],
        ["a", "541110", "RI"],
    ]
    assert (activity["jobs"] > 0).all()
    pd.testing.assert_frame_equal(OWN_REGISTER, untouched)


def test_an_item_of_one_sector_has_its_models_mean(register, monkeypatch):
    model = ItemModel(0.4, 0.5, 1, 1e5, 0.5, intensity={"23": 2}, elsewhere=0)
    monkeypatch.setitem(ITEM_MODELS, "subcontracts", model)
    alike = register.drop_duplicates("company_id").assign(payroll=1e9)
    activity = true_activity(alike, items=["subcontracts"], seed=1, year=2007)
    builds = activity["naics"].str.startswith("23")
    assert activity.loc[builds, "subcontracts"].mean() == pytest.approx(0.8e9, rel=0.02)
    assert (activity.loc[~builds, "subcontracts"] == 0).all()


def test_unusable_input_is_refused(survey):
    with pytest.raises(MethodError, match="missing or negative in 7 rows"):
        true_activity(OWN_REGISTER.assign(payroll=np.nan), **survey)
    with pytest.raises(MethodError, match="no column state"):
        true_activity(OWN_REGISTER.drop(columns="state"), **survey)
    for items in ("sales", [], ["a", "a"], ["state"]):
        with pytest.raises(SettingsError, match="different names"):
            true_activity(OWN_REGISTER, **survey | {"items": items})
