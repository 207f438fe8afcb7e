from dataclasses import replace

import highspy
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import linprog

from econsurvey.disclosure.audit import programs as audit_programs
from econsurvey.disclosure.audit.bounds import audit
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.system import CellSystem
from econsurvey.errors import MethodError

RULE = Rule(p=10, min_companies=3)


def system_of(inner):
    """Return a table with every margin, last on each axis. `inner`'s last axis is the company."""
    full = np.asarray(inner, dtype=float)
    for axis in range(full.ndim - 1):
        full = np.concatenate([full, full.sum(axis, keepdims=True)], axis)
    shape, count = full.shape[:-1], full[..., 0].size
    relations = []
    for axis, length in enumerate(shape):
        for line in np.moveaxis(np.arange(count).reshape(shape), axis, -1).reshape(-1, length):
            relations.append(np.zeros(count))
            relations[-1][line] = [1] * (length - 1) + [-1]
    full, none = full.reshape(count, -1), np.zeros(count, dtype=bool)
    return CellSystem(
        values=full.sum(1),
        relations=sparse.csr_array(np.array(relations)),
        contributions=sparse.csr_array(full),
        rule=RULE,
        public=none,
        hidden=none,
        signed=none,
        costs=np.ones(count),
    )


def table(values, shares):
    """Ten companies share each cell equally, but for those given as {place: {company: share}}."""
    values = np.array(values, dtype=float)
    inner = np.zeros((*values.shape, 20))
    inner[..., 10:] = 0.1
    for place, companies in shares.items():
        inner[place] = 0
        inner[place][list(companies)] = list(companies.values())
    return system_of(inner * values[..., None])


def mask(system, cells):
    return np.isin(np.arange(len(system.values)), cells)


def listed(result):
    return list(zip(result.failures["cell"], result.failures["kind"], strict=True))


# Cells of a 2 x 2 table:  0 1 | 2
#                          3 4 | 5
#                          6 7 | 8
INNER = [0, 1, 3, 4]
ALONE = {(0, 0): {0: 1}}


def test_bounds_of_a_rectangle_are_those_worked_by_hand():
    system = table([[100, 30], [50, 20]], ALONE)
    result = audit(system, mask(system, INNER))
    assert result.passed
    assert result.failures.empty
    np.testing.assert_allclose(result.lower[INNER], [80, 0, 20, 0])
    np.testing.assert_allclose(result.upper[INNER], [130, 50, 70, 50])
    assert np.isnan(np.delete([result.lower, result.upper], INNER, axis=1)).all()


@pytest.mark.parametrize("released", [1, 3, 4])
def test_releasing_a_complementary_cell_fails(released):
    system = table([[100, 30], [50, 20]], ALONE)
    result = audit(system, mask(system, [cell for cell in INNER if cell != released]))
    assert not result.passed
    assert listed(result).count((0, "bounds")) == 2
    assert result.lower[0] == result.upper[0] == 100


def test_a_cell_is_exposed_although_every_line_has_two_withheld():
    system = table(np.full((4, 4), 50), {(1, 2): {0: 1}})
    two_rectangles, bridge = [0, 1, 5, 6, 12, 13, 17, 18], 7
    result = audit(system, mask(system, [*two_rectangles, bridge]))
    assert listed(result) == [(bridge, "bounds")] * 2


def test_a_sensitive_or_hidden_cell_must_be_withheld():
    system = table([[100, 30], [50, 20]], ALONE)
    result = audit(replace(system, hidden=mask(system, [4])), mask(system, []))
    assert listed(result) == [(0, "published"), (4, "published")]
    assert not result.passed


def test_a_small_complement_protects_in_one_direction_only_unless_signed():
    system = table([[100, 30], [50, 4]], ALONE)
    result = audit(system, mask(system, INNER))
    assert result.failures.to_numpy().tolist() == [[0, "bounds", 10, 4, False]]
    assert audit(replace(system, signed=mask(system, [4])), mask(system, INNER)).passed


def test_withheld_totals_leave_no_upper_bound():
    system = table([[100, 30], [50, 20]], ALONE)
    result = audit(system, mask(system, [0, 2, 6, 8]))
    assert result.passed
    assert (result.lower[8], result.upper[8]) == (100, np.inf)


