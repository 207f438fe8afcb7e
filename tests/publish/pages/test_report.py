from dataclasses import replace

import pytest

from econsurvey.publish.compose import FIGURES, compose_release
from econsurvey.publish.layout import release_tables
from econsurvey.publish.pages.report import report_page
from tests.publish.releases import small_changes, small_inputs, small_release

HOSTILE = """<script>alert(1)</script><img src=x>"&amp;'"""


@pytest.fixture(scope="module")
def release():
    inputs = small_inputs()
    now, then = inputs["estimates"], inputs["prior_estimates"]
    then.loc[then["code"].isin(["3110", "44-45", "2110"]), "estimate"] *= 2
    return compose_release(**inputs | {"changes": small_changes(now, then, inputs["settings"])})


@pytest.fixture(scope="module")
def html(release):
    return report_page(release)


def column(table, place):
    return table.locator(f"tbody tr:visible > :nth-child({place})").all_text_contents()


def test_search_and_sorting_work_from_a_file_with_no_request_or_error(visit, html):
    seen = visit(html)
    page, table = seen.page, seen.page.locator("#table-3a")
    page.get_by_label("Search the tables").fill("FOOD manuf")
    assert column(table, 2) == ["Food manufacturing"]
    assert page.locator("#table-1a").is_hidden()
    assert page.get_by_role("status").inner_text() == "4 rows match."
    page.get_by_label("Search the tables").fill("no such thing")
    assert page.locator("#tables details:visible").count() == 0
    page.get_by_label("Search the tables").fill("")

    table.locator("summary").press("Enter")
    printed, heading = column(table, 3), table.locator("th[data-column='2']")
    figures = sorted((t for t in printed if t != "(D)"), key=lambda t: float(t.replace(",", "")))
    assert len(figures) == len(printed) - 2
    for order, expected in [
        ("descending", [*figures[::-1], "(D)", "(D)"]),
        ("ascending", [*figures, "(D)", "(D)"]),
        (None, printed),
    ]:
        heading.get_by_role("button").press("Enter")
        assert (heading.get_attribute("aria-sort"), column(table, 3)) == (order, expected)
    assert (seen.requests, seen.errors) == ([], [])


def test_negative_and_marked_figures_sort_as_numbers(visit, html):
    table = visit(html).page.locator("#table-1a")
    table.locator("th[data-column='3'] button").click()
    printed = column(table, 4)
    values = [float(text.replace("−", "-").rstrip("*U")) for text in printed]
    assert min(values) < 0 < max(values)
    assert values == sorted(values, reverse=True)


def test_an_area_is_found_by_its_industry(visit):
    page = visit(report_page(small_release("aies"))).page
    page.get_by_label("Search the tables").fill("california food")
    found = page.locator("#tables tbody tr:visible th").all_inner_texts()
    assert found
    assert all("California" in text and "Food" in text for text in found)


def test_every_table_can_be_read_without_javascript(visit, release, html):
    page = visit(html, java_script_enabled=False).page
    assert page.locator("#search").is_hidden()
    for table in release_tables(release):
        expected = [
            cell.text(heading.decimals).replace(" ", "").replace("-", "−")
            for row in table.rows
            for cell, heading in zip(row.cells, table.columns, strict=True)
        ]
        cells = page.locator(f"#table-{table.number} td:not(.text)").all_text_contents()
        assert [text.strip() for text in cells] == expected
    page.locator("#table-3a summary").click()
    assert page.locator("#table-3a tbody").is_visible()


def test_a_phone_does_not_scroll_sideways_and_print_shows_closed_tables(visit, html):
    page = visit(html, viewport={"width": 375, "height": 700}).page
    page.evaluate("document.querySelectorAll('details').forEach(box => box.open = true)")
    assert page.evaluate("document.documentElement.scrollWidth") == 375
    page.reload()
    shown = "document.querySelector('#table-3b tbody').checkVisibility()"
    assert not page.evaluate(shown)
    page.emulate_media(media="print")
    assert page.evaluate(shown)


def test_headline_and_significant_changes_are_the_releases(visit, release, html):
    page, scale = visit(html).page, release.items["total"].scale
    total = release.cells.query("segment == 'all' and item == 'total'").iloc[0]
    headline = page.locator(".figures > div").first.inner_text()
    assert f"\n{total.estimate / scale:,.0f}\n" in headline
    assert f"{total.lower / scale:,.0f} to {total.upper / scale:,.0f}" in headline
    moved = release.changes.query("significant and item == 'total' and segment == 'employer'")
    assert len(moved)
    assert sorted(column(page.locator("#table-changes"), 1)) == sorted(
        moved["code"].replace("all", "")
    )


def test_titles_are_text_whatever_they_hold(visit, release):
    hostile = replace(
        release,
        title=HOSTILE,
        items={n: replace(item, title=HOSTILE, unit=HOSTILE) for n, item in release.items.items()},
        cells=release.cells.assign(title=HOSTILE),
        prior=release.prior.assign(title=HOSTILE),
    )
    html = report_page(hostile)
    seen = visit(html)
    assert "<script>alert" not in html
    assert (seen.page.locator("script").count(), seen.page.locator("img").count()) == (1, 0)
    assert seen.page.locator("h1").inner_text() == f"{HOSTILE}: 2024"
    assert seen.page.locator(".label").first.inner_text() == HOSTILE
    assert HOSTILE in seen.page.locator("#table-2a .note").first.text_content()
    assert (seen.requests, seen.errors) == ([], [])


@pytest.mark.parametrize("preset", ["aces", "aies"])
def test_the_page_is_the_same_whatever_a_withheld_cell_holds(preset):
    def page(factor, *, withhold=True):
        inputs = small_inputs(preset)
        now, then = inputs["estimates"], inputs["prior_estimates"]
        secret = inputs["withheld"] | (now["code"] == "21").to_numpy()
        now.loc[secret, FIGURES] *= factor
        then.loc[secret, FIGURES] /= factor
        inputs["withheld"] = inputs["prior_withheld"] = secret & withhold
        inputs["changes"] = small_changes(now, then, inputs["settings"])
        return report_page(compose_release(**inputs))

    assert page(0.01) == page(100)
    assert page(0.01, withhold=False) != page(100, withhold=False)


@pytest.mark.parametrize("preset", ["aces", "icts", "aies"])
def test_a_first_year_has_no_changes(preset):
    html = report_page(small_release(preset, prior=False))
    assert 'id="changes"' not in html
    assert "Figure 1." in html
    assert ">nan" not in html


def test_a_release_with_everything_withheld_has_no_plots():
    inputs = small_inputs()
    inputs["withheld"][:] = True
    html = report_page(compose_release(**inputs))
    assert "<figure" not in html
    assert '<dd class="figure">(D)</dd>' in html
