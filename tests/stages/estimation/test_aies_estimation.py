"""Ratio estimates and their variances through the notebook, against pandas and known truth."""

from functools import cache
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.geography import REGION_OF
from econsurvey.settings import make_settings
from econsurvey.stages.variance.errors import with_standard_errors

YEAR = 2024
DIRECT = ["CA", "TX"]
CODES = ["238110", "238220", "423110", "423220", "424410"]
DOMAIN = ["level", "code", "geography"]
SECTOR_ITEM = {"items": ["receipts", "inventories"], "item_sectors": {"inventories": ["42"]}}


def settings(seed=1, *, design=None, estimation=None, **variance):
    targets = {"direct_states": DIRECT, "target_rse": 6.0, "subnational_rse": 12.0}
    return make_settings(
        {
            "preset": "aies",
            "seed": seed,
            "design": targets | (design or {}),
            "estimation": SECTOR_ITEM | {"outliers": "none"} | (estimation or {}),
            "variance": {"replicates": 25} | variance,
        }
    )


@cache
def economy():
    """3,000 companies, a tenth of them closed, and some in two states or industries."""
    rng = np.random.default_rng(5)
    company = np.concatenate([np.arange(3000), rng.choice(3000, 300)])
    count = len(company)
    register = pd.DataFrame(
        {
            "establishment_id": [f"E{i}" for i in range(count)],
            "company_id": [f"C{i}" for i in company],
            "naics": rng.choice(CODES, count),
            "state": rng.choice(["CA", "TX", "NV", "UT"], count),
            "payroll": rng.lognormal(11, 1, count).round(),
        }
    )
    closed = (rng.random(3000) < 0.1)[company]
    receipts = register["payroll"] * rng.lognormal(1, 0.4, count) * ~closed
    truth = register.assign(receipts=receipts, inventories=receipts / 5, closed=closed)
    design = notebook.design(register, settings())
    return SimpleNamespace(register=register, truth=truth, design=design, company=company)


def responses(seed, rate=0.8):
    truth = economy().truth
    answers = (np.random.default_rng(seed).random(3000) < rate)[economy().company]
    rows = truth.assign(status=np.where(truth["closed"], "not_in_business", "respondent"))
    return rows[answers | truth["closed"]].drop(columns=["payroll", "closed"])


def estimate(chosen, *, design=None, rate=0.8):
    design = design or economy().design
    sample = notebook.select(design, chosen, year=YEAR)
    return notebook.estimate(design, sample, responses(chosen.seed, rate), chosen, year=YEAR)


def by_domain(rows, values):
    area = rows["state"].where(
        rows["state"].isin(DIRECT), "balance_" + rows["state"].map(REGION_OF).str.lower()
    )
    code = rows["naics"].str
    layouts = [("total", "all", "US"), ("sector", code[:2], "US"), ("naics3", code[:3], area)]
    layouts += [(f"naics{digits}", code[:digits], "US") for digits in (3, 4, 6)]
    stacked = [
        pd.DataFrame(dict(zip(DOMAIN, keys, strict=True)) | {"v": values}) for keys in layouts
    ]
    return pd.concat(stacked).groupby(DOMAIN)["v"].sum()


def cells(results, item="receipts"):
    table = results.estimates
    rows = table[(table["segment"] == "employer") & (table["item"] == item)]
    return rows.set_index(DOMAIN).sort_index()


@pytest.mark.parametrize("item", ["receipts", "inventories"])
def test_estimates_equal_a_plain_calculation(item):
    results, truth = estimate(settings(estimation={"outliers": "mse"})), economy().truth
    rows = truth.merge(results.weights, on="company_id", how="left")
    weight = rows["final_weight"].mask(rows["closed"], 1 / rows["probability"]).fillna(0)
    certain = rows["probability"] == 1
    assert 0.1 < (weight > 0)[~certain].mean() < 0.5
    fixed, scaled = (by_domain(rows, weight * rows[item] * part) for part in (certain, ~certain))
    frame, estimated = (by_domain(rows, w * rows["payroll"] * ~certain) for w in (1, weight))
    ratio, plain = fixed + (frame / estimated).where(estimated > 0, 1) * scaled, fixed + scaled
    if item == "inventories":
        ratio = ratio[ratio.index.get_level_values("code").str.startswith("42")]
    found = cells(results, item)
    assert found.index.tolist() == ratio.index.tolist()
    assert_allclose(found["estimate"], ratio, rtol=1e-12)
    assert_allclose(found["ht_estimate"], plain[ratio.index], rtol=1e-12)


