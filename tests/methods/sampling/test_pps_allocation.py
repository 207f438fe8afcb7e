import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import optimize, sparse

from econsurvey.errors import MethodError
from econsurvey.methods.sampling.pps_allocation import (
    anticipated_rse,
    cap,
    required_probabilities,
    stratum_probabilities,
)

SIZES = st.lists(st.floats(0.01, 1e7), min_size=1, max_size=40).map(np.array)


def needs(payroll, targets, set_aside=None, kappa=1.0):
    matrix = sparse.csc_array(np.array(payroll, dtype=float).T)
    set_aside = np.zeros(matrix.shape[0], bool) if set_aside is None else set_aside
    return required_probabilities(matrix, np.array(targets), set_aside=set_aside, kappa=kappa)


def test_capping_takes_a_second_pass():
    found = cap(np.array([100.0, 40, 20, 10, 10, 10, 5, 5]), 4)
    assert found == pytest.approx([1, 1, 2 / 3, 1 / 3, 1 / 3, 1 / 3, 1 / 6, 1 / 6])


@pytest.mark.parametrize(("sizes", "n"), [([1.0, 2], 3), ([1.0, 0], 1), ([1.0, np.nan], 1)])
def test_capping_refuses_the_impossible(sizes, n):
    with pytest.raises(MethodError, match="positive sizes"):
        cap(np.array(sizes), n)


def test_a_worked_allocation():
    in_a = np.array([1000, 400, 200, 100, 100, 50, 50, 0, 0, 0, 0])
    in_b = np.array([0] * 7 + [40, 30, 20, 10])
    complex_ = np.arange(11) == 0
    national = needs([in_a + in_b], [15.0], complex_)
    assert national[1:7] == pytest.approx([1, 0.759494, *[0.379747] * 2, *[0.189873] * 2], abs=1e-6)
    assert national[7:] == pytest.approx([0.151899, 0.113924, 0.075949, 0.037975], abs=1e-6)
    state = needs([in_a, in_b], [30.0, 30.0], complex_)
    assert state[1:7:2] == pytest.approx([0.654664, 0.163666, 0.081833], abs=1e-6)
    assert state[7:] == pytest.approx([1, 0.782609, 0.521739, 0.260870], abs=1e-6)

    both = needs([in_a + in_b, in_a, in_b], [15.0, 30.0, 30.0], complex_)
    assert both == pytest.approx(np.maximum(national, state))
    assert stratum_probabilities(both[2:7], min_sample=2) == pytest.approx(
        [0.8, 0.4, 0.4, 0.2, 0.2]
    )
    assert stratum_probabilities(both[8:], min_sample=2) is None


@given(SIZES, st.floats(1, 50), st.floats(0.2, 2))
def test_one_domain_gets_the_rate_that_a_root_finder_gives(sizes, target, kappa):
    def excess(log_rate):
        pi = np.minimum(1, np.exp(log_rate) * sizes)
        return 100 * kappa * np.sqrt(sizes**2 @ (1 / pi - 1)) / sizes.sum() - target

    expected = np.minimum(1, np.exp(optimize.brentq(excess, -40, 10)) * sizes)
    found = needs([sizes], [target], kappa=kappa)
    assert found == pytest.approx(expected, rel=1e-7)
    rse = anticipated_rse(sparse.csc_array(sizes[:, None]), found, kappa=kappa)
    assert rse == pytest.approx([target])


@given(st.lists(st.floats(0.001, 0.999), max_size=40).map(np.array), st.integers(2, 5))
def test_a_stratum_only_raises_probabilities_and_leaves_enough_to_chance(needed, least):
    found = stratum_probabilities(needed, min_sample=least)
    if found is not None:
        assert (found >= needed * (1 - 1e-8)).all()
        assert found.sum() == pytest.approx(round(found.sum()))
        assert round(found[found < 1].sum()) >= least
    elif len(needed) > max(least, np.ceil(needed.sum())):
        largest = cap(needed, len(needed) - 1)
        assert round(largest[largest < 1].sum()) < least
