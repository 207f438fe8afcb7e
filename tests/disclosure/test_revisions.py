"""Several releases of one year, judged by a reader of their public files."""

from itertools import combinations, pairwise

import numpy as np
import pytest

from tests.disclosure.intruder import Intruder, contributions, protection
from tests.disclosure.office import Office, economy, even_economy, public_table


def corrected(companies, row, factor, item="a"):
    companies = companies.copy()
    companies.loc[row, item] = round(companies.loc[row, item] * factor)
    return companies


def solve(tables, versions):
    truths = [contributions(version) for version in versions]
    revised = [{c for c in a if a[c].sum() != b[c].sum()} for a, b in pairwise(truths)]
    return Intruder(tables, revised), truths


def leaks(tables, versions):
    """Yield each withheld cell, and each correction, that the tables give too closely."""
    intruder, truths = solve(tables, versions)
    for cell in intruder.withheld:
        values = truths[cell[0]][cell[1:]]
        low, high = intruder.bounds({cell: 1})
        needed = protection(values) * (1 - 1e-6)
        if high - low < 1 or min(values.sum() - low, high - values.sum()) < needed:
            yield cell
    for old, new in combinations(range(len(tables)), 2):
        for key, values in truths[new].items():
            change = (values - truths[old][key]).loc[lambda own: own != 0]
            if len(change) == 1:
                low, high = intruder.bounds({(new, *key): 1, (old, *key): -1})
                if min(change.sum() - low, high - change.sum()) < 0.149 * abs(change.sum()):
                    yield ("correction", *key)


@pytest.mark.parametrize(
    "seed", [0, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 12))]
)
def test_nothing_can_be_solved_for_after_a_correction(tmp_path, seed):
    rng, office, versions = np.random.default_rng(seed), Office(tmp_path), [economy(seed)]
    for _ in range(2):
        row, factor = rng.integers(len(versions[0])), rng.choice([0.1, 1.5, 200])
        versions.append(corrected(versions[-1], row, factor, rng.choice(["a", "b"])))
    drafts = [office.release(version) for version in versions[:2]]
    office.estimate(versions[2])
    drafts.append(office.release(economy(seed + 100), 2024))
    tables = [*map(public_table, drafts[:2]), public_table(drafts[2], "prior_estimates")]

    found = list(leaks(tables, versions))
    # A figure printed before a correction made it sensitive is the one thing beyond repair.
    assert [cell for cell in found if not tables_printed(tables, cell)] == []
    assert not found or any("give away" in text for d in drafts for text in d.warnings)
    assert all("correction" in draft.warnings[-1] for draft in drafts[1:])
    changes = public_table(drafts[2], "changes").merge(
        tables[2].loc[tables[2]["flag"] == "D", ["segment", "code", "item"]]
    )
    assert len(changes)
    assert changes.filter(regex="^(difference|percent)").isna().all(axis=None)


def tables_printed(tables, cell):
    number, code, item = cell
    return number != "correction" and any(
        table.query("code == @code and item == @item", local_dict={"code": code, "item": item})[
            "estimate"
        ]
        .notna()
        .any()
        for table in tables[:number]
    )


def test_the_reader_does_solve_releases_that_were_drafted_apart(tmp_path):
    versions = [even_economy(), corrected(even_economy(), 0, 200)]
    tables = [public_table(Office(tmp_path).release(version)) for version in versions]
    assert {(1, "236", "a"), ("correction", "all", "a")} <= set(leaks(tables, versions))


def test_the_analyst_is_told_whose_correction_shows_and_may_print_it(tmp_path):
    office, revised = Office(tmp_path), corrected(even_economy(), 0, 1.5)
    assert office.release(even_economy()).warnings == []
    first = dict(office.store.manifests)
    draft = office.release(revised)
    assert "national totals among them" in draft.warnings[0]
    assert "C0" not in draft.warnings[0]
    assert set(office.tables["corrections"]["company_id"]) == {"C0"}
    assert "national totals among them" in draft.files["confidential/review.html"].decode()
    withheld = draft.suppression[draft.suppression["withheld"]]
    assert set(withheld["code"] + withheld["item"] + withheld["reason"]) == {
        f"{code}{item}revision" for code in ("all", "23", "236") for item in ("a", "both")
    }

    office.store.manifests.clear()
    office.store.manifests.update(first)
    office.decide("show_correction,,,C0,The company announced it")
    draft = office.release(revised)
    assert (draft.warnings, draft.suppression["withheld"].sum()) == ([], 0)


def test_many_corrections_hide_each_other(tmp_path):
    office, companies = Office(tmp_path), even_economy()
    office.release(companies)
    draft = office.release(companies.assign(a=companies["a"] + 100))
    assert (draft.warnings, draft.suppression["withheld"].sum()) == ([], 0)


def test_a_late_report_is_a_correction(tmp_path):
    office, companies = Office(tmp_path), corrected(even_economy(), 0, 20)
    office.release(companies.assign(a=companies["a"].mask(companies.index == 0)))
    draft = office.release(companies)
    assert set(office.tables["corrections"]["company_id"]) == {"C0"}
    assert (
        public_table(draft)
        .query("item == 'a' and code in ('all', '23', '236')")["estimate"]
        .isna()
        .all()
    )


def test_a_figure_that_is_out_already_is_a_true_warning(tmp_path):
    office = Office(tmp_path)
    office.release(even_economy())
    office.folder.configure(disclosure={"min_companies": 9})
    draft = office.release(even_economy())
    assert "give away" in draft.warnings[0]
    assert "236" in set(office.tables["audit_findings"]["code"])
    assert office.store.revision(2023, 2).stages["publish"].facts["warnings"] == draft.warnings
