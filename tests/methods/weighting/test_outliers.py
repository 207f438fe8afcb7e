import numpy as np
import pytest
from hypothesis import given

from econsurvey.errors import MethodError
from econsurvey.methods.weighting.outliers import bias_limit, treat_outliers
from tests.methods.weighting_samples import category, final_weights, join, samples, stratum

VALUES = np.array([2.0, 4, 6, 300, 400])


def test_worked_example():
    found = treat_outliers(final_weights(stratum("a", 10, "RRRRR")), VALUES)
    assert found.limits == {"employer": 2064}
    assert found.final_weight == pytest.approx([10, 10, 10, 8.06, 6.295])
    assert found.final_weight @ VALUES == pytest.approx(5056)
    assert found.treated["company_id"].tolist() == ["a#0003", "a#0004"]
    assert found.treated["expected_value"].tolist() == [6, 6]
    assert found.treated["cutoff"].tolist() == pytest.approx([235.3333333] * 2)


def test_earlier_cycles_set_the_limit_of_their_own_segment():
    weights = final_weights(join(stratum("a", 10, "RRRRR"), category("n", 10, "RRRRR")))
    cycles = [np.array([900.0, -5]), np.array([500.0, 100]), np.array([])]
    found = treat_outliers(weights, np.tile(VALUES, 2), earlier={"employer": cycles})
    assert found.limits == {"employer": 280, "nonemployer": 2064}
    assert bias_limit([found.excesses["employer"]]) == 2064


def test_take_all_companies_are_never_treated_even_with_an_adjusted_weight():
    sample = join(stratum("a", 1, "RRRM", certainty=True), stratum("b", 1, "RRRM"))
    weights = final_weights(sample)
    found = treat_outliers(weights, np.tile([1, 2, 1e9, np.nan], 2))
    assert (found.final_weight == weights["adjusted_weight"]).all()
    assert found.treated.empty
    assert np.isnan(found.limits["employer"])


@pytest.mark.parametrize("values", [[1, np.nan], [1, np.inf], [1]])
def test_every_respondent_needs_a_value(values):
    with pytest.raises(MethodError, match="key item"):
        treat_outliers(final_weights(stratum("a", 10, "RR")), np.array(values))


@given(samples())
def test_weights_stay_in_bounds_and_each_total_falls_by_its_limit(sample):
    weights = final_weights(sample)
    values = np.random.default_rng(len(sample)).lognormal(0, 3, len(sample)) - 0.5
    found = treat_outliers(weights, values)
    respondent = sample["response"] == "respondent"
    assert (found.final_weight <= weights["adjusted_weight"]).all()
    assert (found.final_weight[respondent] >= 1).all()

    removed = ((weights["adjusted_weight"] - found.final_weight) * values).groupby(
        sample["segment"]
    )
    limits = {segment: np.nan_to_num(limit) for segment, limit in found.limits.items()}
    assert removed.sum().to_dict() == pytest.approx(limits)
    assert found.treated["removed"].sum() == pytest.approx(sum(limits.values()))
    strata = sample.assign(y=values)[respondent].groupby("stratum")["y"]
    own = strata.agg(["median", "size"]).loc[found.treated["stratum"]].reset_index()
    medians, expected = own["median"].clip(lower=0), found.treated["expected_value"]
    # One or two respondents may borrow a lower median.
    assert ((expected == medians) | ((expected < medians) & (own["size"] < 3))).all()
