import io
import re
from dataclasses import replace

import openpyxl
import pandas as pd
import pytest

from econsurvey.checking import check_inputs
from econsurvey.errors import SettingsError
from econsurvey.industry_maps import code_titles, shipped_map
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.publish.compose import compose_release
from econsurvey.publish.language.own_file import read_words
from econsurvey.publish.language.words import ENGLISH, Words, shipped
from econsurvey.publish.pages.report import report_page
from econsurvey.publish.tidy import tidy_files
from econsurvey.publish.workbook import workbook
from econsurvey.resources import CONFIG
from econsurvey.settings import load_survey
from econsurvey.settings.sections.publication import LANGUAGES
from tests.publish.releases import small_changes, small_inputs, small_release

SPANISH = {"language": "es", "synthetic": True, "release_date": "2025-03-01", "notes": "Notas"}
# All that a reader sees or hears, the script's own words apart.
SEEN = """() => {
  const said = ["aria-label", "placeholder"].flatMap(
    (name) => [...document.querySelectorAll(`[${name}]`)].map((e) => e.getAttribute(name)));
  document.querySelector("script").remove();
  const texts = document.createTreeWalker(document.body, NodeFilter.SHOW_TEXT);
  while (texts.nextNode()) said.push(texts.currentNode.data);
  return [document.title, ...said];
}"""


def words_in(texts):
    return {word for text in texts for word in re.findall(r"[^\W\d_²]{2,}", text.lower())}


def spanish_release(preset, **chosen):
    """With significant changes, and the shipped titles."""
    inputs = small_inputs(preset, publish=SPANISH | {"unreliable_rse": 5.0}, **chosen)
    now, then = inputs["estimates"], inputs["prior_estimates"]
    then.loc[then["code"].isin(["3110", "44-45"]), "estimate"] *= 9
    changes = small_changes(now, then, inputs["settings"])
    titles = shipped_map("aces").titles
    return compose_release(**inputs | {"changes": changes, "industry_titles": titles})


@pytest.mark.parametrize(
    ("preset", "altered"),
    [("aces", {}), ("icts", {"restated": True}), ("aies", {"symmetric": False})],
)
def test_no_english_word_leaks_into_a_spanish_release(visit, preset, altered):
    release = replace(spanish_release(preset), **altered)
    page = visit(report_page(release)).page
    page.locator("#search").fill("industria")
    texts = page.evaluate(SEEN)
    for sheet in openpyxl.load_workbook(io.BytesIO(workbook(release))):
        texts += [sheet.title, sheet.oddFooter.left.text, sheet.oddFooter.right.text]
        texts += [value for row in sheet.values for value in row if isinstance(value, str)]
    for data in tidy_files(release).values():
        texts += pd.read_csv(io.BytesIO(data)).filter(regex="title|unit").stack().unique().tolist()
    spanish = words_in(re.sub(r"\{\w+\}", "", text) for text in shipped("es").texts.values())
    assert words_in(texts) - spanish <= {"california", "na"}
    assert "modelo de lenguaje" in page.locator("footer").inner_text()


@pytest.mark.parametrize("language", sorted(set(LANGUAGES) - {"en"}))
def test_a_shipped_language_translates_every_text_and_passes_as_an_own_file(language):
    texts = shipped(language).texts
    assert read_words(CONFIG / "words" / f"{language}.toml").texts == texts
    same = [text for key, text in ENGLISH.texts.items() if texts[key] == text]
    assert words_in(re.sub(r"\{\w+\}", "", text) for text in same) == {"sector", "total"}


def test_spanish_has_every_shipped_title():
    titles = {**code_titles(), **shipped_map("aces").titles}
    by_code, by_name = map(shipped("es").table, ("naics", "names"))
    assert [t for code, t in titles.items() if code not in by_code and t not in by_name] == []


