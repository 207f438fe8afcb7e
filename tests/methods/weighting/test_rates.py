import numpy as np
import pandas as pd
import pytest

from econsurvey.methods.weighting.poststrata import poststratify
from econsurvey.methods.weighting.rates import response_rates
from tests.methods.weighting_samples import category, counts, final_weights, join, stratum

EMPLOYERS = stratum("a", 20, "RRRMC", [10, 20, 30, 40, 50])
VALUES = [1, 4, 5, np.nan, np.nan]


def rates(weights, values):
    table = response_rates(weights, np.array(values))
    return table.pivot(index="measure", columns="segment", values="value")


def test_worked_example():
    found = rates(final_weights(EMPLOYERS), VALUES)
    assert found.columns.tolist() == ["all", "employer"]
    assert found["employer"].to_dict() == pytest.approx(
        {
            "unit_response_rate": 75,
            "coverage_rate": 60,
            "respondents": 3,
            "nonrespondents": 1,
            "not_in_business": 1,
            "duplicates": 0,
        }
    )


def test_segments_pool_their_sums_with_post_stratified_weights():
    others = category("n", 10, "RRMMDRR")
    frame = counts("n", A=25, B=45)
    poststrata = poststratify(others, pd.Series(list("AAAAABB")), limits={}, frame_counts=frame)
    weights = final_weights(join(EMPLOYERS, others), poststrata=poststrata)
    found = rates(weights, [*VALUES, 1, 1, 0, 0, 0, 1, 1])
    assert found.loc["coverage_rate", "nonemployer"] == pytest.approx(100 * 55 / 65)
    assert found.loc["coverage_rate", "all"] == pytest.approx(100 * 255 / (1000 / 3 + 65))
    assert found.loc["unit_response_rate", "all"] == pytest.approx(70)


def test_coverage_of_a_zero_total_is_not_available():
    assert rates(final_weights(EMPLOYERS), [0] * 5).loc["coverage_rate"].isna().all()
