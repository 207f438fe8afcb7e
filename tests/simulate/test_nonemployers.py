import pandas as pd
import pytest

from econsurvey.simulate.activity import true_nonemployer_activity
from econsurvey.simulate.nonemployers import (
    admin_updates,
    simulate_nonemployers,
    write_nonemployers,
)
from econsurvey.simulate.responses import simulate_responses
from econsurvey.vocabulary import NONEMPLOYER_CATEGORIES


def test_the_frame_has_every_category_and_its_own_ids(register, nonemployers):
    assert pd.concat(
        [register["company_id"].drop_duplicates(), nonemployers["company_id"]]
    ).is_unique
    assert set(nonemployers["category"].unique()) == set(NONEMPLOYER_CATEGORIES)
    sole = nonemployers[nonemployers["category"] == "sole_proprietor"]
    assert 0.01 < (sole["receipts"] < 1000).mean() < 0.1


def test_the_file_holds_the_same_table(nonemployers, tmp_path):
    assert write_nonemployers(tmp_path / "n.csv", 240_000, seed=1) == 240_000
    pd.testing.assert_frame_equal(pd.read_csv(tmp_path / "n.csv"), nonemployers)


def test_updates_predict_closure_spending_and_response(register, nonemployers, survey):
    unfiled = nonemployers[nonemployers["category"].isin(NONEMPLOYER_CATEGORIES[:2])]
    updates = admin_updates(nonemployers, seed=1)
    assert len(updates.merge(unfiled)) == len(updates)
    forms = simulate_responses(register.head(0), unfiled, **survey)[["company_id", "status"]]
    table = unfiled.merge(updates, how="left").merge(forms, how="left")
    table = table.merge(true_nonemployer_activity(unfiled, **survey))
    table = table.fillna({"poststratum": "none", "status": "nonrespondent"})
    assert table.groupby(["category", "poststratum"]).ngroups == 6

    order = ["inactive", "none", "active"]
    shares = pd.crosstab(table["poststratum"], table["status"], normalize="index").loc[order]
    answering = shares["respondent"] / (shares["respondent"] + shares["nonrespondent"])
    spending = table.groupby("poststratum")["new_equipment"].mean()[order]
    assert shares["not_in_business"].tolist() == pytest.approx([0.4, 0.175, 0.03], abs=0.02)
    assert (answering.diff().dropna() > 0.1).all()
    assert (spending.pct_change().dropna() > 1).all()


def test_closed_businesses_are_replaced_next_year(register, survey):
    before, after = (simulate_nonemployers(20_000, seed=1, years_on=k) for k in (0, 1))
    assert after["company_id"].is_unique
    assert 0.7 < len(before.merge(after, on=["company_id", "category"])) / 20_000 < 0.85
    forms = simulate_responses(register.head(0), before, **survey)
    closed = forms[forms["status"] == "not_in_business"]
    assert len(closed) > 1000
    assert closed.merge(after, on="company_id").empty
