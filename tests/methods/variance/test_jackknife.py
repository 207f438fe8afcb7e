from itertools import permutations, product

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.variance.jackknife import deal_groups, deletion_factors, jackknife_factors
from econsurvey.methods.variance.replicates import jackknife_scheme, reweight
from tests.methods.weighting_samples import category, final_weights, join, samples, stratum


def replicate(sample, values, groups, **labels):
    """Return the replicate totals and variance, with the given groups in place of dealt ones."""
    weights = final_weights(sample)
    dealt = deal_groups(sample, weights, groups=groups, seed=1).assign(**labels)
    totals = values @ reweight(weights, *jackknife_factors(dealt, weights, groups=groups)).weights
    return totals, jackknife_scheme(groups).variance(totals - values @ weights["final_weight"])


def mean_over_assignments(strata, groups):
    """Average v over every order in which each (N, y) stratum can be dealt."""
    sizes = [len(y) for _, y in strata]
    sets = np.repeat(np.arange(len(strata)), sizes)
    weight = np.repeat([population / len(y) for population, y in strata], sizes)
    z = weight * np.concatenate([y for _, y in strata])
    hands = np.split(np.arange(len(z)) % groups, np.cumsum(sizes)[:-1])
    options = {"groups": groups, "columns": range(groups)}
    deviations = [
        z @ (deletion_factors(sets, np.concatenate(deal), 1 - 1 / weight, **options) - 1)
        for deal in product(*(set(permutations(hand)) for hand in hands))
    ]
    return jackknife_scheme(groups).variance(np.array(deviations)).mean()


def test_fewer_units_than_groups_give_the_textbook_variance():
    totals, variance = replicate(stratum("a", 4, "RRR"), np.array([1, 4, 10]), 5, group=[0, 1, 2])
    assert totals == pytest.approx([78.9737, 64.7434, 36.2829, 60, 60], abs=5e-5)
    assert variance == pytest.approx(756)


def test_unequal_groups():
    values = np.array([2, 3, 7, 20])
    totals, variance = replicate(stratum("a", 1.25, "RRRR"), values, 3, group=[0, 1, 2, 0])
    assert totals == pytest.approx([33.6360, 43.5355, 40.7071], abs=5e-5)
    assert variance == pytest.approx(35.6667, abs=5e-5)
    assert mean_over_assignments([(5, values)], 3) == pytest.approx(85.8333, abs=5e-5)


def test_two_strata_add_on_average():
    strata = [(12, [1, 4, 10]), (5, [2, 3, 7, 20])]
    assert mean_over_assignments(strata, 3) == pytest.approx(841.8333, abs=5e-5)


@pytest.mark.parametrize(("n", "groups"), [(2, 5), (3, 5), (5, 5), (6, 5), (7, 3), (4, 3), (5, 2)])
def test_the_mean_over_assignments_is_the_textbook_variance(n, groups):
    y = np.random.default_rng(n).lognormal(size=n)
    textbook = 20**2 * (1 - n / 20) * y.var(ddof=1) / n
    assert mean_over_assignments([(20, y)], groups) == pytest.approx(textbook, rel=1e-12)


def test_nonresponse_gives_a_certainty_cell_variance():
    sample = stratum("a", 1, "RRRM", [10, 20, 30, 40], certainty=True)
    totals, variance = replicate(sample, np.array([2, 3, 10, 0]), 3, response_group=[0, 1, 2, -1])
    assert totals == pytest.approx([25.5556, 27.5, 21.4286], abs=5e-5)
    assert variance == pytest.approx(12.8758, abs=5e-5)

    weights = final_weights(sample)
    dealt = deal_groups(sample, weights, groups=3, seed=1)
    a, b = jackknife_factors(dealt, weights, groups=3, nonresponse_variance=False)
    assert (a == 1).all()
    assert (b == 1).all()


def test_one_unit_strata_join_a_sampled_neighbour_in_their_segment():
    sample = join(
        stratum("a", 9, "RR", industry="111"),
        stratum("b", 9, "RR"),
        stratum("c", 1, "RR", size=1),
        stratum("d", 3, "R", size=2),
        stratum("e", 1, "R", size=3),
        category("n", 5, "R"),
    )
    dealt = deal_groups(sample, final_weights(sample), groups=4, seed=1)
    first = dealt.groupby(sample["stratum"]).first()
    assert first["variance_stratum"].fillna("").tolist() == ["a", "b + d", "", "b + d", "", "n"]
    assert first["flag"].tolist() == ["", "joined_stratum", "", "joined_stratum", "", "lone_unit"]


@pytest.mark.parametrize("groups", [2, 15])
def test_a_lone_unit_has_the_variance_of_a_poisson_draw(groups):
    totals, variance = replicate(stratum("a", 5, "R"), np.array([3]), groups)
    assert variance == pytest.approx((1 - 0.2) * 15**2)
    assert totals.mean() == pytest.approx(15)


def test_the_two_deals_and_two_seeds_differ():
    sample = stratum("a", 5, "R" * 200)
    one, two = (deal_groups(sample, final_weights(sample), groups=10, seed=s) for s in (1, 2))
    assert (one["group"] == one["response_group"]).mean() < 0.2
    assert (one["group"] == two["group"]).mean() < 0.2


def test_tables_and_groups_that_do_not_match_are_refused():
    sample = stratum("a", 5, "R" * 9)
    weights = final_weights(sample)
    dealt = deal_groups(sample, weights, groups=4, seed=1)
    with pytest.raises(MethodError, match="same order"):
        deal_groups(sample, weights[::-1], groups=4, seed=1)
    with pytest.raises(MethodError, match="at least 2"):
        deal_groups(sample, weights, groups=1, seed=1)
    with pytest.raises(MethodError, match="between 0 and 3"):
        jackknife_factors(dealt, weights, groups=4, columns=range(3, 5))
    for groups in (3, 5):
        with pytest.raises(MethodError, match="not dealt"):
            jackknife_factors(dealt, weights, groups=groups)


@given(samples(), st.integers(2, 9))
def test_factors_are_positive_and_ignore_row_order_and_blocks(sample, groups):
    weights = final_weights(sample)
    dealt = deal_groups(sample, weights, groups=groups, seed=3)
    a, b = jackknife_factors(dealt, weights, groups=groups)
    assert min(a.min(), b.min()) > 0
    assert (a[sample["probability"] == 1] == 1).all()
    assert (b[sample["response"] != "respondent"] == 1).all()
    assert np.ptp(np.bincount(dealt["group"][dealt["group"] >= 0], minlength=groups)) <= 1
    plain = ((sample["segment"] == "nonemployer") & (dealt["flag"] == "")).to_numpy()
    np.testing.assert_allclose(a[plain].sum(axis=0), plain.sum())

    whole = reweight(weights, a, b)
    assert whole.empty_cells == 0
    blocks = [
        reweight(weights, *jackknife_factors(dealt, weights, groups=groups, columns=block)).weights
        for block in (range(1), range(1, groups))
    ]
    np.testing.assert_array_equal(np.hstack(blocks), whole.weights)
    backwards = deal_groups(sample[::-1], weights[::-1], groups=groups, seed=3)
    pd.testing.assert_frame_equal(backwards[::-1].reset_index(drop=True), dealt)