def monte_carlo(draws):
    """Return each domain's relative bias, and mean variance over true variance."""
    runs = [cells(estimate(settings(seed))) for seed in range(draws)]
    estimates, variances = (
        pd.concat([r[c] for r in runs], axis=1) for c in ("estimate", "variance")
    )
    truth = by_domain(economy().truth, economy().truth["receipts"])
    return estimates.mean(axis=1) / truth - 1, variances.mean(axis=1) / estimates.var(axis=1)


@pytest.mark.slow
def test_with_closures_and_nonresponse_estimates_and_variances_are_right_on_average():
    bias, variance_ratio = monte_carlo(40)
    assert abs(bias["total", "all", "US"]) < 0.01
    assert bias.abs().max() < 0.04
    assert 0.8 < variance_ratio.median() < 1.4


@pytest.mark.parametrize(
    "variance",
    [
        {"method": "syg"},
        {"method": "syg", "exact_joint_up_to": 10},
        {"method": "antal_tille", "approximation": "simple"},
        {"method": "antal_tille", "approximation": "hajek"},
        {"method": "antal_tille", "approximation": "joint"},
    ],
)
def test_every_method_gives_the_same_estimates_and_like_errors(variance):
    found, default = (
        cells(estimate(settings(replicates=100, **v), rate=1)) for v in (variance, {})
    )
    assert found["estimate"].equals(default["estimate"])
    for column in ("se", "ht_se"):
        assert 0.5 < (found[column] / default[column]).median() < 1.5


def test_a_negative_variance_is_flagged_and_gives_no_standard_error():
    totals = estimate(settings()).estimates.head(3).assign(flag="")
    table = with_standard_errors(totals, np.array([[4.0, -1, 4], [-9, 9, 9]]), settings())
    assert table["flag"].tolist() == ["negative_variance", "negative_ht_variance", ""]
    assert table["variance"].tolist() == [-9, 9, 9]
    assert table.loc[0, ["se", "rse", "lower", "upper"]].isna().all()
    assert_allclose(table["ht_se"], [2, np.nan, 2])


STRATIFIED = {"method": "stratified", "kappa": 0.0}


@pytest.mark.parametrize(
    ("design", "variance", "reason"),
    [
        ({}, {"method": "jackknife"}, "unequal probabilities"),
        (STRATIFIED, {"method": "syg"}, "joint probabilities"),
        (STRATIFIED, {"method": "antal_tille", "approximation": "joint"}, "joint probabilities"),
    ],
)
def test_an_unsuitable_method_is_refused_even_if_the_design_settings_change(
    design, variance, reason
):
    with pytest.raises(SettingsError, match=reason):
        settings(design=design, **variance)
    drawn, later = (
        settings(design=design),
        settings(design={} if design else STRATIFIED, **variance),
    )
    made = notebook.design(economy().register, drawn)
    sample = notebook.select(made, drawn, year=YEAR)
    with pytest.raises(SettingsError, match=f"sample that was drawn.*{reason}"):
        notebook.estimate(made, sample, responses(1), later, year=YEAR)


def test_resampled_pairs_refuse_another_seed_than_the_samples():
    sample = notebook.select(economy().design, settings(1), year=YEAR)
    other = settings(2, method="syg", exact_joint_up_to=10)
    with pytest.raises(SettingsError, match="seed and year"):
        notebook.estimate(economy().design, sample, responses(1), other, year=YEAR)


@pytest.mark.parametrize("method", ["doubled_half", "antal_tille", "syg"])
def test_a_census_gives_the_truth_with_no_variance(method):
    chosen, truth = settings(design={"take_all": 5000}, method=method), economy().truth
    found = cells(estimate(chosen, design=notebook.design(economy().register, chosen), rate=1))
    assert_allclose(found["estimate"], by_domain(truth, truth["receipts"]))
    assert not found["se"].any()


def test_a_stratified_sample_takes_ratio_estimates_with_the_jackknife():
    chosen, truth = settings(design=STRATIFIED, method="jackknife"), economy().truth
    results = estimate(chosen, design=notebook.design(economy().register, chosen))
    total = cells(results).loc["total", "all", "US"]
    assert (
        abs(total["estimate"] - truth["receipts"].sum()) < 3 * total["se"] < total["estimate"] / 3
    )
