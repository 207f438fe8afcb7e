import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from econsurvey.errors import MethodError
from econsurvey.methods.variance.jackknife import deal_groups, jackknife_factors
from econsurvey.methods.variance.replicates import ReplicateScheme, jackknife_scheme, reweight
from econsurvey.methods.weighting.poststrata import poststratify
from tests.methods.weighting_samples import category, counts, final_weights, join, samples, stratum


def test_variance_is_centred_as_the_scheme_says():
    deviations = np.array([[1.0, 2, 6], [0, 0, 0]])
    assert jackknife_scheme(3).variance(deviations) == pytest.approx([82 / 3, 0])
    assert jackknife_scheme(3).df == 2
    assert ReplicateScheme("bootstrap", 3, 0.5, "mean", 2).variance(deviations).tolist() == [7, 0]
    with pytest.raises(MethodError, match="all 4 replicates"):
        jackknife_scheme(4).variance(deviations)


@given(samples())
def test_a_replicate_is_the_adjustment_of_perturbed_design_weights(sample):
    a = np.random.default_rng(1).uniform(0.1, 2, (len(sample), 2))
    found = reweight(final_weights(sample), a, np.ones_like(a)).weights
    expected = final_weights(sample.assign(weight=sample["weight"] * a[:, 1]))["final_weight"]
    np.testing.assert_allclose(found[:, 1], expected, rtol=1e-12)


@given(samples())
def test_a_cell_in_which_nothing_varies_keeps_its_weights_exactly(sample):
    weights = final_weights(sample)
    weights["final_weight"] *= 0.93
    still = (weights["cell_number"] % 2 == 0).to_numpy()
    a, b = np.random.default_rng(1).integers(0, 3, (2, len(sample), 9)).astype(float)
    a[still] = b[still] = 1
    found = reweight(weights, a, b).weights
    assert np.isfinite(found).all()
    assert (found[still] == weights[["final_weight"]].to_numpy()[still]).all()


def test_a_cell_that_loses_its_respondents_keeps_its_full_sample_weights():
    weights = final_weights(join(stratum("a", 10, "RRM"), stratum("b", 4, "RR")))
    a = np.array([[0, 0, 3, 0, 0], [2, 0, 1, 2, 0]]).T
    found = reweight(weights, a, np.ones_like(a))
    assert found.weights.T.tolist() == [[15, 15, 0, 0, 0], [30, 0, 0, 8, 0]]
    assert found.empty_cells == 1


@pytest.mark.parametrize(
    ("frame", "expected", "empty_cells"),
    [
        (counts("n", A=40, B=20), [[16, 8, 0, 0, 10, 10], [30, 0, 0, 0, 15, 5]], 1),
        (None, [[20, 10, 0, 0, 0, 0], [30, 0, 0, 0, 30, 10]], 0),
    ],
)
def test_only_frame_counts_are_held_in_each_replicate(frame, expected, empty_cells, tmp_path):
    sample = category("n", 10, "RRMCRR")
    poststrata = poststratify(sample, pd.Series(list("AAAABB")), limits={}, frame_counts=frame)
    final_weights(sample, poststrata=poststrata).to_parquet(tmp_path / "weights.parquet")
    a = np.array([[2.0, 1, 0, 2, 0, 0], [1, 0, 2, 1, 3, 1]]).T
    untouched = a.copy()
    found = reweight(pd.read_parquet(tmp_path / "weights.parquet"), a, np.ones_like(a))
    np.testing.assert_allclose(found.weights.T, expected)
    assert found.empty_cells == empty_cells
    assert (a == untouched).all()


@pytest.mark.parametrize("a", [[[1], [-1]], [[1], [np.nan]], [[1], [np.inf]], [[1]], [1, 1]])
def test_unusable_factors_are_refused(a):
    with pytest.raises(MethodError, match="factors"):
        reweight(final_weights(stratum("a", 2, "RR")), np.array(a), np.ones(np.shape(a)))


@pytest.mark.parametrize(
    ("population", "n", "segment", "without_b"),
    [
        (2000, 40, "employer", (0.9, 1.1)),
        (60, 45, "employer", (0.4, 0.75)),
        (60, 60, "employer", (0, 0)),
        (200, 100, "nonemployer", (0.5, 0.85)),
    ],
)
def test_mean_variance_matches_the_true_variance_under_nonresponse(
    population, n, segment, without_b
):
    """Each stratum is an independent sample of one population, so one call runs the study."""
    draws, groups = 3000, 15
    rng = np.random.default_rng(7)
    payroll = rng.uniform(10, 30, population)
    closed = rng.random(population) < 0.1
    label = np.where(payroll > 18, "A", "B")
    y = payroll * rng.gamma(4, size=population) * ~closed
    drawn = rng.random((draws, population)).argsort(axis=1)[:, :n].ravel()
    responses = np.where(closed[drawn], "C", np.where(rng.random(drawn.size) < 0.75, "R", "M"))
    sample = stratum("s", population / n, responses, payroll[drawn])
    sample = sample.assign(segment=segment, stratum=np.repeat(np.arange(draws).astype(str), n))
    poststrata = None
    if segment == "nonemployer":
        frame = counts("s", A=(label == "A").sum(), B=(label == "B").sum()).drop(columns="stratum")
        frame = frame.merge(sample[["stratum"]].drop_duplicates(), how="cross")
        poststrata = poststratify(sample, pd.Series(label[drawn]), limits={}, frame_counts=frame)
    weights = final_weights(sample, poststrata=poststrata)
    dealt = deal_groups(sample, weights, groups=groups, seed=7)
    a, b = jackknife_factors(dealt, weights, groups=groups)
    final = weights[["final_weight"]].to_numpy()
    estimates = (final[:, 0] * y[drawn]).reshape(draws, n).sum(axis=1)

    def ratio(b):
        changes = (reweight(weights, a, b).weights - final) * y[drawn, None]
        deviations = changes.reshape(draws, n, groups).sum(axis=1)
        return jackknife_scheme(groups).variance(deviations).mean() / estimates.var(ddof=1)

    assert estimates.mean() == pytest.approx(y.sum(), rel=0.01)
    assert ratio(b) == pytest.approx(1, abs=0.1)
    assert without_b[0] <= ratio(np.ones_like(b)) <= without_b[1]
