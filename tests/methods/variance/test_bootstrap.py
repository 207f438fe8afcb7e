import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings

from econsurvey.errors import MethodError
from econsurvey.methods.variance.bootstrap.counts import antal_tille_counts, stream_keys
from econsurvey.methods.variance.bootstrap.factors import (
    bootstrap_factors,
    bootstrap_scheme,
    plan_bootstrap,
)
from econsurvey.methods.variance.replicates import reweight
from tests.methods.weighting_samples import final_weights, join, samples, stratum

both_methods = pytest.mark.parametrize("method", ["doubled_half", "antal_tille"])


def factors(sample, method, columns, *, seed=1, **options):
    plan = plan_bootstrap(sample, method=method)
    return bootstrap_factors(
        plan, final_weights(sample), method=method, seed=seed, columns=columns, **options
    )


def test_the_scheme_gives_the_sample_variance_of_the_replicates():
    scheme = bootstrap_scheme("doubled_half", 4)
    assert scheme.variance(np.array([1.0, 2, 4, 9])) == pytest.approx(38 / 3)
    assert scheme.df == 3


def test_one_unit_strata_are_paired_within_their_industry():
    sample = join(
        stratum("a", 4, "RRR"),
        *(stratum(name, 5, "R") for name in "bcdef"),
        stratum("g", 2, "R", industry="441"),
        stratum("h", 1, "RR", certainty=True),
        stratum("i", 1, "R"),
    )
    plan = plan_bootstrap(sample, method="doubled_half")
    assert pd.factorize(plan["variance_stratum"])[0].tolist() == (
        [0, 0, 0, 1, 1, 2, 2, 2, 3, -1, -1, -1]
    )
    assert plan["flag"].tolist() == [""] * 3 + ["joined_stratum"] * 5 + ["lone_unit"] + [""] * 3


def test_joint_targets_are_clipped_and_flagged_and_spare_one_unit_strata():
    sample = join(
        stratum("z", 4, "RRR"), stratum("b", 5, "R"), stratum("c", 2, "R"), stratum("d", 1, "R")
    )
    diagonal = np.array([1.5, 0.4, -0.1, 0, 0, np.nan])
    plan = plan_bootstrap(sample, method="antal_tille", approximation="joint", diagonal=diagonal)
    assert plan["target"].tolist() == [1, 0.4, 0, 0.8, 0.5, 0]
    assert plan["flag"].tolist()[:4] == ["clipped_target", "", "clipped_target", "joined_stratum"]


def test_companies_are_resampled_in_list_order():
    order = np.array([3, 0, 5, 1, 4, 2])
    sample = stratum("a", [2, 3, 4, 5, 6, 7], "RRRRRR").assign(list_position=np.argsort(order))
    a, _ = factors(sample, "antal_tille", range(50))
    targets = 1 - sample["probability"].to_numpy()[order]
    expected = antal_tille_counts(targets, [0, 6], stream_keys("a", seed=1), range(50))
    np.testing.assert_array_equal(a[order], expected)


@both_methods
def test_b_moves_only_respondents_who_stand_in_for_others(method):
    sample = join(stratum("a", 4, "RRRR"), stratum("b", 1, "RRRRMC", certainty=True))
    a, b = factors(sample, method, range(20))
    assert (a[4:] == 1).all()
    assert (b[[0, 1, 2, 3, 8, 9]] == 1).all()
    assert np.abs(b[4:8] - 1) == pytest.approx(np.sqrt(1 / 5))
    same, ones = factors(sample, method, range(20), nonresponse_variance=False)
    np.testing.assert_array_equal(same, a)
    assert (ones == 1).all()
    assert (factors(sample, method, range(20), seed=2)[0] != a).any()


def variance_ratio(method, n, population, *, draws=1000):
    """Return mean v over the true variance, for simple random samples with 75% response."""
    rng = np.random.default_rng(5)
    y = rng.normal(50, 10, population)
    responding = n * 3 // 4
    answers = "R" * responding + "M" * (n - responding)
    # Independent samples lie side by side, as strata.
    one = stratum("s", population / n, answers, certainty=n == population)
    sample = one.iloc[np.tile(np.arange(n), draws)].reset_index(drop=True)
    sample["stratum"] = np.repeat(np.arange(draws), n).astype(str)
    sample["company_id"] = sample.index.astype(str)
    values = np.array([rng.choice(y, n, replace=False) for _ in range(draws)])
    weights = reweight(final_weights(sample), *factors(sample, method, range(100))).weights
    totals = np.einsum("si,sib->sb", values, weights.reshape(draws, n, -1))
    truth = population**2 * (1 / responding - 1 / population) * y.var(ddof=1)
    return bootstrap_scheme(method, 100).variance(totals).mean() / truth


@both_methods
@pytest.mark.parametrize("population", [60, 80, 120, 2000])
def test_variance_with_nonresponse_matches_the_truth(method, population):
    # Simulation error is 0.008, and the adjustment, a ratio, brings a bias of order 1/r = 0.02.
    assert variance_ratio(method, 60, population) == pytest.approx(1, abs=0.045)


@both_methods
@settings(deadline=None, derandomize=True, max_examples=20)
@given(samples())
def test_row_order_and_blocks_change_nothing(method, sample):
    order = np.random.default_rng(0).permutation(len(sample))
    whole = factors(sample, method, range(12))
    block = factors(sample.iloc[order], method, range(5, 9))
    for everything, part in zip(whole, block, strict=True):
        np.testing.assert_array_equal(everything[order, 5:9], part)
    assert np.isfinite(reweight(final_weights(sample), *whole).weights).all()


def test_refusals():
    sample = stratum("a", 4, "RRR")
    plan, weights = plan_bootstrap(sample, method="doubled_half"), final_weights(sample)
    with pytest.raises(MethodError, match="same order"):
        bootstrap_factors(plan, weights[::-1], method="doubled_half", seed=1, columns=range(2))
    with pytest.raises(MethodError, match="one of"):
        plan_bootstrap(sample, method="jackknife")
    with pytest.raises(MethodError, match="diagonal"):
        plan_bootstrap(sample, method="antal_tille", approximation="joint")
    with pytest.raises(MethodError, match="distinct"):
        plan_bootstrap(sample.assign(company_id="x"), method="doubled_half")
    with pytest.raises(MethodError, match="probability"):
        plan_bootstrap(sample.assign(probability=np.nan), method="doubled_half")
    with pytest.raises(MethodError, match="at least 2"):
        bootstrap_scheme("doubled_half", 1)
