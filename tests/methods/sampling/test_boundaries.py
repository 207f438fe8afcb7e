import itertools
import math
import statistics

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.optimize import minimize_scalar

from econsurvey.errors import MethodError
from econsurvey.methods.sampling.boundaries import optimal_strata

SQUARES = np.arange(1.0, 41) ** 2
CLASSIC_MINIMA = {
    "Debtors": (498, 265, 161),
    "UScities": (213, 94, 46),
    "UScolleges": (188, 102, 57),
    "USbanks": (113, 64, 34),
    "MRTS": (378, 177, 98),
}


def split(payroll, design):
    stratum = np.searchsorted(design.upper_bounds, payroll)
    return [payroll[stratum == h] for h in range(len(design.populations))]


def exact_rse(payroll, design, kappa=0):
    """`statistics.variance` works in fractions, so nothing cancels."""
    variance = sum(
        len(x) * (len(x) - n) / n * (statistics.variance(x.tolist()) + kappa**2 * np.mean(x**2))
        for x, n in zip(split(payroll, design), design.sample_sizes, strict=True)
        if n < len(x)
    )
    return 100 * math.sqrt(variance) / payroll.sum()


def smallest_by_enumeration(payroll, target_rse, strata):
    payroll = np.sort(payroll)
    target = (payroll.sum() * target_rse / 100) ** 2
    best = len(payroll)
    for cuts in itertools.combinations(np.flatnonzero(np.diff(payroll)) + 1, strata - 1):
        groups = np.split(payroll, cuts)
        if min(map(len, groups)) >= 2:
            sizes = np.ix_(*(np.arange(2, len(x) + 1) for x in groups))
            variance = sum(
                len(x) * (len(x) - n) / n * x.var(ddof=1)
                for x, n in zip(groups, sizes, strict=True)
            )
            best = min(best, sum(sizes)[variance <= target].min())
    return best


def least_possible_size(payroll, target_rse, strata):
    """For any t, no design beats the least n + t²(V − V0) over every cut and allocation."""
    values, counts = np.unique(payroll, return_counts=True)
    sums = (np.append(0, np.cumsum(counts * values**power)) for power in range(3))
    count, first, second = (running - running[:, None] for running in sums)
    feasible = count >= 2
    count, first, second = count[feasible], first[feasible], second[feasible]
    spread = count * np.maximum(count * second - first**2, 0) / (count - 1)
    target = (payroll.sum() * target_rse / 100) ** 2
    cost = np.full(feasible.shape, np.inf)

    def bound(log_t):
        price = math.exp(2 * log_t) / target
        size = np.clip(np.ceil(np.sqrt(price * spread + 0.25) - 0.5), 2, count)
        cost[feasible] = size + price * spread * (1 / size - 1 / count)
        least = cost[0]
        for _ in range(strata - 1):
            least = (least[:, None] + cost).min(axis=0)
        return least[-1] - price * target

    best = minimize_scalar(lambda log_t: -bound(log_t), bounds=(1, 3), options={"xatol": 0.01})
    return math.ceil(-best.fun - 1e-6)


@pytest.mark.parametrize(
    ("certain", "target", "collapse", "bounds", "populations", "sizes", "rse"),
    [
        (0, 2, False, [100, 289, 529, 1600], [10, 7, 6, 17], [2, 2, 2, 17], 1.925182),
        (20_000, 2, False, [144, 441, 841, 1600], [12, 9, 8, 11], [2, 3, 3, 9], 1.892817),
        (200_000, 3, True, [576, 1600], [24, 16], [2, 2], 1.988996),
    ],
)
def test_forty_squares(certain, target, collapse, bounds, populations, sizes, rse):
    design = optimal_strata(
        SQUARES, target_rse=target, certainty_payroll=certain, collapse=collapse
    )
    assert design.upper_bounds.tolist() == bounds
    assert design.populations.tolist() == populations
    assert design.sample_sizes.tolist() == sizes
    assert design.design_rse == pytest.approx(rse, abs=1e-6)


@pytest.mark.parametrize(("strata", "size"), [(4, 8), (3, 6), (2, 4), (1, 8)])
def test_without_collapsing_the_number_of_strata_is_kept(strata, size):
    design = optimal_strata(SQUARES, target_rse=3, certainty_payroll=200_000, strata=strata)
    assert (len(design.populations), design.sample_sizes.sum()) == (strata, size)


@pytest.mark.parametrize(
    ("payroll", "populations", "sizes"),
    [
        ([], [], []),
        ([7], [1], [1]),
        ([0, 0, 0], [3], [2]),
        ([5] * 10, [10], [2]),
        ([1, 2, 3], [3], [3]),
        ([10] * 6 + [20] * 6 + [500], [6, 7], [2, 7]),
    ],
)
def test_small_industries(payroll, populations, sizes):
    design = optimal_strata(np.array(payroll), target_rse=1)
    assert design.populations.tolist() == populations
    assert design.sample_sizes.tolist() == sizes
    assert design.design_rse == 0


