"""What a later draft may take from earlier ones: their figures, errors and decisions."""

import numpy as np
import pytest

from econsurvey.disclosure.control import gather
from econsurvey.publish.views import Shown
from tests.disclosure.office import Office, even_economy, public_table
from tests.disclosure.test_control import RULE
from tests.disclosure.test_planted_leaks import planted
from tests.disclosure.test_revisions import corrected, leaks

EVEN = even_economy()
REVISED = corrected(EVEN, 0, 1.5)
ABOVE_C0 = {"all", "23", "236"}


def withheld(draft, name="estimates"):
    return set(public_table(draft, name).query("flag == 'D' and item == 'a'")["code"])


def test_a_correction_shown_only_in_an_unreleased_draft_stays_secret(tmp_path):
    office = Office(tmp_path)
    office.release(EVEN)
    office.decide("show_correction,,,C0,To see how it looks")
    office.release(REVISED, marked=False)
    office.decide()
    draft = office.release(EVEN, 2024)
    assert withheld(draft, "prior_estimates") == ABOVE_C0
    assert not any("give away" in text for text in draft.warnings)


def test_a_cell_withheld_since_an_unreleased_draft_gets_a_complement(tmp_path):
    office = Office(tmp_path)
    office.release(EVEN, marked=False)
    office.decide("withhold,236,,,A merger is pending")
    draft = office.release(EVEN, 2024)
    assert withheld(draft, "prior_estimates") > {"236"}
    assert draft.warnings == []


def sampled(*, dominated):
    companies = EVEN.assign(weight=2)
    companies.loc[companies["naics"] == "237", "a"] = np.array([1, 30, 2, 35, 40, 3, 28, 1]) * 1e3
    if dominated:
        companies.loc[companies["naics"] == "236", "a"] = [20_000, *[100] * 7]
    return companies


def test_an_error_that_was_printed_and_has_barely_moved_is_no_complement(tmp_path):
    office, revised = Office(tmp_path), sampled(dominated=True)
    office.release(sampled(dominated=False))
    revised.loc[revised["naics"] == "237", "a"] += 5
    office.decide("show_correction,,,C0,The company announced it")
    cells = public_table(office.release(revised)).query("item == 'a'")
    assert set(cells.loc[cells["se"].isna(), "code"]) >= ABOVE_C0


def test_an_error_that_is_out_already_is_a_warning_after_a_slight_revision(tmp_path):
    office, companies = Office(tmp_path), sampled(dominated=True)
    office.decide("waive,,,C0,Since withdrawn")
    office.release(companies)
    office.decide()
    draft = office.release(companies.assign(weight=np.where(companies["naics"] == "236", 2.01, 2)))
    assert "give away" in draft.warnings[0]
    assert "236" in set(office.tables["audit_findings"].query("figure == 'variance'")["code"])


def test_the_neighbours_that_a_late_report_reweights_are_no_cover(tmp_path):
    office, companies = Office(tmp_path), corrected(EVEN, 0, 3)
    office.release(companies.assign(a=companies["a"].mask(companies.index == 0)))
    draft = office.release(companies)
    assert withheld(draft) == ABOVE_C0
    assert "late report" in draft.warnings[0]

    old, new = (Shown(office.store, office.store.revision(2023, n), 2023) for n in (1, 2))
    known = gather(new.view(), RULE, [old.as_released(beside=new)])
    assert "revision 236" in planted(known)


@pytest.mark.parametrize(
    ("rows", "added", "hidden"),
    [(["show_correction,,,C0,Announced since"], 0, set()), ([], 300, set()), ([], 1, ABOVE_C0)],
)
@pytest.mark.slow
def test_a_total_returns_once_its_correction_is_shown_or_covered(tmp_path, rows, added, hidden):
    office, versions = Office(tmp_path), [EVEN, REVISED, REVISED.assign(a=REVISED["a"] + added)]
    drafts = [office.release(version) for version in versions[:2]]
    office.decide(*rows)
    drafts.append(office.release(versions[2]))
    assert withheld(drafts[2]) >= hidden
    assert bool(withheld(drafts[2])) == bool(drafts[2].warnings) == bool(hidden)
    assert rows or not list(leaks([public_table(draft) for draft in drafts], versions))


def test_a_national_total_that_stays_withheld_is_a_warning(tmp_path):
    office = Office(tmp_path)
    office.decide("withhold,all,a,,In doubt")
    office.release(EVEN)
    office.decide()
    draft = office.release(EVEN.assign(a=EVEN["a"] + 100))
    assert "all" in withheld(draft)
    assert "national totals that an earlier table withheld" in draft.warnings[0]


@pytest.mark.slow
def test_a_released_decision_to_show_a_correction_covers_that_one_only(tmp_path):
    office = Office(tmp_path)
    office.release(EVEN)
    office.decide("show_correction,,,C0,The company announced it")
    office.release(REVISED)
    office.decide()
    draft = office.release(EVEN, 2024)
    assert (draft.warnings, withheld(draft, "prior_estimates")) == ([], set())

    draft = office.release(corrected(REVISED, 0, 1.5))
    assert withheld(draft) == ABOVE_C0
    assert not any("give away" in text for text in draft.warnings)
