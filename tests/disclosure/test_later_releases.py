"""What a later draft may take from earlier ones: their figures, errors and decisions."""

from tests.disclosure.office import Office, even_economy, public_table
from tests.disclosure.test_revisions import corrected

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