def test_equals_enumeration_on_small_populations():
    rng = np.random.default_rng(5)
    for _ in range(40):
        payroll = np.ceil(rng.lognormal(3, 1.2, rng.integers(12, 24)))
        target, strata = rng.choice([1, 3, 8]), rng.integers(2, 5)
        design = optimal_strata(payroll, target_rse=target, strata=strata)
        assert design.sample_sizes.sum() == smallest_by_enumeration(payroll, target, strata)


@pytest.mark.parametrize("name", CLASSIC_MINIMA)
def test_classic_populations_reach_the_proven_minima(public_data, name):
    payroll = pd.read_csv(public_data / "classic" / f"{name}.csv")["x"].to_numpy(dtype=float)
    for target, minimum in enumerate(CLASSIC_MINIMA[name], start=1):
        design = optimal_strata(payroll, target_rse=target)
        assert (len(design.populations), design.sample_sizes.sum()) == (4, minimum)
        assert exact_rse(payroll, design) <= target
        assert least_possible_size(payroll, target, 4) == minimum


@given(
    st.lists(st.integers(1, 9) | st.floats(0.01, 1e12), min_size=1, max_size=60),
    st.floats(0.01, 20),
    st.sampled_from([None, 1, 2.5]),
    st.sampled_from([0, 0.5]),
)
def test_every_design_keeps_its_promises(payroll, target, max_weight, kappa):
    payroll = np.array(payroll, dtype=float)
    options = {"target_rse": target, "max_weight": max_weight, "kappa": kappa}
    design = optimal_strata(payroll, **options)
    populations, sizes = design.populations, design.sample_sizes
    assert [len(x) for x in split(payroll, design)] == populations.tolist()
    assert ((min(2, len(payroll)) <= sizes) & (sizes <= populations)).all()
    assert (populations / sizes <= (max_weight or np.inf)).all()
    assert design.design_rse == pytest.approx(exact_rse(payroll, design, kappa))
    assert design.design_rse <= target * (1 + 1e-12)
    assert optimal_strata(payroll, collapse=True, **options).sample_sizes.sum() <= sizes.sum()


@pytest.mark.parametrize("target", [1e-10, 1e-6, 1])
def test_a_tight_cluster_of_giants_does_not_spoil_the_guarantee(target):
    rng = np.random.default_rng(2)
    payroll = np.concatenate([rng.lognormal(3, 2, 2000), 1e13 + rng.integers(0, 1000, 300)])
    design = optimal_strata(payroll, target_rse=target)
    assert design.design_rse == pytest.approx(exact_rse(payroll, design), rel=1e-9, abs=0)
    assert design.design_rse <= target


def test_the_unit_of_payroll_does_not_matter():
    payroll = np.random.default_rng(3).lognormal(11, 1.8, 5000)
    dollars, scaled = (optimal_strata(payroll * s, target_rse=1) for s in (1, 2.0**-30))
    assert dollars.populations.tolist() == scaled.populations.tolist()
    assert dollars.sample_sizes.tolist() == scaled.sample_sizes.tolist()


@pytest.mark.parametrize("kappa", [0, 0.5])
def test_design_rse_is_the_error_of_repeated_samples(kappa):
    rng = np.random.default_rng(4)
    payroll = rng.lognormal(5, 1.3, 600)
    design = optimal_strata(payroll, target_rse=3, kappa=kappa)
    errors = np.zeros(3000)
    for x, n in zip(split(payroll, design), design.sample_sizes, strict=True):
        y = rng.permuted(x * (1 + kappa * rng.normal(size=(3000, len(x)))), axis=1)
        errors += len(x) * y[:, :n].mean(axis=1) - y.sum(axis=1)
    assert 100 * errors.std() / payroll.sum() == pytest.approx(design.design_rse, rel=0.05)


@pytest.mark.parametrize(
    "option", [{"target_rse": 0}, {"strata": 0}, {"strata": 11}, {"kappa": -1}, {"max_weight": 0.5}]
)
def test_a_bad_option_is_named(option):
    with pytest.raises(MethodError, match=next(iter(option))):
        optimal_strata(SQUARES, **{"target_rse": 1, **option})


@pytest.mark.parametrize("bad", [np.nan, np.inf, -1])
def test_unusable_payroll_is_refused(bad):
    with pytest.raises(MethodError, match="Payroll"):
        optimal_strata(np.array([1, 2, bad]), target_rse=1)
