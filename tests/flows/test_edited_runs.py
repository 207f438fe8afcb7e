import pandas as pd

from econsurvey.simulate.demo import with_mistakes


def test_editing_is_turned_on_overridden_and_turned_off_again(ran, run_flow, cli):
    plain = ran.table("estimates")
    ran.configure(edits={"enabled": True}, imputation={"enabled": True})
    path = ran.input_path("responses")
    clean, rows = path.read_bytes(), pd.read_csv(path, dtype={"naics": "str"})
    with_mistakes(rows, ran.survey.settings, year=ran.year).to_csv(path, index=False)
    ran.configure(
        inputs={"prior_responses": "responses_{prior_year}.csv"}
    )  # not there: a first year
    run_flow("estimate", ran)
    changes = ran.table("value_changes")
    assert {"thousands", "prorating", "deduce", "ratio"} <= set(changes["method"])
    assert len(ran.table("replicate_imputations")) == len(ran.table("imputed_values"))
    imputed = ran.table("weights").query("imputed")["company_id"]
    assert imputed.isin(ran.table("amounts")["company_id"]).all()

    company = changes.query("method == 'thousands' and segment == 'employer'")["company_id"].iloc[0]
    # Last year's file repeats this year's, so only a respondent has a value to take a trend from.
    untouched = ran.table("amounts").query("segment == 'employer' and new_equipment > 0")
    doubted = untouched.loc[~untouched["company_id"].isin(changes["company_id"]), "company_id"]
    ran.override(f"{company},confirm,,called them", f"{doubted.iloc[0]},impute,,a guess")
    (ran.path / f"responses_{ran.year - 1}.csv").write_bytes(clean)
    assert "No problems found" in cli("check", ran, "--year", ran.year).stdout
    run_flow("rerun", ran, from_stage="edits", reason="A call", accept=["company_units"])
    assert "responses" in ran.store.current(ran.year).reused
    changes = ran.table("value_changes")
    assert "trend" in set(changes["method"])
    assert company not in set(changes.query("method == 'thousands'")["company_id"])

    path.write_bytes(clean)
    ran.override()
    ran.configure(edits={"enabled": False}, imputation={"enabled": False})
    run_flow("rerun", ran, from_stage="responses", reason="Off")
    pd.testing.assert_frame_equal(ran.table("estimates"), plain)
