import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from econsurvey.errors import MethodError
from econsurvey.methods.draws import generator, id_keys, label_hash, uniform_integers, year_seed


def key_in_plain_python(text):
    z = 0xCBF29CE484222325
    for byte in text.encode():
        z = (z ^ byte) * 0x100000001B3 % 2**64
    z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9 % 2**64
    z = (z ^ z >> 27) * 0x94D049BB133111EB % 2**64
    return z ^ z >> 31


def test_pinned_values():
    keys = id_keys(["C001"])
    assert uniform_integers(keys, seed=2024, purpose="srs").tolist() == [15730890686662992675]
    assert uniform_integers(keys, seed=2024, purpose="chromy").tolist() == [16232828729992769606]
    assert keys.tolist() == [13467954738563303078]
    assert label_hash(2024, "start", "452", "MO") == 16279390421392293367


@given(st.lists(st.text(), max_size=12), st.integers(0, 12))
def test_every_container_gives_the_keys_of_plain_python(ids, split):
    expected = [key_in_plain_python(text) for text in ids]
    padded = ["before", *ids, "after"]
    for container in (
        ids,
        pd.Series(padded, dtype="str").iloc[1:-1],
        pd.Series(ids, dtype=object),
        pd.Series(ids, dtype="str").astype("category"),
        pd.Index(ids, dtype="str"),
        pa.array(padded, pa.string())[1:-1],
        pa.array(padded, pa.large_string())[1:-1],
        pa.array(ids, pa.string_view()),
        pa.chunked_array([ids[:split], [], ids[split:]], pa.string()),
    ):
        assert id_keys(container).tolist() == expected


@pytest.mark.parametrize("ids", [["secret", None], [1, 2], [7, "secret"]])
def test_missing_or_numeric_ids_are_refused_without_quoting_them(ids):
    with pytest.raises(MethodError) as refusal:
        id_keys(ids)
    assert "secret" not in str(refusal.value)


def test_labels_do_not_run_together():
    assert label_hash(1, "ab", "c") != label_hash(1, "a", "bc")


def test_consecutive_ids_give_uniform_draws_independent_between_years():
    keys = id_keys([f"C{number:07}" for number in range(100_000)])
    first, second = (
        uniform_integers(keys, seed=year_seed(1, year), purpose="srs") / 2.0**64
        for year in (2007, 2008)
    )
    assert stats.kstest(first, "uniform").pvalue > 0.001
    assert abs(np.corrcoef(first, second)[0, 1]) < 0.012
    assert abs(np.corrcoef(first[1:], first[:-1])[0, 1]) < 0.012


def test_a_stream_belongs_to_its_seed_purpose_and_label():
    labels = [(1, "a", "x"), (2, "a", "x"), (1, "b", "x"), (1, "a", "y")]
    draws = [generator(*label).random() for label in labels]
    assert len(set(draws)) == 4
    assert draws == [generator(*label).random() for label in labels]
    with pytest.raises(MethodError, match="negative"):
        generator(-1, "a", "x")
