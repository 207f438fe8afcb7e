import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.sampling.allocation import allocate_by_root, smallest_allocation


def variance_of(sizes, populations, spreads):
    return (spreads * (1 / sizes - 1 / populations)).sum(axis=-1)


def test_worked_example():
    populations = np.array([100, 50, 20, 5])
    spreads = (populations * [2, 6, 20, 200]) ** 2
    sizes = smallest_allocation(populations, spreads, variance=20_000)
    assert sizes.tolist() == [6, 9, 12, 5]
    assert variance_of(sizes, populations, spreads) == pytest.approx(19_800)


@pytest.mark.parametrize("max_weight", [None, 3])
def test_equals_the_best_of_all_allocations(max_weight):
    rng = np.random.default_rng(1)
    for _ in range(200):
        populations = rng.integers(1, 14, rng.integers(1, 5))
        spreads = rng.lognormal(0, 2, len(populations)) * (rng.random(len(populations)) > 0.15)
        target = (spreads.sum() + 1e-3) * 10 ** rng.uniform(-4, 0)
        allowed = [
            [n for n in range(min(2, count), count + 1) if count / n <= (max_weight or np.inf)]
            for count in populations
        ]
        every = np.array(list(itertools.product(*allowed)))
        variances = variance_of(every, populations, spreads)
        best = min((s.sum(), v) for s, v in zip(every, variances, strict=True) if v <= target)
        sizes = smallest_allocation(populations, spreads, variance=target, max_weight=max_weight)
        assert (sizes.sum(), variance_of(sizes, populations, spreads)) == pytest.approx(best)


def test_a_tie_goes_to_the_first_stratum():
    assert smallest_allocation([10, 10], [100, 100], variance=40).tolist() == [4, 3]


def test_no_variance_takes_all_of_every_stratum_that_varies():
    assert smallest_allocation([9, 7], [0, 3], variance=0).tolist() == [2, 7]


@pytest.mark.parametrize(
    ("populations", "spreads", "variance"),
    [([0], [1], 1), ([5], [np.nan], 1), ([5], [1], -1), ([5, 5], [1], 1)],
)
def test_impossible_strata_are_refused(populations, spreads, variance):
    with pytest.raises(MethodError):
        smallest_allocation(populations, spreads, variance=variance)


@pytest.mark.parametrize(
    ("populations", "total", "expected"),
    [
        ([100, 400, 900, 1600], 100, [10, 20, 30, 40]),
        ([100, 400, 900, 1600], 102, [10, 20, 31, 41]),
        ([4, 0, 1, 1_000_000], 50, [2, 0, 1, 47]),
        ([9, 100, 400], 309, [9, 100, 200]),
        ([3, 4], 15_000, [3, 4]),
        ([], 10, []),
    ],
)
def test_root_allocation(populations, total, expected):
    assert allocate_by_root(np.array(populations), total=total).tolist() == expected


@given(st.lists(st.integers(0, 30) | st.integers(0, 10**7), max_size=6), st.integers(0, 20_000))
def test_root_allocation_keeps_its_bounds_and_total(populations, extra):
    least = np.minimum(populations, 2)
    for total in (int(least.sum()) + extra, int(least.sum()) + extra % 7):
        sizes = allocate_by_root(populations, total=total)
        assert sizes.sum() == min(total, sum(populations))
        assert ((least <= sizes) & (sizes <= populations)).all()


def test_too_small_a_total_is_refused():
    with pytest.raises(MethodError, match="at least 5"):
        allocate_by_root(np.array([10, 10, 1]), total=4)
