import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import MethodError
from econsurvey.methods.sampling.strata import design_industry, place_in_strata


def design_all(frame):
    return pd.concat(
        design_industry(rows["payroll"], rows["certainty"], industry=industry, target_rse=2)
        for industry, rows in frame.groupby("industry")
    )


@pytest.fixture(scope="module")
def frame():
    rng = np.random.default_rng(1)
    industry = np.repeat(["23", "42", "certain", "lone"], [2000, 500, 3, 1])
    certainty = (industry == "certain") | ((industry == "23") & (rng.random(2504) < 0.02))
    payroll = rng.lognormal(3, 1.5, 2504).round(1)
    return pd.DataFrame({"industry": industry, "payroll": payroll, "certainty": certainty})


def test_table_of_one_industry():
    payroll = np.append(np.arange(1, 41) ** 2, [50, 19_950])
    table = design_industry(payroll, np.arange(42) >= 40, industry="23", target_rse=2)
    expected = {
        "stratum": ["23-1", "23-2", "23-3", "23-4", "23-C"],
        "segment": "employer",
        "industry": "23",
        "size_class": [1, 2, 3, 4, 0],
        "population": [12, 9, 8, 11, 2],
        "sample_size": [2, 3, 3, 9, 2],
        "certainty": [False, False, False, False, True],
        "lower_bound": [1.0, 169, 484, 900, 50],
        "upper_bound": [144.0, 441, 841, 1600, 19_950],
        "payroll": [650.0, 2661, 5244, 13_585, 20_000],
        "target_rse": 2.0,
        "design_rse": 1.892817,
    }
    pd.testing.assert_frame_equal(table, pd.DataFrame(expected))


def test_an_empty_industry_has_the_same_columns_and_no_rows(frame):
    table = design_industry(np.array([]), np.array([]), industry="23", target_rse=2)
    pd.testing.assert_frame_equal(table, design_all(frame).iloc[:0].reset_index(drop=True))


def test_row_order_changes_no_digit(frame):
    shuffled = frame.sample(frac=1, random_state=2)
    pd.testing.assert_frame_equal(design_all(frame), design_all(shuffled), check_exact=True)


def test_negative_certainty_payroll_is_refused():
    with pytest.raises(MethodError, match="Industry 23"):
        design_industry(np.array([9, -1]), np.array([True, True]), industry="23", target_rse=2)


@pytest.mark.parametrize("dtype", ["str", "category"])
def test_placing_the_frame_gives_back_the_strata(frame, dtype):
    nonemployers = pd.DataFrame({"stratum": ["new_ein"], "segment": "nonemployer"})
    strata = pd.concat([nonemployers, design_all(frame)]).sample(frac=1, random_state=3)
    places = place_in_strata(frame.astype({"industry": dtype}), strata)
    assert np.bincount(places, minlength=len(strata)).tolist() == list(
        strata["population"].fillna(0)
    )
    assert np.bincount(places, frame["payroll"], len(strata)) == pytest.approx(
        strata["payroll"].fillna(0).to_numpy()
    )
    assert strata["industry"].iloc[places].tolist() == frame["industry"].tolist()
    assert place_in_strata(frame.iloc[:0], strata).tolist() == []


@pytest.mark.parametrize(
    "row",
    [
        ("99", 5.0, False),
        (None, 5.0, False),
        ("42", 5.0, True),
        ("42", 1e9, False),
        ("lone", 1e9, False),
        ("42", np.nan, False),
    ],
)
def test_a_company_that_fits_no_stratum_is_refused(frame, row):
    with pytest.raises(MethodError, match="no stratum"):
        place_in_strata(pd.DataFrame([row], columns=frame.columns), design_all(frame))


def test_overlapping_strata_are_refused(frame):
    with pytest.raises(MethodError, match="overlap"):
        place_in_strata(frame, pd.concat([design_all(frame)] * 2))
