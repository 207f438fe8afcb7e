"""Calibrated surveys through the notebook, against plain sums, dense algebra and R."""

import shutil
import subprocess
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.inputs.overrides import read_overrides
from econsurvey.methods.variance.replicates import ReplicateScheme
from econsurvey.settings import make_settings
from econsurvey.sources.source import Source
from econsurvey.stages.variance.pairs import join_pairs, pairs_by_stratum
from econsurvey.stages.variance.replication import plan_replicates
from econsurvey.stages.weighting.calibrated import uncalibrated
from schemas.handoffs import check_balance, check_table
from tests.stages.estimation import test_aies_estimation as aies
from tests.stages.estimation.test_aies_estimation import YEAR, by_domain, cells, economy

FINE = {"level": "naics4", "min_respondents": 18}


def settings(estimator="calibrated", *, estimation=(), variance=(), **sections):
    chosen = {"items": ["receipts"], "estimator": estimator, **dict(estimation)}
    return make_settings(
        {
            "preset": "aies",
            "seed": 1,
            "design": {"direct_states": aies.DIRECT, "target_rse": 6.0, "subnational_rse": 12.0},
            "estimation": chosen,
            "variance": {"replicates": 25, **dict(variance)},
        }
        | sections
    )


def estimate(chosen, *, rate=0.8, **inputs):
    design = economy().design
    sample = notebook.select(design, chosen, year=YEAR)
    return notebook.estimate(design, sample, aies.responses(1, rate), chosen, year=YEAR, **inputs)


@cache
def survey(estimator="calibrated"):
    return estimate(settings(estimator))


@cache
def by_naics4():
    """The design does not balance these domains, so the factors stray further from 1."""
    return estimate(settings(calibration=FINE))


def with_closed(weights):
    closed = weights["base_weight"] * weights["calibration_factor"]
    return weights["final_weight"].where(weights["represented"], closed)


def test_the_tables_are_plain_sums_and_payroll_is_the_frames():
    results = survey()
    weights = results.weights.assign(everyone=with_closed(results.weights))
    rows = economy().truth.merge(weights, on="company_id", how="left")
    found = cells(results)
    for column, weight in (("estimate", "final_weight"), ("ht_estimate", "uncalibrated_weight")):
        assert_allclose(found[column], by_domain(rows, rows[weight] * rows["receipts"]), 1e-12)
    payroll = rows["payroll"] * (rows["probability"] != 1)
    frame, paid = (by_domain(rows, w * payroll) for w in (1, rows["everyone"]))
    matched = ["total", "sector", "naics3"]
    assert_allclose(paid[matched], frame[matched], rtol=1e-10)
    assert weights.loc[weights["final_weight"] > 0, "final_weight"].min() >= 1
    check_table("weights", results.weights)
    check_balance("calibration", *results.year.handoffs["calibration"])
    check_balance("sums", *results.year.handoffs["sums"], items=["receipts"])


def test_the_ht_columns_are_those_of_an_uncalibrated_survey():
    ours, plain = survey().estimates, survey("ht").estimates
    assert_allclose(ours[["ht_estimate", "ht_se"]], plain[["ht_estimate", "ht_se"]], rtol=1e-12)
    assert ours["se"].iloc[0] < ours["ht_se"].iloc[0]


def test_the_exported_replicates_match_the_frame_and_give_the_standard_errors():
    results = survey()
    replicates = results.table("replicates").set_index("company_id").filter(like="rep_")
    closed = results.table("closed_replicates").set_index("company_id").filter(like="rep_")
    paid = results.table("calibration_payroll")
    every = replicates.add(closed, fill_value=0).loc[paid["company_id"]].to_numpy()
    target = results.table("calibration_domains")["target"].sum()
    assert_allclose(paid["payroll"].to_numpy() @ every, target, rtol=1e-10)
    rows = economy().truth.join(replicates, on="company_id")
    totals = [by_domain(rows, rows[name] * rows["receipts"]) for name in replicates]
    assert_allclose(np.std(totals, axis=0, ddof=1), cells(results)["se"], rtol=1e-9)


