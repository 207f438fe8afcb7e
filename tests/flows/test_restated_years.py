"""Two years on different bases, through the flows."""

import numpy as np
import pandas as pd
import pytest

from econsurvey.methods.estimation.totals import CELL_KEYS
from tasks import frame
from tests.surveys import SurveyFolder

SETTINGS = """
preset = "{preset}"
[inputs]
register = "register_{{year}}.csv"
responses = "responses_{{year}}.csv"
concordance = "concordance.csv"
[design]
industries = "naics3"
target_rse = 10.0
naics_edition = {{ 2007 = 2002, 2008 = 2007 }}
[variance]
replicates = 30
[gates]
max_rse = 100.0
"""
MADE_UP = pd.DataFrame(
    [("236115", "236115"), ("517910", "517911"), ("517910", "541711"), ("339111", "423450")],
    columns=["from_code", "to_code"],
)


def two_years(path, concordance, *, preset, companies):
    """Write a survey in which each establishment takes one of its old code's targets."""
    (path / "survey.toml").write_text(SETTINGS.format(preset=preset))
    concordance.to_csv(path / "concordance.csv", index=False)
    items, rng = SurveyFolder(path).survey.settings.estimation.items, np.random.default_rng(1)
    size = companies * 3 // 2
    codes = concordance.sample(size, replace=True, random_state=1, ignore_index=True)
    units = pd.DataFrame(
        {
            "establishment_id": [f"e{n}" for n in range(size)],
            "company_id": [f"c{n % companies}" for n in range(size)],
            "state": rng.choice(["CA", "OH"], size),
            "payroll": rng.lognormal(5, 1, size).round(),
            "employment": 5,
        }
    )
    for year, side in {2007: "from_code", 2008: "to_code"}.items():
        register = units.assign(naics=codes[side])
        if year == 2007:
            register.loc[::25, "naics"] = register["naics"].str[:4]
        register.to_csv(path / f"register_{year}.csv", index=False)
        rows = register.groupby(["company_id", "naics", "state"], as_index=False)["payroll"].sum()
        for item in items:
            rows[item] = (rows["payroll"] * rng.uniform(0.5, 2, len(rows))).round()
        rows["status"] = np.where(rows["company_id"].str.endswith("13"), "not_in_business", "")
        rows[~rows["company_id"].str.endswith("7")].to_csv(
            path / f"responses_{year}.csv", index=False
        )
    return SurveyFolder(path, 2007), SurveyFolder(path, 2008)


def cells(table, **keys):
    wanted = table[(table[list(keys)] == pd.Series(keys)).all(axis=1)]
    assert len(wanted)
    return wanted.set_index(CELL_KEYS)[["estimate", "se", "ht_estimate", "ht_se"]]


def assert_kept(old, new, **keys):
    before = cells(old.table("estimates"), **keys)
    pd.testing.assert_frame_equal(cells(new.table("prior_estimates"), **keys), before, rtol=1e-9)


@pytest.mark.slow
def test_naics_2002_to_2007_keeps_every_total(public_data, run_flow, tmp_path, monkeypatch):
    real = pd.read_csv(public_data / "naics" / "concordance_2002_2007.csv", dtype="str")
    changed = real[real["from_code"] != real["to_code"]]
    old, new = two_years(tmp_path, pd.concat([real, *[changed] * 8]), preset="aces", companies=2500)
    old.configure(design={"industries": "aces"})
    run_flow("cycle", old)
    monkeypatch.setattr(frame, "ROWS_PER_PARTITION", 1500)
    run_flow("cycle", new)
    assert_kept(old, new, level="total")
    assert_kept(old, new, level="sector", code="23")
    assert {"one_target", "reported_activity", "own_establishments"} <= set(
        new.table("restatement")["rule"]
    )

    amounts = new.table("restated_amounts")
    codes = amounts["naics"].dropna()
    assert codes[codes.str.len() == 6].isin(real["to_code"]).all()
    item = new.survey.settings.estimation.key
    y = amounts[amounts["sector"] == "54"].groupby("company_id")[item].sum()
    totals = y @ old.table("replicates").set_index("company_id").loc[y.index]
    se = np.sqrt(29 / 30 * ((totals.iloc[1:] - totals.iloc[0]) ** 2).sum())
    found, before = (
        cells(table, level="sector", code="54", item=item).iloc[0]
        for table in (new.table("prior_estimates"), old.table("estimates"))
    )
    assert [found["estimate"], found["se"]] == pytest.approx([totals.iloc[0], se])
    assert found["estimate"] != pytest.approx(before["estimate"])


