from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.methods.sampling.chromy import DENOMINATOR
from econsurvey.methods.sampling.strata import place_in_strata
from econsurvey.methods.variance.joint.pairs import joint_probabilities
from econsurvey.settings import make_settings
from econsurvey.simulate.activity import true_activity
from econsurvey.simulate.register import simulate_register
from econsurvey.stages.sampling.strata import is_certain
from econsurvey.study.experiment import list_pairs, run_study
from econsurvey.study.options import StudyOptions
from econsurvey.study.population import build_population
from econsurvey.study.report import claim_folder, write_report
from econsurvey.study.variances import Trial

YEAR = 2023
SMALL = StudyOptions(samples=12, evaluated=5, replicates=20)
DESIGNS = {
    "aces": {"industries": "naics3", "target_rse": 3.0},
    "aies": {"direct_states": ["CA", "TX"], "target_rse": 8.0, "subnational_rse": 25.0},
}


class Survey:
    def __init__(self, preset, shuffled=False):
        self.settings = make_settings({"preset": preset, "design": DESIGNS[preset]})
        register = simulate_register(seed=2, industries={"238": 500, "445": 400})
        self.register = register.drop(columns=["ownership", "country"])
        rows = self.register.sample(frac=1, random_state=1) if shuffled else self.register
        self.design = notebook.design(rows.reset_index(drop=True), self.settings)

    def population(self, responses=None, **changes):
        options = replace(SMALL, **changes)
        return build_population(self.design, self.settings, options, year=YEAR, responses=responses)

    def activity(self):
        items, seed = self.settings.estimation.items, self.settings.seed
        return true_activity(self.register, items=items, seed=seed, year=YEAR)


@pytest.fixture(scope="module")
def aces():
    return Survey("aces")


@pytest.fixture(scope="module")
def aies():
    return Survey("aies")


@pytest.mark.parametrize(
    ("preset", "estimator", "method"),
    [
        ("aces", "ht", "doubled_half"),
        ("aces", "ht", "jackknife"),
        ("aies", "ht", "antal_tille"),
        ("aies", "ratio", "doubled_half"),
        ("aies", "ratio", "syg"),
        ("aies", "calibrated", "doubled_half"),
        ("aies", "calibrated", "syg"),
        ("aces", "calibrated", "jackknife"),
    ],
)
def test_a_trial_is_the_survey_itself_with_full_response(request, preset, estimator, method):
    survey = request.getfixturevalue(preset)
    settings = make_settings(
        {
            "preset": preset,
            "seed": 77,
            "design": DESIGNS[preset],
            "estimation": {"estimator": estimator, "outliers": "none"},
            "variance": {"method": method, "replicates": 50},
        }
    )
    sample = notebook.select(survey.design, settings, year=YEAR)
    results = notebook.estimate(survey.design, sample, survey.activity(), settings, year=YEAR)
    population = survey.population(estimator=estimator, replicates=50)
    trial = Trial(population, list_pairs(population), seed=77)

    drawn = survey.design.frame["company_id"].take(population.layout.rows[trial.units])
    assert set(drawn) == set(sample.loc[sample["probability"] < 1, "company_id"])
    cells = population.domains.assign(segment="employer", item=settings.estimation.key)
    published = cells.merge(results.estimates, how="left")
    np.testing.assert_allclose(trial.estimate(), published["estimate"], rtol=1e-10)
    np.testing.assert_allclose(trial.prediction().spread, published["predicted_spread"], rtol=1e-4)
    if preset == "aies" or method == "jackknife":
        se = np.sqrt(np.maximum(trial.variance(method), 0))
        np.testing.assert_allclose(se, published["se"].fillna(0), rtol=1e-6, atol=1e-3)


def test_stratified_variances_are_the_textbook_ones(aces):
    frame, strata = aces.design.frame, aces.design.strata
    place = place_in_strata(frame.assign(certainty=is_certain(frame, aces.settings)), strata)
    spread = frame["payroll"].groupby(place).var().fillna(0)
    size, n = strata["population"], strata["sample_size"]
    textbook = np.sqrt((size**2 * (1 - n / size) * spread / n).sum())

    population = aces.population(variable="payroll", samples=1000, evaluated=200)
    total = run_study(population).query("level == 'total'")
    assert total["method"].tolist() == ["jackknife", "antal_tille", "doubled_half"]
    np.testing.assert_allclose(total["truth"], frame["payroll"].sum())
    np.testing.assert_allclose(total["expected_units"], n[n < size].sum())
    np.testing.assert_allclose(total["true_se"], textbook, rtol=0.07)
    np.testing.assert_allclose(total["se_ratio"] * total["true_se"], textbook, rtol=0.05)


