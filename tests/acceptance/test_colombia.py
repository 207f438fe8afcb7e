"""A real register in ISIC, departments and pesos, run with settings alone."""

import shutil

import pandas as pd
import pytest

from tests.acceptance.conftest import EXAMPLES
from tests.offices import run_year
from tests.surveys import SurveyFolder


@pytest.fixture
def colombia(public_data, tmp_path):
    folder = SurveyFolder(shutil.copytree(EXAMPLES / "colombia", tmp_path / "survey"), 2015)
    (folder.path / "data").symlink_to(public_data / "colombia")
    return folder


@pytest.mark.parametrize("preset", ["aces", "aies"])
def test_a_census_gives_the_files_own_sums(colombia, preset):
    census = {"design": {"certainty": {"payroll": 1}}, "responses": {"absent": "zero"}}
    colombia.configure(preset=preset, variance={"replicates": 2}, **census)
    design, results = run_year(colombia, 2015)
    rows = pd.read_csv(colombia.input_path("responses"), dtype={"nordemp": "str"})
    rows = rows[(rows["periodo"] == 2015) & rows["nordemp"].isin(design.frame["company_id"])]
    keys = [(rows["ciiu4"] // 100).astype("str"), rows["dpto"].map("{:02}".format)]
    cells = results.estimates.query("level == 'industry' and geography != 'CO'")
    for item, column in {"investment": "invebrta", "sales": "valorven"}.items():
        ours = cells[cells["item"] == item].set_index(["code", "geography"])["estimate"]
        theirs = 1000 * rows.groupby(keys)[column].sum()
        assert ours[ours != 0].to_dict() == pytest.approx(theirs[theirs != 0].to_dict(), rel=1e-12)


@pytest.mark.parametrize(("preset", "prefix"), [("aces", ""), ("aies", "ht_")])
@pytest.mark.slow
def test_r_reproduces_a_samples_standard_errors(colombia, agrees_with_r, tmp_path, preset, prefix):
    colombia.configure(preset=preset, variance={"replicates": 30})
    results = run_year(colombia, 2015)[1]
    for name in ("estimates", "amounts", "replicates"):
        found = results.table(name)
        found.to_csv(tmp_path / f"{name}.csv", index=False)
    scheme = results.year.stages["variance"].facts["replicates"]
    (tmp_path / "replicates.csv.json").write_text(pd.Series(scheme).to_json())
    agrees_with_r("replicates", tmp_path, item="investment", prefix=prefix)


@pytest.mark.slow
@pytest.mark.parametrize("preset", ["aces", "aies"])
def test_two_years_reach_an_audited_release(colombia, cli, tmp_path, preset):
    colombia.configure(preset=preset)
    for year in (2014, 2015):
        assert cli("run", colombia, "--year", year).exit_code == 0
        assert cli("release", colombia, "--year", year, "--to", tmp_path / str(year)).exit_code == 0
    report = (tmp_path / "2015" / "report.html").read_text(encoding="utf-8")
    assert all(word in report for word in ("Colombia", "Bogotá", "Beverages", "pesos", "ISIC"))
    assert not any(word in report for word in ("NAICS", "United States", "dollars"))
    assert cli("verify", colombia).exit_code == 0
