"""The `aies` preset through the flows, against the notebook, plain pandas and R."""

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs

FOR_R = ["estimates", "amounts", "replicates", "sample"]
FOR_R += ["domain_payrolls", "sample_payroll", "closed_replicates"]


@pytest.fixture(scope="module")
def synthetic(aies_demo):
    return aies_demo


@pytest.fixture(scope="module")
def syg(synthetic, run_flow, tmp_path_factory):
    folder = synthetic.copy(tmp_path_factory.mktemp("syg") / "survey")
    folder.configure(variance={"method": "syg", "exact_joint_up_to": 10})
    run_flow("estimate", folder)
    return folder


@pytest.fixture(scope="module")
def facilities(aies_facilities):
    return aies_facilities


@pytest.mark.parametrize("survey", ["synthetic", "syg"])
def test_the_flow_equals_the_notebook(survey, request):
    folder = request.getfixturevalue(survey)
    settings, inputs = folder.survey.settings, SurveyInputs(folder.survey, folder.year)
    design = notebook.design(inputs.read("register").table, settings)
    sample = notebook.select(design, settings, year=folder.year)
    rows = inputs.read("responses").table
    results = notebook.estimate(design, sample, rows, settings, year=folder.year)
    pd.testing.assert_frame_equal(
        folder.table("estimates"), results.estimates, check_dtype=False, rtol=1e-12
    )


def test_sen_yates_grundy_says_why_it_has_no_replicates(syg, cli, tmp_path):
    done = cli("export", syg, "--year", syg.year, "replicates", "--to", tmp_path / "r.csv")
    assert done.exit_code != 0
    assert "Sen-Yates-Grundy formula, which has no replicates" in " ".join(done.stderr.split())
    assert not (tmp_path / "r.csv").exists()


@pytest.mark.parametrize(
    ("survey", "item"),
    [("synthetic", "receipts"), pytest.param("facilities", "emissions", marks=pytest.mark.slow)],
)
def test_r_gives_our_standard_errors(
    survey, item, request, export, agrees_with_r, ratios_agree_with_r, tmp_path
):
    folder = request.getfixturevalue(survey)
    tables = {name: export(folder, folder.year, name, tmp_path) for name in FOR_R}
    # With one sampled company a domain is empty in many replicates, and with none in all.
    assert {0, 1} < set(tables["domain_payrolls"].query("frame_payroll > 0")["sampled"])
    assert len(tables["closed_replicates"]) or survey == "facilities"
    agrees_with_r("replicates", tmp_path, item=item, prefix="ht_", level="naics3")
    ratios_agree_with_r(tmp_path, item=item)


@pytest.mark.slow
def test_the_facilities_estimate_is_near_the_truth(facilities, public_data):
    file = public_data / "register" / "ghgrp_facilities_2019_2022.csv.gz"
    later = pd.read_csv(file, dtype={"establishment_id": "str"}).query("year == 2022")
    on_frame = later["establishment_id"].isin(
        facilities.table("establishments")["establishment_id"]
    )
    national = facilities.table("estimates").set_index("segment").loc["all"]
    assert 0 < national["rse"] < 2
    truth = later.loc[on_frame, "emissions_total"].sum()
    assert abs(national["estimate"] - truth) < 3 * national["se"]
