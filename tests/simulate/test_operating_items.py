import pytest

from econsurvey.simulate.activity import true_activity
from econsurvey.simulate.register import simulate_register

KEY_ITEMS = ["receipts", "annual_payroll", "first_quarter_payroll", "employment"]
SECTOR_ITEMS = {
    "inventories": {"332", "423", "445"},
    "ecommerce_sales": {"423", "445"},
    "cost_of_materials": {"332"},
}


@pytest.fixture(scope="module")
def companies():
    register = simulate_register(
        seed=3, industries=dict.fromkeys(["332", "423", "445", "621"], 3000)
    )
    activity = true_activity(register, items=[*KEY_ITEMS, *SECTOR_ITEMS], seed=3, year=2023)
    table = activity.groupby("company_id").agg(
        {"naics": "first", **dict.fromkeys([*KEY_ITEMS, *SECTOR_ITEMS], "sum")}
    )
    known = register.groupby("company_id")[["payroll", "employment"]].sum()
    table = table.join(known.add_prefix("register_"))
    return table[table["annual_payroll"] > 0].assign(subsector=table["naics"].str[:3])


def test_receipts_are_a_steady_multiple_of_payroll(companies):
    multiple = (companies["receipts"] / companies["register_payroll"]).groupby(
        companies["subsector"]
    )
    assert multiple.min().min() > 0
    assert (multiple.std() / multiple.mean()).between(0.4, 0.8).all()
    assert multiple.mean()["423"] > 5 * multiple.mean()["621"]


def test_payroll_and_employment_follow_the_register(companies):
    annual, quarter = companies["annual_payroll"], companies["first_quarter_payroll"]
    assert (annual / companies["register_payroll"]).between(0.75, 1.25).mean() > 0.85
    assert (quarter / annual).median() == pytest.approx(0.25, abs=0.015)
    assert 0.7 < companies["employment"].sum() / companies["register_employment"].sum() < 1.4


@pytest.mark.parametrize(("item", "subsectors"), SECTOR_ITEMS.items())
def test_sector_items_occur_in_their_sectors_only(companies, item, subsectors):
    assert set(companies.loc[companies[item] > 0, "subsector"]) == subsectors