def test_figures_are_printed_and_sorted_with_the_languages_marks(visit):
    release = spanish_release("aces")
    seen = visit(report_page(release))
    page, table = seen.page, seen.page.locator("#table-1a")
    assert re.fullmatch(r"\d+\.\d{3}", page.locator("dd.figure").first.inner_text())
    assert "1 de marzo de 2025" in page.locator("header").inner_text()
    for place in (1, 3):
        table.locator(f"th[data-column='{place}'] button").click()
        printed = table.locator(f"tbody tr > :nth-child({place + 1})").all_text_contents()
        marks = str.maketrans(",−", ".-", ".*U")
        values = [float(text.translate(marks)) for text in printed]
        assert values == sorted(values, reverse=True)
    page.locator("#search").fill("mineria petroleo")
    assert re.fullmatch(r"Coinciden \d+ filas\.", page.get_by_role("status").inner_text())
    assert seen.errors == []


def test_machines_get_the_same_columns_and_numbers_in_any_language():
    releases = [small_release("aies", publish={"language": name}) for name in ("en", "es")]
    keys = ["segment", "level", "code", "geography", "item"]
    english, spanish = (pd.read_csv(io.BytesIO(tidy_files(r)["changes.csv"])) for r in releases)
    labels = ["title", "geography_title", "item_title", "unit"]
    pd.testing.assert_frame_equal(
        *(t.drop(columns=labels).set_index(keys).sort_index() for t in (english, spanish))
    )
    sheet = openpyxl.load_workbook(io.BytesIO(workbook(releases[1])))["Metodología"]
    counts = {row[0]: row[1] for row in sheet.values}
    assert (counts["En el marco"], counts["Tasa de respuesta (porcentaje)"]) == (1234, 78.9)


def test_an_own_file_falls_back_on_the_language_that_it_names(tmp_path):
    file = tmp_path / "words.toml"
    file.write_text(
        'base = "es"\nformat.group = " "\nsheets.contents = "L\'índex"\nnaics.311 = "Comida"',
        encoding="utf-16",
    )
    release = small_release("aies", publish={"language": str(file)})
    assert (release.words.number(1234.5, 1), release.say("report.tables")) == ("1 234,5", "Cuadros")
    assert "Comida" in set(release.cells["title"])
    book = openpyxl.load_workbook(io.BytesIO(workbook(release)))
    assert book["Cuadro 1a"]["A3"].hyperlink.location == "'L''índex'!A1"
    file.write_text('report.tables = "Figures"')
    assert read_words(file).texts == ENGLISH.texts | {"report.tables": "Figures"}


@pytest.mark.parametrize(
    ("line", "said"),
    [
        ('report.tabels = "x"', "report.tabels: not a key.*did you mean 'report.tables'"),
        ('report.title = "{titel} {year}"', "report.title: {titel} is not.*{title}, {year}"),
        ('report.title = "{title.__class__} {year}"', "report.title: {title.__class__} is not"),
        ('report.title = "{title}"', "report.title: {year} is missing"),
        ('imprint.synthetic = " "', "imprint.synthetic: is empty"),
        ("report.tables = 3", "report.tables: should be text"),
        ('format.decimal = ","', "format.group: should be one mark other"),
        ('sheets.contents = "a/b"', "sheets.contents: Excel cannot"),
        ('base = "fr"', "base: 'fr' is not a shipped language"),
        ("[report", "is not valid TOML"),
    ],
)
def test_a_fault_is_refused_with_its_file_key_and_remedy(tmp_path, line, said):
    (file := tmp_path / "ours.toml").write_text(line)
    with pytest.raises(SettingsError, match=f"ours.toml:? {said}"):
        read_words(file)


def test_braces_in_a_value_are_not_filled():
    assert Words({"a": "{x} {y}"})("a", x="{y}", y="{x.real}") == "{y} {x.real}"


def test_check_reads_the_file_beside_the_settings(tmp_path):
    def errors():
        return [str(e) for e in check_inputs(SurveyInputs(load_survey(tmp_path), 2024)).errors]

    (tmp_path / "survey.toml").write_text('preset = "icts"\npublish.language = "ours.toml"')
    assert "choose from en, es" in errors()[0]
    (tmp_path / "ours.toml").write_text('report.tables = "{n}"')
    assert "ours.toml: report.tables" in errors()[0]
    (tmp_path / "ours.toml").write_text('report.tables = "Figures"')
    assert errors() == []
