import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from econsurvey.disclosure.sensitivity import Rule

RULE = Rule(p=10, min_companies=3)


def protection(value, sizes, rule=RULE):
    row = sparse.csr_array(np.array([sizes], dtype=float))
    return rule.protection(np.array([value], dtype=float), row)[0]


@pytest.mark.parametrize(
    ("value", "sizes", "needed"),
    [
        pytest.param(154, [4, 100, 50], 6, id="the rest falls short of p%"),
        pytest.param(160, [10, 100, 50], 0, id="the rest is exactly p%"),
        pytest.param(204, [100, 4, 100], 6, id="two tie for largest"),
        pytest.param(300, [100, 100, 100], 0, id="three tie for largest"),
        pytest.param(158, [4, 100, 50], 2, id="a weight of 2 doubles the rest"),
        pytest.param(5000, [100, 0, 50], 10, id="too few whatever their weights"),
        pytest.param(-154, [-4, -100, -50], 6, id="a loss counts by its size"),
        pytest.param(150, [20, 100, 50], 10, id="a ratio below 1 can leave no rest"),
        pytest.param(0, [0, 0, 0], 0, id="nobody contributes"),
    ],
)
def test_protection_worked_by_hand(value, sizes, needed):
    assert protection(value, sizes) == pytest.approx(needed)


def test_a_stored_zero_is_not_a_company():
    row = sparse.csr_array(([100.0, 50.0, 0.0], [0, 1, 2], [0, 3]))
    assert RULE.protection(np.array([5000.0]), row)[0] == 10


def test_the_parameters_stay_out_of_logs():
    assert "17.5" not in repr(Rule(p=17.5, min_companies=3))


@settings(deadline=None, derandomize=True)
@given(st.lists(st.lists(st.sampled_from([0, 0, 1, 3, 50, 100]), min_size=5, max_size=5)))
def test_protection_is_what_the_best_placed_company_lacks(cells):
    """Each company subtracts itself from the total, and takes what is left for each rival."""
    sizes = np.array(cells, dtype=float).reshape(-1, 5)
    expected = [
        max(
            0.1 * row[rival] - (row.sum() - row[intruder] - row[rival])
            for intruder in range(5)
            for rival in range(5)
            if rival != intruder
        )
        for row in sizes
    ]
    found = Rule(p=10, min_companies=1).protection(sizes.sum(1), sparse.csr_array(sizes))
    np.testing.assert_allclose(found, np.maximum(expected, 0), atol=1e-12)


def judged(value, sizes, rule=RULE, **options):
    options = {name: np.array(x) if isinstance(x, list) else x for name, x in options.items()}
    row = sparse.csr_array(np.array([sizes], dtype=float))
    return rule.protection(np.array([value], dtype=float), row, **options)[0]


def test_gains_and_losses_cover_by_their_weighted_sizes():
    assert judged(150, [100, 50, 2, -2]) == 6
    assert judged(150, [100, 50, 2, -2], weights=[1.0, 1, 2, 2]) == 2


def test_a_weight_that_the_error_tells_is_no_cover():
    assert judged(308, [100, 50, 4], weights=[2.0, 2, 2]) == 0
    assert judged(308, [100, 50, 4], weights=[2.0, 2, 2], weights_known=True) == 2


def test_a_company_that_waived_is_still_an_intruder():
    assert judged(154, [100, 50, 4], waived=[True, False, False]) == 1
    assert judged(150, [100, 50], waived=[True, True]) == 0


def test_dominance_asks_for_what_would_bring_the_share_down_to_k():
    rule = Rule(p=1, min_companies=1, dominance=(2, 80))
    assert judged(100, [10, 50, 35, 5], rule) == pytest.approx(85 / 0.8 - 100)
    assert judged(100, [10, 50, 30, 10], rule) == 0
