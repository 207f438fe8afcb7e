from dataclasses import replace

import pytest

from econsurvey.publish.layout import release_tables
from tests.publish.releases import small_release


def numbered(release):
    return {table.number: table for table in release_tables(release)}


@pytest.mark.parametrize(
    ("preset", "prior", "count"), [("aces", True, 4), ("icts", False, 3), ("aies", True, 5)]
)
def test_every_table_has_a_companion_withheld_in_the_same_places(preset, prior, count):
    tables = numbered(small_release(preset, prior=prior))
    assert list(tables) == [f"{n}{half}" for n in range(1, count + 1) for half in "ab"]
    for n in range(1, count + 1):
        a, b = (
            [[cell.flag == "D" for cell in row.cells] for row in tables[f"{n}{half}"].rows]
            for half in "ab"
        )
        assert a == b
        assert any(map(any, a)) == any("(D)" in note for note in tables[f"{n}a"].footnotes)


def test_a_sector_row_holds_both_years_and_the_change():
    release = replace(small_release(), restated=True)
    tables, cell = numbered(release), "code == '31-33' and item == 'total'"
    now, then, change = (
        table.query(cell).iloc[0] for table in (release.cells, release.prior, release.changes)
    )
    headers = [column.header for column in tables["2a"].columns[:3]]
    assert headers == ["2024", "2023 restated", "Percent change"]
    figures, errors = ([c.value for c in tables[n].rows[2].cells[:3]] for n in ("2a", "2b"))
    assert figures == [now["estimate"] / 1e6, then["estimate"] / 1e6, change["percent_change"]]
    assert errors == [now["rse"], then["rse"], change["percent_change_se"]]


def test_industries_follow_their_parents_and_areas_their_industry():
    tables = numbered(small_release("aies", prior=False))
    outline = [(row.code, row.indent) for row in tables["3a"].rows]
    start = outline.index(("31-33", 0))
    assert outline[start + 1 : start + 5] == [("311", 1), ("3112", 2), ("311211", 3), ("311230", 3)]
    areas = [row.title for row in tables["4a"].rows[1:4]]
    assert areas == ["California", "New York", "Rest of the South"]
    assert tables["3a"].rows[0].cells[-1].text() == "(X)"
    assert "Employment (millions of employees)" in [c.header for c in tables["3a"].columns]


@pytest.mark.parametrize(
    "levels", [[], ["sector"], ["naics6"], ["sector", "industry", "naics4"]], ids=str
)
def test_every_published_figure_is_printed_whatever_the_levels(levels):
    chosen = {"levels": levels, "geography_levels": levels[-1:]}
    release = small_release("aces", prior=False, estimation=chosen, publish={"scale": 1})
    printed = {c.value for t in release_tables(release) for row in t.rows for c in row.cells}
    assert set(release.cells["estimate"].dropna()) <= printed
