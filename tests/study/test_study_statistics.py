import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.study import comparison
from econsurvey.study.statistics import judge, nominal_bounds, summarise


def domains(*truth):
    return pd.DataFrame({"scope": "national", "truth": np.array(truth, dtype=float)})


def test_statistics_worked_by_hand():
    estimates = np.array([[90, 7, 45], [110, 7, 55], [100, 7, 50], [120, 7, 50]], dtype=float)
    variances = np.array([[100, 0, -9], [36, 0, 1], [-16, 0, 2]], dtype=float)
    table = judge(domains(100, 7, 50), estimates, {"syg": variances})
    usual, constant, negative = table.itertuples()

    assert (usual.relative_bias, usual.biased) == (pytest.approx(0.05), True)
    assert usual.se_ratio == pytest.approx(np.sqrt(40 / (500 / 3)))
    # 1.645 × 6 falls short of 10, and a negative variance misses even an exact estimate.
    assert (usual.coverage, usual.negative_variances) == (pytest.approx(1 / 3), 1)
    assert constant.flag == "no_variance"
    assert np.isnan([constant.se_ratio, constant.coverage, negative.se_ratio]).all()
    assert (negative.flag, negative.biased) == ("negative_mean_variance", False)
    assert summarise(table, evaluated=3)["domains"].tolist() == [2]


@settings(max_examples=20, deadline=None, derandomize=True)
@given(st.floats(1e-3, 1e12), st.integers(0, 1000))
def test_a_correct_variance_is_judged_correct_in_any_unit(unit, seed):
    estimates = unit * np.random.default_rng(seed).normal(50, 2, (4000, 1))
    table = judge(domains(50 * unit), estimates, {"syg": np.full((2000, 1), 4 * unit**2)})
    assert table["se_ratio"].item() == pytest.approx(1, abs=0.05)
    assert table["coverage"].item() == pytest.approx(0.9, abs=0.03)


def test_nominal_bounds():
    assert nominal_bounds(1000) == pytest.approx((0.8814, 0.9186), abs=1e-4)


def test_chromy_fixes_the_size_and_poisson_has_its_textbook_variance():
    companies = comparison.fictional_companies()
    pi, sales = companies["probability"], companies["sales"]
    table = comparison.summarise(comparison.compare_with_poisson(seed=1))
    chromy, poisson = table[table["domain"] == "Both states"].itertuples()

    assert len(companies) == 280
    assert chromy.fewest_units == chromy.most_units == 20
    assert poisson.se == pytest.approx(np.sqrt(((1 / pi - 1) * sales**2).sum()), rel=0.08)
    assert ((table["mean"] - table["truth"]).abs() < 4 * table["se"] / np.sqrt(1000)).all()
