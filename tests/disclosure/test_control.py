"""Whole tables, judged by an intruder who solves for the companies' own amounts."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import linprog

from econsurvey.disclosure import control
from econsurvey.disclosure.cells import View, build_system
from econsurvey.disclosure.control import control_disclosure
from econsurvey.disclosure.earlier import Released
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.errors import DisclosureError
from econsurvey.settings import make_settings
from econsurvey.stages.estimation.domains import build_estimator
from econsurvey.stages.estimation.estimates import estimate_totals

RULE = Rule(p=15, min_companies=3)


def view(rows, **estimation):
    """Make a census from rows of company, sector, industry, naics, state and the item y."""
    settings = make_settings({"preset": "aces", "estimation": {"items": ["y"], **estimation}})
    columns = ["company_id", "sector", "industry", "naics", "state", "y"]
    amounts = pd.DataFrame(rows, columns=columns).assign(segment="employer").astype({"y": float})
    weights = amounts[["company_id", "segment"]].drop_duplicates(ignore_index=True)
    weights = weights.assign(
        base_weight=1.0, adjusted_weight=1.0, final_weight=1.0, represented=True
    )
    totals = estimate_totals(build_estimator(weights, amounts, amounts, settings), weights).totals
    return View(totals, amounts, weights, settings)


def crowd(industry, size, *, state="TX", sector="23", naics="236115"):
    return [(f"{industry}{state}{i}", sector, industry, naics, state, size + i) for i in range(6)]


def withheld(result):
    cells = result.cells[result.cells["withheld"]]
    return set(cells["code"] + cells["geography"].map(lambda area: f"/{area}" * (area != "US")))


def bounds_on(company, *tables):
    """Bound a company's amount, knowing who reports in which cell and every published figure."""
    equations, figures = [], []
    for seen, result in tables:
        shown = np.flatnonzero(~result.cells["withheld"])
        members = build_system(seen, RULE).amounts[shown].toarray() != 0
        equations.append(pd.DataFrame(members.astype(float), columns=seen.weights["company_id"]))
        figures += result.cells["estimate"].take(shown).tolist()
    known = pd.concat(equations)
    target = (known.columns == company).astype(float)
    return [sign * linprog(sign * target, A_eq=known, b_eq=figures).fun for sign in (1, -1)]


GIANT = ("giant", "23", "A", "236115", "TX", 1000)
BUILDERS = [GIANT, *crowd("B", 50), *crowd("C", 400), *crowd("D", 900)]


def test_a_lone_company_takes_the_smallest_sufficient_neighbour_with_it():
    table = view(BUILDERS)
    result = control_disclosure(table, RULE)
    assert withheld(result) == {"A", "B"}
    assert set(result.cells["reason"]) == {"", "primary", "complementary"}
    low, high = bounds_on("giant", (table, result))
    assert low <= 850
    assert high >= 1150


def test_nothing_is_released_when_the_audit_fails(monkeypatch):
    monkeypatch.setattr(control, "suppress", lambda system, **_: system.protection() > 0)
    with pytest.raises(DisclosureError, match="underprotected"):
        control_disclosure(view(BUILDERS), RULE)


def test_a_company_in_two_cells_is_one_contributor_to_their_total():
    rows = [GIANT, ("giant", "23", "B", "236115", "TX", 900), *crowd("E", 900, sector="42")]
    assert "23" in withheld(control_disclosure(view(rows + crowd("F", 900, sector="51")), RULE))


def test_areas_add_up_to_a_code_that_is_not_published_nationally():
    rows = [GIANT, *crowd("A", 300, state="CA"), *crowd("A", 500, state="NY")]
    table = view(rows, levels=["naics6"], geography_levels=["naics3"])
    assert withheld(control_disclosure(table, RULE)) == {"236/TX", "236/CA"}


def test_an_industry_that_spans_sectors_hides_the_sliver_between_them():
    rows = [*crowd("A", 500), ("giant", "42", "A", "423110", "TX", 300)]
    table = view([*rows, *crowd("E", 900, sector="42"), *crowd("F", 700, sector="51")])
    low, high = bounds_on("giant", (table, control_disclosure(table, RULE)))
    assert low <= 255
    assert high >= 345


