from dataclasses import replace

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.simulate.demo import YEAR
from econsurvey.store.releases import public_files
from tests.surveys import run_two_years


@pytest.fixture(scope="module")
def two_years(run_flow, tmp_path_factory):
    return run_two_years(tmp_path_factory.mktemp("two_years"), run_flow, companies=1500)


def test_the_economy_has_births_deaths_and_growth(two_years):
    before, now = replace(two_years, year=YEAR - 1).table("frame"), two_years.table("frame")
    both = before.merge(now, on="company_id")
    assert len(both) < min(len(before), len(now))
    assert (both["payroll_y"] / both["payroll_x"]).median() > 1


def test_a_correction_to_last_year_reaches_this_years_comparison(
    two_years, run_flow, cli, tmp_path
):
    now = two_years.copy(tmp_path / "survey")
    before = replace(now, year=YEAR - 1)
    first, compared = before.table("estimates"), now.table("changes")
    key = before.survey.settings.estimation.items[0]
    before.edit("responses", lambda rows: rows.assign(**{key: rows[key].astype(float) * 2}))
    assert run_flow("estimate", before) == 2
    assert "has since been revised" in cli("status", now).stdout

    revision = run_flow("estimate", now)
    changes, manifest = now.table("changes"), now.store.revision(YEAR, revision)
    assert set(manifest.stages) - set(manifest.reused) <= {"changes", "publish"}
    assert manifest.stages["changes"].facts["prior"]["revision"] == 2
    assert (compared["prior_revision"] == 1).all()
    assert (changes["prior_revision"] == 2).all()
    revised = changes.merge(before.table("estimates"), on=["segment", "level", "code", "item"])
    assert (revised["prior"] == revised["estimate"]).all()
    assert not changes["prior"].equals(compared["prior"])
    pd.testing.assert_frame_equal(before.table("estimates", revision=1), first)


def test_different_editions_are_not_compared_without_restating(two_years, run_flow, tmp_path):
    now = two_years.copy(tmp_path / "survey")
    now.configure(design={"naics_edition": {str(YEAR - 1): 2017, str(YEAR): 2022}})
    stored = now.stored_files()
    with pytest.raises(SettingsError, match="different editions of NAICS"):
        run_flow("estimate", now)
    assert now.stored_files() == stored


@pytest.mark.slow
def test_the_notebook_gives_the_same_changes_and_release(two_years, run_flow, tmp_path):
    now, results = two_years.copy(tmp_path / "survey"), None
    settings = now.survey.settings
    for year in (YEAR - 1, YEAR):
        inputs = SurveyInputs(now.survey, year)
        design = notebook.design(inputs.read("register").table, settings)
        sample = notebook.select(design, settings, year=year)
        rows = inputs.read("responses").table
        results = notebook.estimate(design, sample, rows, settings, year=year, prior=results)
    pd.testing.assert_frame_equal(results.changes, now.table("changes"))
    pd.testing.assert_frame_equal(results.table("replicates"), now.table("replicates"))

    run_flow("estimate", now, publish=True)
    draft, stored = notebook.release(results), public_files(now.store, now.store.current(YEAR))
    for name in ("estimates.csv", "prior_estimates.csv", "changes.csv"):
        assert draft.files[f"release/{name}"] == stored[name]
