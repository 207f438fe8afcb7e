import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from benchmarks.suppression import demands, is_sensitive_sum, loss_ratios, random_table
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.suppression import moves as suppression_moves
from econsurvey.disclosure.suppression.complements import suppress
from econsurvey.disclosure.suppression.parts import split
from econsurvey.disclosure.system import CellSystem


def reaches(system, withheld):
    """The share of each demand that the pattern meets."""
    shares = []
    for cell, shift, known in demands(system):
        free = withheld & ~known
        lower = np.where(free, -np.where(system.signed, np.inf, system.values) / abs(shift), 0)
        upper = np.where(free, np.inf, 0)
        lower[cell], upper[cell] = max(lower[cell], -1), min(upper[cell], 1)
        result = linprog(
            -np.sign(shift) * (np.arange(len(free)) == cell),
            A_eq=system.relations,
            b_eq=np.zeros(system.relations.shape[0]),
            bounds=np.column_stack([lower, upper]),
        )
        shares.append(-result.fun)
    return np.array(shares)


def exposed_sums(system, withheld):
    return sum(
        is_sensitive_sum(system, np.flatnonzero((relation > 0) & withheld))
        for relation in system.relations.toarray()
        if not withheld[relation < 0].any()
    )


def is_safe(system, withheld):
    return (reaches(system, withheld) > 1 - 1e-6).all() and not exposed_sums(system, withheld)


def one_total(*parts, public=(), hidden=(), signed=()):
    """Parts given as {company: value}, followed by their total."""
    shares = np.zeros((len(parts) + 1, 100))
    for cell, part in enumerate(parts):
        shares[cell, list(part)] = list(part.values())
    shares[-1] = shares.sum(axis=0)
    cells = np.arange(len(shares))
    return CellSystem(
        values=shares.sum(axis=1),
        relations=sparse.csr_array([[1.0] * len(parts) + [-1.0]]),
        contributions=sparse.csr_array(shares),
        rule=Rule(p=10, min_companies=3),
        public=np.isin(cells, public),
        hidden=np.isin(cells, hidden),
        signed=np.isin(cells, signed),
        costs=shares.sum(axis=1),
    )


def crowd(first, total):
    return dict.fromkeys(range(first, first + 10), total / 10)


def withheld_cells(system):
    return np.flatnonzero(suppress(system)).tolist()


def test_a_safe_table_loses_only_its_hidden_cells():
    parts = crowd(0, 50), crowd(10, 70)
    assert withheld_cells(one_total(*parts)) == []
    assert withheld_cells(one_total(*parts, hidden=[0, 1], public=[1])) == [0]


def test_the_complement_is_the_cheapest_that_is_large_enough():
    system = one_total({0: 1000}, crowd(10, 20), crowd(20, 300), crowd(30, 900))
    assert withheld_cells(system) == [0, 2]


def test_a_hidden_cell_protects_for_nothing():
    system = one_total({0: 1000}, crowd(20, 300), crowd(30, 900), hidden=[2])
    assert withheld_cells(system) == [0, 2]


def test_two_sole_contributors_do_not_protect_each_other():
    system = one_total({0: 100}, {1: 100}, crowd(10, 50), crowd(20, 900))
    assert withheld_cells(system) == [0, 1, 2]


def test_a_sum_dominated_by_one_company_is_covered():
    system = one_total({0: 100, 1: 1, 2: 1}, {0: 100, 3: 1, 4: 1}, crowd(10, 50), crowd(20, 900))
    assert withheld_cells(system) == [0, 1, 2]


def test_an_impossible_demand_gets_what_protection_there_is():
    system = one_total({0: 1000}, crowd(10, 20), crowd(20, 900), public=[2, 3])
    assert withheld_cells(system) == [0, 1]


@settings(max_examples=30, deadline=None, derandomize=True)
@given(
    seed=st.integers(0, 10**6),
    shape=st.sampled_from([(6,), (4, 4), (6, 3), (3, 2, 2)]),
    spread=st.sampled_from([1, 5]),
    signed=st.booleans(),
)
def test_every_demand_is_met(seed, shape, spread, signed):
    system = random_table(seed, shape, spread=spread)
    system = replace(system, signed=np.full(len(system.values), signed))
    withheld = suppress(system)
    assert is_safe(system, withheld)
    assert not (withheld & system.public).any()


@pytest.mark.parametrize("seed", range(4))
def test_no_complement_can_be_published(seed):
    system = random_table(seed)
    withheld = suppress(system)
    complements = np.flatnonzero(withheld & (system.protection() == 0))
    assert len(complements)
    for cell in complements:
        assert not is_safe(system, withheld & (np.arange(len(withheld)) != cell))


@pytest.mark.parametrize("seed", range(8))
def test_public_cells_leave_each_demand_as_well_met_as_it_can_be(seed):
    system = random_table(seed)
    released = np.random.default_rng(seed).random(len(system.values)) < 0.4
    system = replace(system, public=system.public | released)
    withheld = suppress(system)
    assert not (withheld & system.public).any()
    assert reaches(system, withheld) == pytest.approx(reaches(system, ~system.public), abs=1e-5)


def test_a_neighbourhood_that_is_too_small_is_widened(monkeypatch):
    monkeypatch.setattr(suppression_moves, "_NEIGHBOURS", 2)
    system = random_table(1)
    assert is_safe(system, suppress(system))


def test_separate_tables_are_solved_apart_in_any_order():
    tables = [random_table(1), random_table(2)]
    arrays = ("values", "public", "hidden", "signed", "costs")
    both = CellSystem(
        **{name: np.concatenate([getattr(table, name) for table in tables]) for name in arrays},
        relations=sparse.block_diag([table.relations for table in tables], format="csr"),
        contributions=sparse.vstack([table.contributions for table in tables], format="csr"),
        rule=tables[0].rule,
    )

    def backwards(function, items):
        assert len(items) == 2
        return [function(pickle.loads(pickle.dumps(item))) for item in items[::-1]][::-1]

    apart = np.concatenate([suppress(table) for table in tables])
    assert (suppress(both, mapper=backwards) == apart).all()


def test_a_company_that_leads_no_cell_is_still_bounded_in_a_sum():
    parts = [crowd(10 * i, 100) | {99: 9} for i in range(9)]
    system = one_total(*parts, {98: 1})
    protection = system.protection()
    (part,) = split(system, protection, protection > 0)
    assert part.contributions.shape[1] < 100
    assert part.contributions[:9].sum(axis=0).max() >= 81


def test_the_loss_is_near_the_optimum():
    ratios = loss_ratios(12)
    assert ratios.min() > 1 - 1e-9
    assert ratios.mean() < 1.1