def test_every_relation_holds_in_a_real_run(in_memory):
    results = in_memory.results
    seen = View(results.estimates, results.responses.amounts, results.weights, in_memory.settings)
    system = build_system(seen, RULE).system
    assert abs(system.relations @ system.values).max() < 1e-9 * system.values.max()
    # Only the finest cells of the four reported items are free.
    finest = results.estimates.query("level == 'industry' or segment == 'nonemployer'")
    free = finest["item"].isin(in_memory.settings.estimation.items) & (finest["estimate"] > 0)
    relations = system.relations.toarray()[:, ~system.public]
    assert relations.shape[1] - np.linalg.matrix_rank(relations) == free.sum()


def test_a_revision_keeps_the_complement_that_was_released():
    first = control_disclosure(view(BUILDERS), RULE)
    revised = view([GIANT, *crowd("B", 2000), *crowd("C", 400), *crowd("D", 900)])
    assert withheld(control_disclosure(revised, RULE)) == {"A", "C"}
    assert withheld(control_disclosure(revised, RULE, earlier=[Released(first.cells)])) == {
        "A",
        "B",
    }


def test_a_restatement_does_not_reveal_the_company_that_moved():
    stayers = [*crowd("B", 500), *crowd("C", 400), *crowd("D", 900)]
    old, new = (view([*stayers, ("mover", "23", code, "236115", "TX", 300)]) for code in "BC")
    before = control_disclosure(old, RULE)
    alone = control_disclosure(new, RULE)
    assert bounds_on("mover", (old, before), (new, alone)) == pytest.approx([300, 300])

    beside = control_disclosure(new, RULE, earlier=[Released(before.cells, old)])
    low, high = bounds_on("mover", (old, before), (new, beside))
    assert low <= 255
    assert high >= 345


def test_a_restatement_does_not_reveal_a_cell_withheld_before():
    old = view(BUILDERS)
    merged = view([(*GIANT[:2], "D", *GIANT[3:]), *BUILDERS[1:]])
    before = control_disclosure(old, RULE)
    beside = control_disclosure(merged, RULE, earlier=[Released(before.cells, old)])
    low, high = bounds_on("giant", (old, before), (merged, beside))
    assert low <= 850
    assert high >= 1150


def test_stricter_parameters_cannot_take_back_a_released_figure():
    table = view(BUILDERS)
    lax = control_disclosure(table, RULE)
    strict = control_disclosure(
        table, replace(RULE, min_companies=7), earlier=[Released(lax.cells)]
    )
    assert withheld(strict) >= {"C", "D"}
    assert strict.given_away >= 2


@pytest.mark.parametrize("relabel", [{}, {"B": "E"}])
def test_small_corrections_on_a_new_basis_do_not_free_a_complement(relabel):
    old = view(BUILDERS)
    before = control_disclosure(old, RULE)
    # The giant joins D, and a correction nudges everything else, as reweighting does.
    rows = [(*GIANT[:2], "D", *GIANT[3:]), *BUILDERS[1:]]
    new = view([(*row[:2], relabel.get(row[2], row[2]), *row[3:5], row[5] * 1.001) for row in rows])
    assert withheld(control_disclosure(new, RULE)) == set()
    beside = control_disclosure(new, RULE, earlier=[Released(before.cells, old)])
    assert withheld(beside) >= {relabel.get("B", "B"), "D"}


def test_a_sum_is_not_covered_by_a_cell_that_its_own_parts_give_away():
    def within(code, rows):
        return [(f"{code}{row[0]}", "23", "A", code, "TX", row[5]) for row in rows]

    # The giant's two cells protect each other, but their sum is its own figure.
    rows = [("giant", "23", "A", code, "TX", 1000) for code in ("236115", "237110")]
    rows += within("238110", crowd("A", 300)) + within("238120", crowd("A", 300))
    rows += [*crowd("E", 9000, sector="42", naics="423110")]
    result = control_disclosure(view(rows, levels=["sector", "naics3", "naics6"]), RULE)
    cells = result.cells[result.cells["withheld"]]
    assert "238" in withheld(result)
    assert (cells["audit_upper"] - cells["audit_lower"] > 300).all()