@pytest.mark.parametrize("method", ["doubled_half", "syg"])
@pytest.mark.slow
def test_ratio_estimates_under_a_made_up_concordance(run_flow, tmp_path, method):
    old, new = two_years(tmp_path, MADE_UP, preset="aies", companies=600)
    design = {"complex_certainty": False, "subnational_rse": 30.0}
    old.configure(variance={"method": method}, design=design)
    run_flow("select", old)
    # The payroll of a moved company must be restated from its new code, not the frame's.
    sampled = old.table("sample").query("probability < 1 and naics == '517910'")["company_id"]
    moved = sampled[~sampled.str.endswith(("7", "13"))].iloc[-1]
    (tmp_path / "moves.csv").write_text(f"company_id,action,value,reason\n{moved},move,339111,call")
    old.configure(inputs={"overrides": "moves.csv"})
    run_flow("estimate", old)
    payroll = old.table("moved_sample_payroll")
    assert set(payroll.loc[payroll["company_id"] == moved, "naics"]) == {"339111"}
    company = old.table("amounts").query("naics == '517910'")["company_id"].iloc[0]
    (tmp_path / "overrides.csv").write_text(
        f"company_id,action,value,reason,naics\n{company},restate,517911:0.6;541711:0.4,call,517910\n"
    )
    new.configure(inputs={"overrides": "overrides.csv"}, variance={"method": "doubled_half"})
    run_flow("cycle", new)
    assert_kept(old, new, level="total")
    assert_kept(old, new, level="naics3", code="236")
    # A code that only changes its name keeps its ratio estimate, so its payroll moved with it.
    before = cells(old.table("estimates"), code="339111", item="receipts")
    after = cells(new.table("prior_estimates"), code="423450", item="receipts")
    assert after.to_numpy() == pytest.approx(before.to_numpy())
    assert before["se"].iloc[0] > 0
    assert list(new.table("overrides")["action"]) == ["restate"]
    forced = new.table("restatement").query("rule == 'override'")
    assert list(forced["amount"] / forced["amount"].sum()) == pytest.approx([0.6, 0.4])


@pytest.mark.slow
def test_a_new_map_regroups_and_equal_shares_are_flagged(run_flow, tmp_path):
    old, new = two_years(
        tmp_path, MADE_UP.assign(to_code=MADE_UP["from_code"]), preset="aces", companies=300
    )
    old.configure(design={"industries": "naics2", "naics_edition": {}})
    run_flow("cycle", old)
    new.configure(design={"industries": "naics3"})
    run_flow("cycle", new)
    assert_kept(old, new, level="sector")
    before = cells(old.table("estimates"), level="industry", code="51")
    after = cells(new.table("prior_estimates"), level="industry", code="517")
    assert after.to_numpy() == pytest.approx(before.to_numpy())

    unseen = pd.DataFrame({"from_code": "517910", "to_code": ["517911", "541711"]})
    kept = pd.DataFrame({"from_code": ["236115"], "to_code": "236115"})
    pd.concat([unseen, kept]).to_csv(tmp_path / "concordance.csv", index=False)
    new.configure(design={"naics_edition": {"2007": 2002, "2008": 2007}})
    run_flow("estimate", new)
    assert_kept(old, new, level="total")
    restated = new.table("prior_estimates")
    flagged = restated.loc[restated["flag"].str.contains("equal_shares"), "code"]
    assert set(flagged) == {"51", "517", "54", "541"}
    assert "339111" in set(new.table("unplaced_codes")["from_code"])
