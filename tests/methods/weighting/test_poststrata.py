import pandas as pd
import pytest

from econsurvey.errors import MethodError
from econsurvey.methods.weighting.nonresponse import adjust_weights
from econsurvey.methods.weighting.poststrata import poststratify
from tests.methods.weighting_samples import category, counts, join

SAMPLE = category("new", 100, "RRRMMCRRMM")
LABELS = pd.Series(list("AAAAAABBBB"))


@pytest.mark.parametrize(
    ("frame", "literal", "expected"),
    [
        (counts("new", A=700, B=300), False, [194.444, 150]),
        (None, False, [166.667, 200]),
        (counts("new", A=700, B=300), True, [233.333, 150]),
    ],
)
def test_worked_example(frame, literal, expected):
    poststrata = poststratify(SAMPLE, LABELS, limits={"new": 3}, frame_counts=frame)
    weights = adjust_weights(SAMPLE, poststrata=poststrata, literal=literal).weights
    assert weights["adjusted_weight"][[0, 6]].tolist() == pytest.approx(expected, abs=5e-4)
    assert weights["cell"].unique().tolist() == ["new/A", "new/B"]


def test_labels_over_the_limit_are_pooled_by_sample_count_then_name():
    labels = pd.Series([None, None, None, None, "z", "z", "y", "y", "x", "w"], dtype="category")
    found = poststratify(SAMPLE, labels, limits={"new": 3})
    expected = ["no_update"] * 4 + ["other"] * 2 + ["y"] * 2 + ["other"] * 2
    assert found.companies["poststratum"].tolist() == expected
    assert found.log["label"].tolist() == ["w", "x", "z"]
    assert set(found.log["reason"]) == {"over_limit"}


def test_frame_counts_decide_which_label_is_kept():
    frame = counts("new", A=100, B=700, C=200)
    found = poststratify(SAMPLE, LABELS, limits={"new": 2}, frame_counts=frame).companies
    assert found["poststratum"].tolist() == ["other"] * 6 + ["B"] * 4
    assert found["base_weight"].tolist() == pytest.approx([50] * 6 + [175] * 4)


def test_the_pool_never_takes_the_name_of_a_kept_label():
    labels = pd.Series(["other"] * 8 + ["a", "b"])
    assert poststratify(SAMPLE, labels, limits={"new": 2}).companies["poststratum"].nunique() == 2


def test_post_strata_are_nested_in_categories_each_with_its_limit():
    sample = join(category("new", 10, "RRRR"), category("sole", 20, "RRRR"))
    frame = join(counts("new", A=30, B=10), counts("sole", A=5, B=75))
    labels = pd.Series(list("AABBAABB"))
    found = poststratify(sample, labels, limits={"new": 3, "sole": 1}, frame_counts=frame)
    assert found.companies["poststratum"].tolist() == list("AABB") + ["all"] * 4
    assert found.companies["base_weight"].tolist() == [15, 15, 5, 5, 20, 20, 20, 20]


def test_a_post_stratum_without_sample_gives_its_count_to_a_neighbour():
    frame = counts("new", **{"0": 60, "A": 500, "AB": 40, "B": 400})
    found = poststratify(SAMPLE, LABELS, limits={}, frame_counts=frame)
    assert found.companies["base_weight"].tolist() == pytest.approx([100] * 10)
    assert found.log.to_numpy().tolist() == [["new", g, "A", "no_sample"] for g in ("0", "AB")]


def test_unequal_weights_keep_their_proportions():
    sample = category("new", [10, 30], "RR")
    found = poststratify(sample, LABELS[:2], limits={}, frame_counts=counts("new", A=60))
    assert found.companies["base_weight"].tolist() == [15, 45]


def test_a_lone_record_in_a_post_stratum_is_a_warning():
    sample = category("new", 10, "RRR")
    frame = counts("new", A=20, B=10)
    poststrata = poststratify(sample, pd.Series(list("AAB")), limits={}, frame_counts=frame)
    (warning,) = adjust_weights(sample, poststrata=poststrata).warnings
    assert warning.endswith("no variance: new/B.")


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        (counts("new", A=700, B=299), "design weights sum to 1,000"),
        (counts("new", A=997, B=3), "more sampled records"),
        (counts("new", A=1000), "more sampled records"),
        (counts("new", A=1001, B=-1), "zero or more"),
        (join(counts("new", A=700, B=300), counts("sole", A=5)), "no sample"),
    ],
)
def test_frame_counts_that_contradict_the_sample_are_refused(frame, message):
    with pytest.raises(MethodError, match=message):
        poststratify(SAMPLE, LABELS, limits={}, frame_counts=frame)


def test_post_strata_of_another_sample_are_refused():
    with pytest.raises(MethodError, match="not those of this sample"):
        adjust_weights(SAMPLE[:9], poststrata=poststratify(SAMPLE, LABELS, limits={}))
