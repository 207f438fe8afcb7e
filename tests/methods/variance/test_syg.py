from itertools import combinations, product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.sparse import csr_array

from econsurvey.errors import MethodError
from econsurvey.methods.sampling.chromy import DENOMINATOR, integer_probabilities
from econsurvey.methods.variance.joint.pairs import ListPairs, PairWeights
from econsurvey.methods.variance.syg import pair_single_units, quadratic_variance, syg_form
from tests.methods.chromy_designs import enumerate_samples


def one_pair(q):
    return PairWeights(csr_array([[0.0, q], [q, 0.0]]), approximate=False)


def variance(z, form):
    return quadratic_variance(csr_array(np.atleast_2d(z)), form)[0]


def test_worked_samples_of_two():
    y, pi = np.array([9, 0, 20, 39]), np.array([0.45, 0.4, 0.5, 0.65])
    chances, found = [0.1, 0.15, 0.2, 0.1, 0.2, 0.25], []
    for pair, chance in zip(map(list, combinations(range(4), 2)), chances, strict=True):
        form = syg_form(2, [([0, 1], one_pair(pi[pair].prod() / chance - 1))], [], pi[pair])
        found.append(variance(y[pair] / pi[pair], form))
    assert_allclose(found, [320, 200, 740, 1600, 1080, 120])


@pytest.mark.parametrize(("strata", "expected"), [(2, 686.3333), (1, 206.3333)])
def test_worked_expectation_of_one_unit_strata(strata, expected):
    lists = [[(1, 0.2), (5, 0.3), (12, 0.5)], [(2, 0.1), (3, 0.3), (30, 0.6)]]
    mean = 0
    for sample in product(*lists[:strata]):
        y, pi = np.array(sample).T
        mean += pi.prod() * variance(y / pi, syg_form(strata, [], [np.arange(strata)], pi))
    assert mean == pytest.approx(expected, rel=1e-6)


@settings(max_examples=15, deadline=None, derandomize=True)
@given(st.integers(0, 10**6), st.integers(2, 3))
def test_unbiased_over_all_chromy_samples(seed, n):
    rng = np.random.default_rng(seed)
    p = integer_probabilities(rng.uniform(0.4, 1, 7), n)
    pi, table = p / DENOMINATOR, ListPairs(p)
    y = rng.lognormal(size=7) * (np.arange(7) % 3 > 0)
    mean = truth = 0
    for sample, chance in enumerate_samples(p).items():
        units = np.array(sample)
        form = syg_form(n, [(np.arange(n), table.pair_weights(units))], [], pi[units])
        mean += float(chance) * variance(y[units] / pi[units], form)
        truth += float(chance) * ((y / pi)[units].sum() - y.sum()) ** 2
    assert mean == pytest.approx(truth, rel=1e-11)


def test_strata_groups_and_certainties_in_scattered_rows():
    pi = np.array([0.5, 1, 0.2, 0.3, 0.4, 0.25, 0.6])
    form = syg_form(7, [([4, 0], one_pair(0.7))], [[6, 2, 3], [5]], pi)
    rng = np.random.default_rng(0)
    z = rng.normal(size=(50, 7)) * (rng.random((50, 7)) < 0.5)
    expected = 0.7 * (z[:, 4] - z[:, 0]) ** 2 + 4.5 * z[:, [6, 2, 3]].var(axis=1)
    expected += 0.75 * z[:, 5] ** 2
    assert_allclose(quadratic_variance(csr_array(z), form), expected)
    assert_allclose(((z @ form) * z).sum(axis=1), expected)
    assert not form.toarray()[1].any()


def test_a_census_has_no_variance():
    assert variance([3.0, 4.0], syg_form(2, [], [], np.ones(2))) == 0


def test_negative_estimates_stay_and_rounding_noise_does_not():
    form = syg_form(2, [([0, 1], one_pair(-0.3))], [], [0.5, 0.5])
    assert variance([1.0, 3.0], form) == pytest.approx(-1.2)
    assert variance([1e9, 1e9 + 1000], form) == pytest.approx(-3e5, rel=1e-12)
    assert variance([0.1 + 0.2, 0.3], form) == 0
    assert np.isnan(variance([np.nan, 1.0], form))


def test_repeated_entries_of_a_cell_are_summed():
    z = csr_array(([1.0, 5.0, 2.0], [0, 1, 0], [0, 3]), shape=(1, 2))
    assert quadratic_variance(z, syg_form(2, [], [[0, 1]], [0.5, 0.5])).tolist() == [4]


def test_single_units_pair_by_label_within_industry():
    strata = ["b5", "a1", "b1", "c2", "b3", "b2", "c1", "b4"]
    groups = pair_single_units(strata, [label[0] for label in strata])
    named = [[strata[position] for position in group] for group in groups]
    assert named == [["a1"], ["b1", "b2"], ["b3", "b4", "b5"], ["c1", "c2"]]
    assert pair_single_units([], []) == []
    with pytest.raises(MethodError, match="once"):
        pair_single_units(["a", "a"], ["x", "x"])


@pytest.mark.parametrize("groups", [[], [[1, 2]], [[2, 3]], [[2, 4]]])
def test_a_company_left_out_repeated_or_certain_is_refused(groups):
    with pytest.raises(MethodError, match="exactly one"):
        syg_form(4, [([0, 1], one_pair(1.0))], groups, [0.5, 0.5, 0.5, 1])
