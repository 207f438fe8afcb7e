import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.settings import make_settings
from econsurvey.study.lists import assign_strata
from tests.offices import YEAR, make_office, run_year


def test_sizes_are_those_of_real_designs(tmp_path):
    folder = make_office(tmp_path)
    design, prior = run_year(folder, YEAR - 1)
    plan = notebook.plan(design, folder.survey.settings, targets=[4])
    assert plan.industries["predicted_rse"].isna().all()
    assert plan.sizes["planned"].tolist() == [False, True]
    assert len(plan.plot().axes) == 1
    assert (
        len(notebook.plan(design, folder.survey.settings, prior=prior, targets=()).plot().axes) == 2
    )
    folder.configure(design={"target_rse": 4.0})
    sizes = [each.strata["sample_size"].sum() for each in (run_year(folder, YEAR - 1)[0], design)]
    assert plan.sizes["sample_size"].tolist() == sizes


@pytest.mark.parametrize("preset", ["aces", "aies"])
def test_where_the_model_holds_the_prediction_is_the_true_rse(preset):
    rng, count = np.random.default_rng(3), 4000
    ids = pd.Series([f"C{n}" for n in range(count)], dtype="str")
    payroll = np.exp(rng.normal(12, 1, count))
    columns = {"naics": np.resize(["311111", "541110"], count), "state": "TX", "employment": 5.0}
    register = pd.DataFrame(
        {"establishment_id": ids, "company_id": ids, "payroll": payroll, **columns}
    )
    settings = make_settings(
        {
            "preset": preset,
            "design": {"industries": "naics2", "sample_size": 800},
            "estimation": {"items": ["sales"], "outliers": "none"},
            "variance": {"replicates": 2, "interval": "symmetric"},
        }
    )
    last, sales = (pd.Series(3 * payroll * rng.gamma(4, 0.25, count), ids) for _ in range(2))
    design = notebook.design(register, settings)
    answers = last.rename("sales").rename_axis("company_id").reset_index()
    prior = notebook.estimate(
        design, notebook.select(design, settings, year=1), answers, settings, year=1
    )
    plan = notebook.plan(design, settings, prior=prior, targets=())
    assert plan.kappa == pytest.approx(0.5, rel=0.15)
    place, probability = assign_strata(design, settings)
    frame, odds = design.frame, 1 / probability - 1
    y = frame["company_id"].map(sales)
    # The stratified variance of a total, or that of a ratio under Poisson sampling.
    squares = (
        y.groupby(place).transform("var") if preset == "aces" else (y - 3 * frame["payroll"]) ** 2
    )
    assert plan.predicted_rse == pytest.approx(
        100 * np.sqrt((odds * squares).sum()) / y.sum(), rel=0.15
    )


def test_imputed_values_do_not_hide_the_scatter(tmp_path):
    folder = make_office(tmp_path, design={"sample_size": 400}, imputation={"enabled": True})

    def kappa():
        design, prior = run_year(folder)
        return notebook.plan(design, folder.survey.settings, prior=prior, targets=()).kappa

    reported = kappa()
    folder.configure(estimation={"items": ["investment", "turnover"]})
    folder.edit("responses", lambda r: r.assign(investment=r["investment"].mask(r.index % 2 == 0)))
    assert kappa() == pytest.approx(reported, rel=0.15)
