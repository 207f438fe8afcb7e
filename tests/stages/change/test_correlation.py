"""Two years of one rotating survey, through the notebook."""

from functools import cache

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from econsurvey import notebook
from econsurvey.settings import make_settings
from schemas.changes import Changes
from tests.stages.estimation.test_aies_estimation import CODES, economy


def settings(seed, rotation_years, estimator, **sections):
    design = {"industries": "naics3", "target_rse": 2.0, "rotation_years": rotation_years}
    return make_settings(
        {
            "preset": "aces",
            "seed": seed,
            "design": design | sections.pop("design", {}),
            "estimation": {"items": ["receipts"], "estimator": estimator, "levels": ["naics4"]},
            "variance": {"replicates": 25},
        }
        | sections
    )


@cache
def design():
    return notebook.design(economy().register.assign(employment=1.0), settings(0, 1, "ht"))


def two_years(seed=1, rotation_years=5, estimator="ht", *, rate=0.8, inputs=None, **sections):
    chosen, results = settings(seed, rotation_years, estimator, **sections), None
    for year in (2023, 2024):
        rows = economy().truth[["company_id", "naics", "state", "receipts"]]
        if "estimation" in sections:
            rows["inventories"] = economy().truth["payroll"]
        growth = np.random.default_rng(year).lognormal(0, 0.1, len(rows))
        answers = (np.random.default_rng([seed, year]).random(3000) < rate)[economy().company]
        rows = rows.assign(receipts=rows["receipts"] * growth)[answers]
        sample = notebook.select(design(), chosen, year=year)
        results = notebook.estimate(
            design(), sample, rows, chosen, year=year, prior=results, **inputs or {}
        )
    return results


def test_independent_samples_have_no_correlation():
    changes = two_years(rotation_years=1).changes
    assert (changes["correlation"] == 0).all()
    assert changes["difference_se"].equals(np.hypot(changes["current_se"], changes["prior_se"]))


@pytest.mark.parametrize("estimator", ["ratio", "calibrated"])
@pytest.mark.slow
def test_restating_to_the_same_codes_changes_no_correlation(estimator):
    editions = {"naics_edition": {"2023": 2017, "2024": 2022}}
    same = {"concordance": pd.DataFrame({"from_code": CODES, "to_code": CODES})}
    imputing = {"estimator": estimator, "imputation": {"enabled": True}}
    plain = Changes.checked(two_years(**imputing).changes)
    restated = two_years(design=editions, inputs=same, **imputing).changes
    assert restated["restated"].all()
    figures = ["correlation", "difference_se", "difference_lower", "percent_change_upper"]
    assert_allclose(restated[figures], plain[figures], rtol=1e-9)
    a, b, r = (plain[name] for name in ("current_se", "prior_se", "correlation"))
    assert r.between(0.1, 0.95).all()
    assert_allclose(plain["difference_se"] ** 2, a**2 + b**2 - 2 * r * a * b)


def test_the_appendix_says_that_the_years_are_correlated():
    files = notebook.release(two_years(variance={"replicates": 25, "multiplier": 1.6})).files
    report = "".join(text.decode() for path, text in files.items() if path.endswith(".html"))
    assert "errors are correlated" in report
    assert "taken to be independent" not in report


def test_calibrated_classes_add_up_and_slices_have_correlations_too():
    sliced = {
        "items": ["receipts", "inventories"],
        "estimator": "calibrated",
        "levels": ["naics3"],
        "breakdowns": {"size": {"column": "payroll", "bounds": [100_000]}},
        "groups": {"building": ["238"]},
        "ratios": {"turnover": ["receipts", "inventories"]},
    }
    changes = two_years(estimation=sliced).changes.set_index(["item", "level", "code"]).sort_index()
    receipts = changes.loc["receipts"]
    assert_allclose(*(receipts.loc[n, "current"].sum() for n in ("size", "naics3")), rtol=1e-12)
    group, industry = receipts.loc["group", "building"], receipts.loc["naics3", "238"]
    assert_allclose(group["correlation"], industry["correlation"], rtol=1e-9)
    assert (receipts.loc["size", "correlation"] > 0.1).all()
    assert (changes.loc["turnover", "correlation"] > 0.1).all()
