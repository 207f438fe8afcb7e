import io
from datetime import date

import openpyxl
import pytest

from econsurvey.publish.methodology import methodology
from econsurvey.publish.pages.report import report_page
from econsurvey.publish.workbook import workbook
from econsurvey.store.releases import why_unfit
from tests.disclosure.office import Office, even_economy
from tests.publish.releases import small_release


def sheets_of(release):
    book = openpyxl.load_workbook(io.BytesIO(workbook(release)))
    return {s.title: [c for row in s.iter_rows() for c in row if c.value is not None] for s in book}


def test_the_imprint_is_text_in_the_report_the_workbook_and_the_appendix(visit):
    given = {"agency": "=A1 <b>&", "contact": "@{year} *x*", "edition": "+Final"}
    notes = ["=1+1 <script>\nwrapped\n\n# second", "third"]
    release = small_release(
        "icts", prior=False, publish=given | {"notes": notes, "release_date": date(2025, 3, 1)}
    )
    expected = [*given.values(), "March 1, 2025", "=1+1 <script> wrapped", "# second", "third"]
    page, sheets = visit(report_page(release)).page, sheets_of(release)
    places = [
        " ".join(page.locator("header, #notes, footer").all_inner_texts()),
        page.locator("#methodology").inner_text(),
        *(" ".join(str(c.value) for c in sheets[name]) for name in ("Contents", "Methodology")),
    ]
    assert [[text for text in expected if text not in place] for place in places] == [[]] * 4
    assert not [cell for cells in sheets.values() for cell in cells if cell.data_type == "f"]


def test_one_note_and_a_date_in_words_are_taken_as_they_are():
    imprint = small_release(publish={"notes": "Only one", "release_date": "Spring 2025"}).imprint
    assert (imprint.notes, imprint.date) == (("Only one",), "Spring 2025")


@pytest.fixture
def office(tmp_path):
    office = Office(tmp_path)
    office.decide()
    return office


@pytest.mark.slow
def test_a_release_is_revised_only_once_one_of_its_year_has_gone_out(office):
    companies = even_economy()
    office.release(companies, marked=False)
    first = office.release(companies)
    page = first.files["release/report.html"].decode()
    assert first.release.revision == 2
    assert "<b>First release</b>" in page
    assert "evision 2" not in page
    # The unreleased draft also says "First release", so it may no longer go out.
    assert "released since" in why_unfit(office.store, office.store.revision(2023, 1), None)
    assert office.release(companies).release.imprint.edition == "Revised"
    assert office.release(companies, 2024).release.imprint.edition == "First release"


@pytest.mark.slow
def test_a_date_or_edition_left_from_an_earlier_release_is_warned_of(office):
    office.folder.configure(publish={"release_date": "2024-05-01", "edition": "Preliminary"})
    warned = [
        [warning.split()[0] for warning in office.release(even_economy(), year).warnings]
        for year in (2023, 2023, 2024)
    ]
    assert warned == [[], ["publish.release_date", "publish.edition"], ["publish.release_date"]]


def test_the_demo_says_that_it_is_synthetic_on_the_page_and_on_every_sheet(economy):
    assert economy.survey.settings.publish.synthetic
    release = small_release("icts", prior=False, publish={"synthetic": True})
    assert "Synthetic data." in report_page(release).partition("<header>")[0]
    for cells in sheets_of(release).values():
        assert any("synthetic data" in str(cell.value).lower() for cell in cells[:5])
    assert "ynthetic" not in str(methodology(small_release("icts", prior=False)))