def test_r_gives_the_same_weights_and_replicates(tmp_path):
    if not shutil.which("Rscript"):
        pytest.skip("needs Rscript with the survey and MASS packages")
    results, chosen = by_naics4(), settings()
    for name in ("weights", "calibration_payroll", "calibration_domains"):
        results.table(name).to_csv(tmp_path / f"{name}.csv", index=False)
    weights, plain = results.weights, uncalibrated(results.weights)
    plan = plan_replicates(results.table("sample"), plain, chosen, year=YEAR)
    start = with_closed(weights) / weights["calibration_factor"]
    starts = np.column_stack([start, plan.reweight(plain, range(3)).weights])
    np.savetxt(tmp_path / "starts.txt", starts)
    script = Path(__file__).with_name("calibrate.R").read_text(encoding="utf-8")
    script += 'write(t(apply(read.table("starts.txt"), 2, calibrated) * 1e3), "r.txt", 4)'
    script = script.replace("library(survey)", "library(survey); options(digits = 15)")
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=tmp_path, capture_output=True, text=True, check=False
    )
    if "no package called" in done.stderr:
        pytest.skip("needs Rscript with the survey and MASS packages")
    assert done.returncode == 0, done.stderr
    theirs = np.loadtxt(tmp_path / "r.txt") / 1e3 * weights[["represented"]].to_numpy()
    ours = results.table("replicates")[["final_weight", "rep_1", "rep_2", "rep_3"]]
    assert_allclose(ours, theirs, rtol=1e-8)
    assert (weights["calibration_factor"] - 1).abs().max() > 0.05


def test_sen_yates_grundy_takes_the_residuals_of_a_least_squares_fit():
    chosen = settings(estimation={"outliers": "none"}, variance={"method": "syg"})
    results = estimate(chosen, rate=1)
    weights, stages = results.weights.set_index("company_id"), results.year.stages
    x = results.table("calibration_payroll").pivot_table("payroll", "company_id", "group", "sum")
    x = x.reindex(weights.index).fillna(0).to_numpy()
    y = economy().truth.query("naics == '238110'").groupby("company_id")["receipts"].sum()
    y, final = y.reindex(weights.index, fill_value=0).to_numpy(), with_closed(weights).to_numpy()
    start = final / weights["calibration_factor"].to_numpy()
    lower = np.maximum(0.3, 1 / start)
    root = np.sqrt(start * (1 - lower) / (3 - lower) / x.sum(axis=1).clip(min=1))
    z = final * (y - x @ np.linalg.lstsq(x * root[:, None], y * root)[0])
    sample, lists = stages["sample"]["sample"].read(), economy().design.probabilities
    starts = stages["sample"]["starts"].read()
    pairs = pairs_by_stratum(lists, sample=sample, starts=starts, exact_up_to=3000)
    found = cells(results).loc[("naics6", "238110", "US"), "variance"]
    assert_allclose(found, z @ join_pairs(sample, pairs).form @ z, rtol=1e-8)


def test_a_weight_that_an_analyst_set_stays_and_a_move_takes_its_payroll_along(tmp_path):
    weights = survey().weights
    first, second = weights.loc[weights["adjusted_weight"] > 3, "company_id"][:2]
    (file := tmp_path / "overrides.csv").write_text(
        f"company_id,action,value,reason\n{first},outlier_weight,2,why\n{second},move,311111,why"
    )
    overrides = read_overrides(Source("overrides", str(file), base=str(tmp_path))).table
    results = estimate(settings(), overrides=overrides)
    assert results.weights.set_index("company_id").loc[first, "final_weight"] == 2
    moved = results.table("calibration_merges").query("code == '311'")
    own = economy().register.query("company_id == @second")["payroll"].sum()
    assert (moved["frame_payroll"].sum(), set(moved["reason"])) == (own, {"few_respondents"})
    check_balance("calibration", *results.year.handoffs["calibration"])


def test_nonresponse_across_the_certainty_line_keeps_the_frames_whole_payroll():
    weights = estimate(settings(estimation={"min_respondents": 40}), rate=0.6).weights
    assert weights.groupby("cell_number")["certainty"].nunique().max() == 2
    payroll = economy().register.groupby("company_id")["payroll"].sum()
    found = with_closed(weights) @ payroll[weights["company_id"]].to_numpy()
    assert_allclose(found, payroll.sum(), rtol=1e-10)


