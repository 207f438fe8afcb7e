import pytest

from econsurvey.checking import check_inputs
from econsurvey.differences import compare_revisions
from econsurvey.inputs.survey_inputs import SurveyInputs


@pytest.mark.slow
def test_only_the_stages_an_override_reaches_are_recomputed(ran, run_flow, caplog):
    weights = ran.table("weights").query("segment == 'employer' and response == 'respondent'")
    first, second, third = weights.query("probability < 1")["company_id"][:3]
    rows = [f"{first},move,493110,a secret", f"{second},status,duplicate,a secret"]
    ran.override(*rows)
    manifest = ran.store.revision(ran.year, run_flow("cycle", ran))
    assert manifest.reused == ["frame", "strata", "sample"]

    late = [f"{third},force,,a secret", f"{third},restate,493110,a secret"]
    ran.override(f"{third},outlier_weight,1,a secret", *late, *reversed(rows))
    manifest = ran.store.revision(ran.year, run_flow("estimate", ran))
    assert manifest.reused == ["frame", "strata", "sample", "responses", "weights"]
    assert "NOT applied, because the sample is frozen: 1 certainty" in caplog.text
    assert "no year is restated: 1 restate" in caplog.text
    assert "secret" not in manifest.model_dump_json() + caplog.text
    trail = ran.table("overrides").set_index("action")
    assert trail["stage"].to_dict() == {
        "move": "responses",
        "status": "responses",
        "outlier_weight": "outliers",
    }
    assert ran.table("weights").set_index("company_id").loc[third, "final_weight"] == 1

    ran.override(f"{third},outlier_weight,1,a secret", rows[0])
    found = compare_revisions(ran.store, ran.year, manifest.revision, run_flow("estimate", ran))
    assert [line.partition(":")[0] for line in found.inputs] == ["overrides at responses"]


def test_selection_applies_its_overrides(fresh, finished, run_flow):
    frame = finished.table("frame")
    company = frame[~frame["company_id"].isin(finished.table("sample")["company_id"])].iloc[0, 0]
    fresh.override(f"{company},force,,why", f"{company},industry,221111,why")
    run_flow("select", fresh)
    found = fresh.table("sample").set_index("company_id").loc[company]
    assert (found["naics"], found["certainty_reason"]) == ("221111", "override")
    assert list(fresh.table("overrides")["stage"]) == ["frame", "strata"]
    assert finished.table("overrides").empty


@pytest.mark.parametrize(
    "row", ["nobody,force,", "nobody,industry,221111", "nobody,value,1", "{heavy},weight,1e9"]
)
def test_check_finds_an_override_that_cannot_be_applied(ran, row):
    heavy = ran.table("weights").sort_values("adjusted_weight")["company_id"].iloc[-1]
    ran.override(f"{row.format(heavy=heavy)},why")
    (error,) = check_inputs(SurveyInputs(ran.survey, ran.year)).errors
    assert "overrides.csv, row 2" in str(error)
