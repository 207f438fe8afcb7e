import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.scope import exclusion_reasons
from econsurvey.simulate.activity import employer_outcomes
from econsurvey.simulate.parameters import parameters, sector_of
from econsurvey.simulate.register import simulate_register, write_register
from econsurvey.simulate.scope import in_scope


def company_totals(register):
    return register[in_scope(register)].groupby("company_id")[["payroll", "employment"]].sum()


def distance(ours, theirs):
    """The share of the whole that would have to move for two distributions to agree."""
    return (ours / ours.sum()).sub(theirs / theirs.sum(), fill_value=0).abs().sum() / 2


def test_a_few_large_companies_hold_most_of_the_payroll(register):
    companies = company_totals(register)
    large = companies["employment"] >= 500
    assert large.mean() == pytest.approx(0.0033, abs=0.0003)
    assert 0.5 < companies.loc[large, "payroll"].sum() / companies["payroll"].sum() < 0.65
    assert companies["payroll"].max() < 0.1 * companies["payroll"].sum()
    assert 1.15 < len(register) / 120_000 < 1.3


def test_companies_span_industries_and_states(register):
    spread = register.groupby("company_id")[["naics", "state"]].nunique()
    assert (spread > 1).sum().min() > 500
    codes = register.loc[register["naics"].str.len() == 6, "naics"].drop_duplicates()
    assert (codes.str[:4].value_counts() > 1).mean() > 0.6


def test_scope_agrees_with_the_frame_and_every_reason_occurs(register):
    typed = register.assign(
        government=register["ownership"] == "government", foreign=register["country"] != "US"
    ).drop(columns=["ownership", "country"])
    typed = typed.astype({"naics": "category", "state": "category", "company_id": "category"})
    reasons = exclusion_reasons(typed)
    assert set(reasons.dropna()) == {
        "government",
        "postal_service",
        "agricultural_production",
        "private_household",
        "territory",
        "foreign",
    }
    paid = register["payroll"].where(reasons.isna(), 0).groupby(register["company_id"])
    expected = reasons.isna() & (paid.transform("sum") > 0)
    assert expected.sum() < reasons.isna().sum()
    assert (in_scope(register) == expected).all()
    assert (in_scope(typed) == expected).all()


def test_some_codes_are_blank_or_partial(register):
    assert 50 < register["naics"].isna().sum() < 500
    assert set(register["naics"].dropna().str.len()) == {2, 3, 4, 5, 6}


def test_proportions_follow_susb_and_cbp(register, public_data):
    susb = pd.read_csv(public_data / "calibration/susb_2022_naics_size.csv", dtype={"naics": str})
    by_size = susb[susb["naics"] == "--"].set_index("size_class")
    classes = ["<5", "5-9", "10-19", "20-99", "100-499", "500+"]
    companies = company_totals(register)
    size = pd.cut(companies["employment"], [-1, 4, 9, 19, 99, 499, np.inf], labels=classes)
    firms = by_size.loc[classes, "firms"]
    assert np.allclose(size.value_counts(normalize=True)[classes], firms / firms.sum(), rtol=0.05)
    payroll = companies["payroll"].groupby(size.astype(str)).sum()
    assert distance(payroll, by_size.loc[classes, "payroll_thousands"]) < 0.08

    rows = register[in_scope(register)].dropna(subset="naics")
    detail = susb[(susb["naics"].str.len() == 6) & (susb["size_class"] == "Total")]
    sectors = detail.groupby(detail["naics"].map(sector_of))["firms"].sum()
    ours = rows.drop_duplicates("company_id")["naics"].map(sector_of).value_counts()
    assert distance(ours, sectors) < 0.02
    cbp = pd.read_csv(public_data / "calibration/cbp_state_naics4.csv")
    states = cbp.groupby("state")["establishments"].sum()
    assert distance(rows["state"].value_counts(), states) < 0.03


def test_codes_are_those_of_naics_2017(register, public_data):
    official = set(pd.read_csv(public_data / "naics/naics_2017.csv", dtype=str)["code"])
    full = register.loc[register["naics"].str.len() == 6, "naics"]
    assert {*full.unique(), *parameters().codes} <= official


@settings(max_examples=15)
@given(st.integers(1, 400), st.integers(0, 2**63), st.integers(0, 2))
def test_any_small_register_is_valid_and_repeatable(companies, seed, years_on):
    table = simulate_register(companies, seed=seed, years_on=years_on)
    pd.testing.assert_frame_equal(table, simulate_register(companies, seed=seed, years_on=years_on))
    assert table["establishment_id"].is_unique
    assert (table[["payroll", "employment", "receipts"]] >= 0).all(axis=None)
    assert years_on or table["company_id"].nunique() == companies


def test_another_seed_is_another_economy():
    assert not simulate_register(50, seed=1).equals(simulate_register(50, seed=2))


@pytest.mark.parametrize("years_on", [0, 1])
def test_next_years_register_drops_the_companies_that_closed(years_on):
    before, after = (simulate_register(20_000, seed=4, years_on=years_on + k) for k in (0, 1))
    old, new = company_totals(before), company_totals(after)
    died, born = old.index.difference(new.index), new.index.difference(old.index)
    assert 0.05 < len(died) / len(old) < 0.1
    assert 0.05 < len(born) / len(old) < 0.1
    assert not born.isin(before["company_id"]).any()
    outcomes = employer_outcomes(before, items=["sales"], seed=4, year=2007)
    assert old.index[outcomes.closed].isin(died).all()
    assert outcomes.closed.sum() / len(died) == pytest.approx(0.5, abs=0.05)

    both = before.merge(after, on=["establishment_id", "company_id", "naics", "state"])
    assert len(both) == before["company_id"].isin(after["company_id"]).sum()
    assert 1 < both["payroll_y"].sum() / both["payroll_x"].sum() < 1.08


def test_an_economy_of_chosen_subsectors():
    counts = {"621": 3000, "236": 2000, "332": 500}
    table = simulate_register(seed=1, industries=counts)
    assert table.groupby(table["naics"].str[:3])["company_id"].nunique().to_dict() == counts
    assert table["company_id"].nunique() == 5500
    assert in_scope(table).all()


@pytest.mark.parametrize("name", ["r.csv", "r.csv.gz", "r.parquet"])
def test_files_hold_the_same_table(register, tmp_path, name):
    assert write_register(tmp_path / name, 120_000, seed=1) == len(register)
    read = (
        pd.read_parquet(tmp_path / name)
        if name.endswith("parquet")
        else pd.read_csv(tmp_path / name, dtype={"naics": str})
    )
    pd.testing.assert_frame_equal(read, register)
    assert [path.name for path in tmp_path.iterdir()] == [name]


@pytest.mark.parametrize(
    ("name", "options", "message"),
    [
        ("r.xlsx", {"companies": 5}, "end the name"),
        ("r.csv", {"companies": 0}, "at least 1"),
        ("r.csv", {}, "number of companies"),
        ("r.csv", {"companies": 5, "years_on": -1}, "from 0 up"),
        ("r.csv", {"industries": {"111": 5}}, "111"),
        ("r.csv", {"companies": 6, "industries": {"236": 5}}, "add up"),
    ],
)
def test_bad_requests_are_refused_and_write_nothing(tmp_path, name, options, message):
    with pytest.raises(SettingsError, match=message):
        write_register(tmp_path / name, seed=1, **options)
    assert not list(tmp_path.iterdir())