@pytest.mark.parametrize(("other", "failing"), [(1, [0, 0, 4, 4]), (0, [])])
def test_a_company_alone_in_a_cell_unlocks_the_rectangle(other, failing):
    system = table([[100, 300], [500, 200]], ALONE | {(1, 1): {other: 1}})
    assert listed(audit(system, mask(system, INNER))) == [(cell, "insider") for cell in failing]


def test_a_company_that_ties_for_largest_is_an_insider():
    system = table([[100, 300], [500, 200]], ALONE | {(1, 1): {0: 0.5, 1: 0.5}})
    assert listed(audit(system, mask(system, INNER))) == [(4, "insider")] * 2


def test_withheld_parts_are_added_by_company():
    system = table([100, 100, 900], {0: {0: 0.9, 1: 0.1}, 1: {0: 0.9, 2: 0.1}})
    result = audit(system, mask(system, [0, 1]))
    assert result.failures.to_numpy().tolist() == [[3, "sum", pytest.approx(8), 0, False]]
    assert audit(system, mask(system, [0, 1, 2])).passed


def test_a_public_cell_protects_nothing_though_withheld():
    system = table([[100, 30], [50, 20]], ALONE)
    result = audit(replace(system, public=mask(system, [4])), mask(system, INNER))
    assert not result.passed
    assert result.lower[4] == result.upper[4] == 20


def test_what_earlier_figures_give_away_is_unavoidable():
    system = table([100, 900], {0: {0: 1}})
    result = audit(replace(system, public=mask(system, [1, 2])), mask(system, [0]))
    assert listed(result) == [(0, "bounds"), (0, "bounds"), (2, "sum")]
    assert result.unavoidable.all()
    assert result.passed


@pytest.mark.parametrize(("complement", "passed"), [(0.5, True), (0.499995, False)])
@pytest.mark.parametrize("large", [1e3, 1e12, 1e13 / 3])
def test_a_small_cell_is_judged_beside_huge_ones(complement, passed, large):
    system = table([[5, large], [large * 1.7, complement]], ALONE)
    result = audit(system, mask(system, INNER))
    assert result.passed == passed
    assert result.lower[0] == pytest.approx(5 - complement, rel=1e-9)
    assert result.upper[0] == pytest.approx(5 + large, rel=1e-9)


@pytest.mark.parametrize("status", ["kUnknown", "kInfeasible", "kUnboundedOrInfeasible"])
def test_a_solver_that_fails_never_passes(monkeypatch, status):
    status = getattr(highspy.HighsModelStatus, status)
    monkeypatch.setattr(audit_programs._Program, "solve", lambda self: status)
    system = table([[100, 30], [50, 20]], ALONE)
    result = audit(system, mask(system, INNER))
    assert not result.passed
    assert result.failures["found"].isna().all()


def test_bad_input_is_refused():
    system = table([100, 900], {})
    with pytest.raises(MethodError, match="true or false"):
        audit(system, np.array([0, 1, 0]))
    with pytest.raises(MethodError, match="missing"):
        audit(replace(system, values=np.array([np.nan, 1, 1])), mask(system, []))
    twice = sparse.csr_array(([50.0, 50.0], [0, 0], [0, 2, 2, 2]))
    with pytest.raises(MethodError, match="twice"):
        audit(replace(system, contributions=twice), mask(system, []))
    with pytest.raises(MethodError, match="one total"):
        audit(replace(system, relations=-system.relations), mask(system, []))


def random_case(seed, shape, *, decades=2):
    rng = np.random.default_rng(seed)
    present = rng.random((*shape, 12)) < rng.choice([0.1, 0.6], (*shape, 1))
    sizes = rng.uniform(1, 9, present.shape) * 10 ** rng.uniform(0, decades, (*shape, 1))
    system = system_of(present * sizes)
    draws = rng.random((3, len(system.values)))
    system = replace(system, public=(system.values == 0) | (draws[0] < 0.1), signed=draws[1] < 0.05)
    return system, (system.protection() > 0) | (draws[2] < rng.uniform(0.4, 0.95))


