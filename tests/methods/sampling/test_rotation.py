from collections import Counter
from itertools import combinations

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chisquare

from econsurvey.methods.draws import id_keys, year_seed
from econsurvey.methods.sampling.rotation import overlap, yearly_draws, years_in_sample
from econsurvey.methods.sampling.srs import smallest_draws, smallest_of

IDS = pd.Series([f"C{n}" for n in range(2000)], dtype="str")
KEYS = id_keys(IDS)


def draws(year, lasting, seed=1, rows=slice(None)):
    return yearly_draws(KEYS[rows], seed=seed, year=year, rotation_years=lasting)


def test_one_year_is_the_independent_draw():
    stratum, sizes = np.arange(len(IDS)) % 3, [5, 9, 30]
    expected = smallest_draws(stratum, IDS, sizes=sizes, seed=year_seed(1, 2020))
    assert smallest_of(draws(2020, 1), stratum, IDS, sizes=sizes).tolist() == expected.tolist()


@given(st.integers(0, 2**53), st.integers(1950, 2100), st.integers(1, 9))
def test_each_number_is_renewed_once_in_a_rotation(seed, year, lasting):
    years = np.array([draws(year + n, lasting, seed) for n in range(lasting + 1)])
    renewed = years[1:] != years[:-1]
    assert (renewed.sum(axis=0) == 1).all()
    assert renewed.mean(axis=1) == pytest.approx(1 / lasting, abs=0.06)


def test_no_rotating_number_repeats_an_independent_one():
    assert not np.isin(draws(2021, 5), [draws(year, 1) for year in range(2015, 2023)]).any()


def test_every_sample_is_equally_likely_after_births_deaths_and_moves():
    # 0 and 1 die, 8 and 9 are born, and 3 and 4 swap strata.
    frames = {
        2020: (np.arange(8), np.array([0, 0, 0, 0, 1, 1, 1, 1]), [2, 2]),
        2021: (np.arange(2, 10), np.array([0, 1, 0, 1, 1, 1, 0, 1]), [1, 2]),
    }
    for year, (rows, stratum, sizes) in frames.items():
        ids = IDS.take(rows)
        seen = Counter(
            frozenset(smallest_of(draws(year, 3, seed, rows), stratum, ids, sizes=sizes).tolist())
            for seed in range(3000)
        )
        one, other = (list(combinations(np.flatnonzero(stratum == h), sizes[h])) for h in (0, 1))
        assert set(seen) == {frozenset(a + b) for a in one for b in other}
        assert chisquare(list(seen.values())).pvalue > 0.01


def sample_of(ids, **columns):
    return pd.DataFrame({"company_id": list(ids), **columns})


def test_a_year_out_of_the_sample_ends_the_count():
    earlier = [sample_of("abd"), sample_of("acd", years_in_sample=[1, 1, 4])]
    assert years_in_sample(sample_of("abcd"), earlier).tolist() == [3, 2, 1, 6]


def test_the_overlap_leaves_out_certainty_companies():
    sample = sample_of("abcd", probability=[1, 0.5, 0.5, 0.1], segment=[*"eeen"])
    assert overlap(sample, sample_of("ab")).to_numpy().tolist() == [["e", 2, 1], ["n", 1, 0]]