def test_the_variance_of_chromy_samples_is_the_exact_one(aies):
    population = aies.population(methods=("syg",), samples=1000, evaluated=2)
    lists = population.layout.sampler.lists
    z = population.values[:, [0]].toarray().ravel() / population.probability
    exact = 0
    for rows in np.split(np.arange(len(z)), lists.bounds[1:-1]):
        pi = lists.p[rows] / DENOMINATOR
        exact += z[rows] @ (joint_probabilities(lists.p[rows]) - np.outer(pi, pi)) @ z[rows]
    total = run_study(population).iloc[0]
    assert total["truth"] == pytest.approx(aies.activity()["receipts"].sum())
    assert total["true_se"] == pytest.approx(np.sqrt(exact), rel=0.08)


@pytest.mark.parametrize("preset", DESIGNS)
def test_batches_and_row_order_change_nothing(request, preset):
    whole = run_study(request.getfixturevalue(preset).population())
    assert_frame_equal(run_study(Survey(preset, shuffled=True).population(), batch=1), whole)


def test_one_industry_keeps_its_results(aies):
    whole = run_study(aies.population(levels=("naics3",)))
    part = run_study(aies.population(levels=("naics3",), industries=("445",)))
    assert_frame_equal(part, whole[whole["code"] == "445"].reset_index(drop=True))


def test_a_ratio_estimate_of_its_own_payroll_is_not_available(aies, tmp_path):
    population = aies.population(variable="payroll", estimator="ratio", levels=("total",))
    table = run_study(population)
    assert set(table["flag"]) == {"no_variance"}
    claim_folder(tmp_path)
    (earlier := tmp_path / "estimators.csv").write_text("of an earlier, calibrated study")
    report = write_report(population, table, tmp_path)
    assert not earlier.exists()
    assert report.summary.empty
    assert pd.read_csv(tmp_path / "domains.csv")["coverage"].isna().all()


def test_responses_must_cover_everyone(aies):
    responses = aies.activity()
    reported = aies.population(responses, variable="responses")
    assert_frame_equal(reported.domains, aies.population().domains)
    some = responses[responses["company_id"] != responses["company_id"][0]]
    with pytest.raises(SettingsError, match="leave out 1 of"):
        aies.population(some, variable="responses")


def test_a_sector_item_has_domains_in_its_sectors_only(aies):
    assert set(aies.population(item="inventories").domains["group"]) == {"445"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"methods": ("jackknife",)}, "unequal probabilities"),
        ({"methods": ("doubled",)}, "no variance method"),
        ({"industries": ("446",)}, "no industry '446'"),
        ({"levels": ("naics5",)}, "no level"),
        ({"item": "sales"}, "no item"),
        ({"evaluated": 13}, "more samples than it draws"),
    ],
)
def test_refusals(aies, changes, message):
    with pytest.raises(SettingsError, match=message):
        aies.population(**changes)


def test_a_calibrated_study_gives_the_errors_of_all_three_estimators(aies, tmp_path):
    options = {"methods": ("syg",), "evaluated": 2}
    population = aies.population(estimator="calibrated", **options)
    table = run_study(population)
    for name in ("ht", "ratio", "calibrated"):
        own = run_study(aies.population(estimator=name, **options))
        squares = own["true_se"] ** 2 * 11 / 12 + (own["relative_bias"] * own["truth"]) ** 2
        known = squares.notna()
        np.testing.assert_allclose(table[f"{name}_rmse"][known], squares[known] ** 0.5, 1e-6, 1e-3)
    assert (table.loc[table["level"] == "total", "matched_share"] == 1).all()
    summary = write_report(population, table, tmp_path).estimators
    assert summary.query("matched == 'mostly'")["over_ratio_median"].between(0.9, 1.1).all()
    assert (tmp_path / "estimators.csv").exists()
