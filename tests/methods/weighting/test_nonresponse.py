import numpy as np
import pandas as pd
import pytest
from hypothesis import given

from econsurvey.errors import MethodError
from econsurvey.methods.weighting import nonresponse
from econsurvey.methods.weighting.nonresponse import adjust_weights
from tests.methods.weighting_samples import category, join, samples, stratum


def adjusted(sample, **options):
    return adjust_weights(sample, **options).weights["adjusted_weight"].tolist()


@pytest.mark.parametrize("literal", [False, True])
def test_a_closed_employer_passes_no_weight_on(literal):
    sample = stratum("a", 20, "RRRMC", [10, 20, 30, 40, 50])
    assert adjusted(sample, literal=literal) == pytest.approx([100 / 3] * 3 + [0, 0])


def test_certainty_strata_are_adjusted():
    sample = stratum("a", 1, "RRM", [600, 300, 100], certainty=True)
    assert adjusted(sample) == pytest.approx([10 / 9, 10 / 9, 0])


def test_a_stratum_without_respondents_merges():
    found = adjust_weights(
        join(stratum("a", 10, "MM", [20, 30]), stratum("b", 4, "RRM", [100, 150, 50], size=1))
    )
    assert found.weights["adjusted_weight"].tolist() == pytest.approx([0, 0, 6.8, 6.8, 0])
    assert found.cells.to_numpy().tolist() == [["a + b", "employer", 2, 2, 3, 1.7, "collapsed"]]
    assert found.merges.to_numpy().tolist() == [
        ["employer", "a", "b", "no_respondents", 500, False]
    ]
    assert found.warnings == []


def test_a_cell_prefers_its_own_industry():
    found = adjust_weights(
        join(
            stratum("a", 5, "RR"),
            stratum("b", 5, "RM", industry="232"),
            stratum("c", 5, "RR", industry="232", size=1),
            stratum("d", 1, "M", certainty=True),
            stratum("e", 1, "RR", industry="441", certainty=True),
        )
    )
    assert found.cells["cell"].tolist() == ["a + d", "b + c", "e"]
    assert found.merges["reason"].tolist() == ["no_respondents", "few_respondents"]
    assert found.merges["crosses_industries"].tolist() == [False, False]
    (warning,) = found.warnings
    assert "certainty and sampled" in warning


def test_segments_never_merge():
    found = adjust_weights(join(stratum("a", 5, "RR"), category("n", 10, "RMMMC")))
    assert found.weights["adjusted_weight"].tolist() == [5, 5, 40, 0, 0, 0, 0]
    assert found.cells["flag"].tolist() == ["", "few_respondents,large_factor"]
    assert len(found.warnings) == 2


def test_one_respondent_is_enough_by_setting():
    sample = join(stratum("a", 5, "RM"), stratum("b", 5, "RR"))
    assert adjusted(sample, min_respondents=1) == [10, 0, 5, 5]


def test_without_responding_payroll_the_adjustment_is_by_count():
    found = adjust_weights(stratum("a", 10, "RRM", [0, 0, 70]))
    assert found.weights["adjusted_weight"].tolist() == [15, 15, 0]
    assert found.weights["adjustment_size"].tolist() == [1, 1, 1]
    assert found.cells["flag"].tolist() == ["no_respondent_payroll"]


def test_a_nonrespondent_without_payroll_takes_the_nearest_mean():
    sample = join(
        stratum("a", 5, "RRM", [10, 30, 0]),
        stratum("b", 5, "RR", [60, 100], size=1),
        stratum("c", 5, "RM", 0, size=2),
        stratum("d", 5, "M", 0, industry="232"),
        stratum("e", 5, "R", 300, industry="441"),
        category("n", 5, "RR"),
    )
    weights = adjust_weights(sample).weights
    imputed = weights[weights["flag"] == "imputed_payroll"]
    assert imputed["adjustment_size"].tolist() == [20, 20]
    assert weights.loc[weights["stratum"] == "c", "adjusted_weight"].tolist() == [10, 0]


@pytest.mark.parametrize(
    ("sample", "message"),
    [
        (join(stratum("a", 5, "RR"), category("n", 5, "MC")), "nonemployer segment has no resp"),
        (stratum("a", 5, "RM", [1, np.nan]), "missing or negative"),
        (stratum("a", 5, "RM", [1, -1]), "missing or negative"),
        (stratum("a", 0.5, "RM"), "probability"),
        (stratum("a", 5, "RM").assign(response="refused"), "'response' must hold"),
        (stratum("a", 5, "RM").assign(stratum=["a", None]), "no stratum"),
        (stratum("a", 5, "RM")[:0], "empty"),
    ],
)
def test_refusals(sample, message):
    with pytest.raises(MethodError, match=message):
        adjust_weights(sample)


def test_a_factor_that_loses_payroll_stops_the_run(monkeypatch):
    monkeypatch.setattr(nonresponse, "cell_factors", lambda *_: np.ones((1, 1)))
    with pytest.raises(MethodError, match="conserve"):
        adjust_weights(stratum("a", 5, "RRM"))


@given(samples())
def test_each_cell_conserves_its_weighted_payroll(sample):
    found = adjust_weights(sample)
    weights = found.weights
    eligible = weights["response"].isin(["respondent", "nonrespondent"])
    respondent = weights["response"] == "respondent"
    size, cell = weights["adjustment_size"], weights["cell"]
    np.testing.assert_allclose(
        (weights["adjusted_weight"] * size).groupby(cell).sum(),
        (sample["weight"] * size * eligible).groupby(cell).sum(),
        rtol=1e-12,
    )
    assert (weights["adjusted_weight"] >= sample["weight"])[respondent].all()
    assert (weights["adjusted_weight"] == 0)[~respondent].all()
    assert (weights.groupby("cell")["segment"].nunique() == 1).all()
    assert len(found.cells) + len(found.merges) == sample["stratum"].nunique()


@given(samples())
def test_row_order_and_text_type_change_nothing(sample):
    text = ["company_id", "segment", "sector", "industry", "stratum", "response"]
    shuffled = sample.sample(frac=1, random_state=1).astype(dict.fromkeys(text, "category"))
    untouched = shuffled.copy()
    expected, found = adjust_weights(sample), adjust_weights(shuffled)
    pd.testing.assert_frame_equal(shuffled, untouched)
    pd.testing.assert_frame_equal(found.cells, expected.cells, rtol=1e-12)
    np.testing.assert_allclose(
        found.weights["adjusted_weight"],
        expected.weights["adjusted_weight"][shuffled.index],
        rtol=1e-12,
    )