def test_imputed_companies_are_calibrated_and_their_replicates_give_the_errors():
    results, plain = (
        estimate(settings(e, imputation={"enabled": True})) for e in ("calibrated", "ht")
    )
    assert_allclose(results.estimates["ht_se"], plain.estimates["ht_se"], rtol=1e-9)
    replicates = results.table("replicates").set_index("company_id").filter(like="rep_")
    amounts, again = results.table("amounts"), results.table("replicate_imputations")
    again = again[again["item"] == "receipts"]
    assert len(again) > 0
    moved = again.filter(like="rep_").sub(again["value"], axis=0).to_numpy()
    totals = amounts["receipts"].to_numpy() @ replicates.loc[amounts["company_id"]].to_numpy()
    totals += (moved * replicates.loc[again["company_id"]].to_numpy()).sum(axis=0)
    scheme = ReplicateScheme(**results.year.stages["variance"].facts["replicates"])
    assert_allclose(scheme.variance(totals), results.estimates["variance"].iloc[0], rtol=1e-9)


@pytest.mark.parametrize(
    ("language", "words"), [("en", "logit calibration"), ("es", "calibración logit")]
)
def test_the_release_describes_it_and_the_review_lists_merges_and_bounds(language, words):
    tight = FINE | {"bounds": [0.3, 1.16]}  # one domain needs a factor of 1.153
    chosen = settings(calibration=tight, publish={"language": language})
    results = estimate(chosen)
    draft = notebook.release(results)
    pages = {path: text.decode() for path, text in draft.files.items() if path.endswith(".html")}
    review = next(text for path, text in pages.items() if not path.startswith("release/"))
    assert draft.release.additive
    assert any(words in text for path, text in pages.items() if path.startswith("release/"))
    listed = review.partition('id="calibration"')[2].partition("</section>")[0]
    assert "few_respondents" in listed
    assert results.table("calibration_bounds")["company_id"].iloc[0] in listed


def test_bounds_that_nothing_can_meet_are_refused_with_the_factor_needed():
    with pytest.raises(SettingsError, match=r"mean factor of .* Widen the bounds"):
        estimate(settings(calibration={"bounds": [0.99999, 1.00001]}))


@pytest.mark.parametrize(
    ("sections", "message"),
    [
        ({"calibration": {"bounds": [1.0, 3.0]}}, "each side of 1"),
        ({"calibration": {"level": "division"}}, "calibration.level: 'division' is not a known"),
        ({"calibration": {"by_area": True}, "geography": {"areas": "none"}}, "by_area: remove it"),
    ],
)
def test_settings_that_do_not_fit_are_refused(sections, message):
    with pytest.raises(SettingsError, match=message):
        make_settings({"preset": "aies"} | sections)


def test_an_adopted_sample_is_refused():
    chosen = settings(inputs={"sample": "sample.csv"})
    drawn = survey().table("sample")[["company_id", "stratum", "weight", "payroll", "naics"]]
    design, sample = notebook.adopt(drawn, settings("ht", inputs={"sample": "sample.csv"}))
    with pytest.raises(SettingsError, match=r'calibrated estimator needs.*estimator = "ht"'):
        notebook.estimate(design, sample, aies.responses(1), chosen, year=YEAR)


@pytest.mark.parametrize("level", ["industry", "section", "class", "total"])
def test_isic_codes_with_no_areas(level):
    chosen = make_settings(
        {
            "preset": "aces",
            "classification": {"system": "isic4"},
            "geography": {"areas": "none"},
            "estimation": {"items": ["receipts"], "estimator": "calibrated", "outliers": "none"},
            "calibration": {"level": level},
            "variance": {"replicates": 4},
        }
    )
    codes = dict(zip(aies.CODES, ["1010", "1020", "1104", "4610", "4711"], strict=True))
    register = economy().register.drop(columns="state")[:800].assign(employment=1.0)
    register = register.assign(naics=register["naics"].map(codes))
    design = notebook.design(register, chosen)
    sample = notebook.select(design, chosen, year=YEAR)
    rows = register.rename(columns={"payroll": "receipts"})
    total = notebook.estimate(design, sample, rows, chosen, year=YEAR).estimates.iloc[0]
    assert_allclose(total["estimate"], register["payroll"].sum(), rtol=1e-10)
    assert total["ht_estimate"] != pytest.approx(total["estimate"], rel=1e-6)