def plain_reach(system, free, cell, sign):
    lower = np.where(free, np.where(system.signed, -np.inf, -system.values), 0)
    result = linprog(
        -sign * mask(system, [cell]),
        A_eq=system.relations,
        b_eq=np.zeros(system.relations.shape[0]),
        bounds=np.column_stack([lower, np.where(free, np.inf, 0)]),
        options={"presolve": False},
    )
    assert result.status in (0, 3)
    return np.inf if result.status == 3 else -result.fun


def plain_failures(system, unknown):
    """Solve afresh for every sensitive cell, direction and company."""
    sizes, protection = system.contributions.toarray(), system.protection()
    alone = (sizes > 0) & ((sizes > 0).sum(1) == 1)[:, None]
    for cell in np.flatnonzero(protection):
        floor = np.inf if system.signed[cell] else system.values[cell]
        insiders = set(np.flatnonzero(alone[unknown].any(0))) - {sizes[cell].argmax()}
        for sign, need in (1, protection[cell]), (-1, min(protection[cell], floor)):
            views = [("bounds", np.zeros_like(unknown))]
            for kind, known in views + [("insider", alone[:, company]) for company in insiders]:
                if plain_reach(system, unknown & ~known, cell, sign) < need * (1 - 1e-6):
                    best = plain_reach(system, ~system.public & ~known, cell, sign)
                    yield cell, kind, best < need * (1 - 1e-6)
                    if kind == "bounds":
                        break


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32), st.sampled_from([(3, 3), (4, 3), (2, 2, 2)]))
def test_random_tables_agree_with_a_fresh_solve_of_every_question(seed, shape):
    system, withheld = random_case(seed, shape)
    unknown = withheld & ~system.public
    result = audit(system, withheld)
    for cell in np.flatnonzero(withheld):
        rise, fall = (plain_reach(system, unknown, cell, sign) for sign in (1, -1))
        assert result.upper[cell] == pytest.approx(system.values[cell] + rise, abs=1e-6)
        assert result.lower[cell] == pytest.approx(system.values[cell] - fall, abs=1e-6)
    found = result.failures.query("kind != 'sum'")[["cell", "kind", "unavoidable"]]
    assert sorted(map(tuple, found.to_numpy())) == sorted(plain_failures(system, unknown))


@settings(max_examples=25, deadline=None, derandomize=True)
@given(st.integers(0, 2**32))
def test_bounds_over_thirteen_decades_are_those_of_frechet(seed):
    values = np.round(10 ** np.random.default_rng(seed).uniform(0, 13, (3, 4)))
    system = table(values, {})
    inner = np.arange(20).reshape(4, 5)[:3, :4]
    result = audit(system, mask(system, inner))
    rows, columns = values.sum(1, keepdims=True), values.sum(0, keepdims=True)
    np.testing.assert_allclose(result.upper[inner], np.minimum(rows, columns), rtol=1e-7)
    lower = np.maximum(rows + columns - values.sum(), 0)
    assert (np.abs(result.lower[inner] - lower) <= 1e-7 * values).all()


def test_separate_tables_are_separate_tasks_with_the_same_answers():
    cases = [random_case(seed, (14, 14), decades=12) for seed in range(3)]
    systems = [system for system, _ in cases]
    joined = replace(
        systems[0],
        **{
            name: sparse.block_diag([getattr(system, name) for system in systems], format="csr")
            for name in ("relations", "contributions")
        },
        **{
            name: np.concatenate([getattr(system, name) for system in systems])
            for name in ("values", "public", "hidden", "signed", "costs")
        },
    )
    tasks = []

    def backwards(function, items):
        tasks.append(len(items))
        return [function(item) for item in items[::-1]][::-1]

    whole = audit(joined, np.concatenate([withheld for _, withheld in cases]), mapper=backwards)
    apart = [audit(*case) for case in cases]
    assert tasks[0] > 1
    assert whole.failures["found"].notna().all()
    assert len(whole.failures) == sum(len(result.failures) for result in apart)
    np.testing.assert_allclose(whole.upper, np.concatenate([a.upper for a in apart]), rtol=1e-6)
