"""The manual is short and current, and names only what exists."""

import ast
import importlib
import re
import shlex
import subprocess
import sys
import tomllib

import click
import pytest
from pydantic import BaseModel

from econsurvey.pipeline import STAGES
from econsurvey.settings import Settings, make_settings
from econsurvey.settings.names import INPUT_COLUMNS
from econsurvey.settings.sections.gates import DEFAULT_SEVERITY, FIXED_CHECKS
from econsurvey_cli.main import cli
from scripts import make_reference
from tests.manual import PAGES, ROOT, blocks

DEFAULTS = make_settings({"preset": "aces"})
SECTIONS = {name: value for name, value in DEFAULTS if isinstance(value, BaseModel)}
each_page = pytest.mark.parametrize("page", PAGES)


def prose(text):
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def quoted(text):
    return re.findall(r"`([^`]+)`", prose(text))


def first_cells(text):
    """Return the names that are quoted in the first column of a table."""
    return [name for cell in re.findall(r"^\| (`.*?) \|", text, re.M) for name in quoted(cell)]


def section(page, heading):
    return PAGES[page].partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(PAGES[page])):
        file, _, anchor = target.partition("#")
        yield ((ROOT / page).parent / file).resolve() if file else ROOT / page, anchor


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def flags(command):
    return {flag for p in command.params for flag in (*p.opts, *p.secondary_opts)} | {"--help"}


def exists(dotted):
    module, _, name = dotted.rpartition(".")
    try:
        importlib.import_module(dotted)
    except ModuleNotFoundError:
        return exists(module) and hasattr(importlib.import_module(module), name)
    return True


@each_page
def test_links_and_anchors_resolve(page):
    for path, anchor in links(page):
        assert path.exists()
        assert not anchor or anchor in anchors(path)


def test_the_manual_can_be_read_in_an_evening():
    assert len(PAGES) <= 29
    assert sum(len(text.split()) for text in PAGES.values()) <= 28_500


def test_the_reference_is_current():
    stale = [p.name for p, text in make_reference.pages().items() if p.read_text("utf-8") != text]
    assert not stale, "run: python scripts/make_reference.py"


def test_the_pages_that_the_code_names_exist():
    folders = "benchmarks config deploy econsurvey econsurvey_cli examples flows schemas tasks"
    files = (file for folder in folders.split() for file in (ROOT / folder).rglob("*"))
    texts = (file.read_text("utf-8") for file in files if file.suffix in {".py", ".toml", ".yaml"})
    assert {page for text in texts for page in re.findall(r"docs/[\w/-]+\.md", text)} <= {*PAGES}


@pytest.mark.slow
def test_the_site_is_searched_offline(chromium, tmp_path):
    subprocess.run([sys.executable, "-m", "sphinx", "-qW", ROOT / "docs", tmp_path], check=True)
    with chromium.new_context(offline=True) as context:
        page, requests = context.new_page(), []
        page.on("request", lambda request: requests.append(request.url))
        page.goto(f"{(tmp_path / 'search.html').as_uri()}?q=winsorisation")
        page.locator("ul.search a").first.click()
        page.wait_for_url("**/methods/estimation.html*")
    assert [url for url in requests if not url.startswith("file:")] == []


def test_the_readme_lists_every_page_and_every_image_is_shown():
    unlisted = {ROOT / page for page in PAGES} - {path for path, _ in links("README.md")}
    assert unlisted == {ROOT / "README.md", ROOT / "docs/index.md"}
    assert set(ROOT.glob("docs/images/*")) <= {path for page in PAGES for path, _ in links(page)}


@each_page
def test_named_files_exist(page):
    folders = "benchmarks|config|deploy|econsurvey|examples|flows|schemas|scripts|tasks|tests"
    for name in re.findall(
        rf"(?<![\w/.:-])(?:{folders})/[a-z_/-]+\.(?:py|toml|yaml|csv)", PAGES[page]
    ):
        assert (ROOT / name).exists()


@each_page
def test_named_python_exists(page):
    names = re.findall(r"`(econsurvey(?:\.\w+)+)[`(]", PAGES[page])
    for block in blocks(PAGES[page], "python"):
        imports = [node for node in ast.parse(block).body if isinstance(node, ast.ImportFrom)]
        names += [f"{node.module}.{alias.name}" for node in imports for alias in node.names]
    assert [name for name in names if not exists(name)] == []


@each_page
def test_example_commands_use_real_options(page):
    shell = "".join(blocks(PAGES[page], "(?:sh|console)")).replace("\\\n", "")
    lines = re.findall(r"^[$ ]*econsurvey (.*)", shell, re.MULTILINE)
    lines += [text.partition(" ")[2] for text in quoted(PAGES[page]) if text[:11] == "econsurvey "]
    for line in lines:
        command, words = cli, shlex.split(line, comments=True)
        while isinstance(command, click.Group) and words and not words[0].startswith("-"):
            command = command.commands[words.pop(0)]
        assert {word for word in words if word.startswith("--")} <= flags(command), line


def test_every_stage_is_listed_in_order():
    table = section("docs/reference/tables.md", "By stage")
    assert tuple(first_cells(table)) == STAGES


def test_every_input_is_listed():
    assert set(first_cells(section("docs/reference/inputs.md", "Columns"))) == set(INPUT_COLUMNS)


def test_every_check_is_listed():
    checks = section("docs/reference/gates.md", "The checks")
    assert set(first_cells(checks)) == DEFAULT_SEVERITY.keys() - set(FIXED_CHECKS)
    assert set(FIXED_CHECKS) <= set(quoted(checks))
    assert [name for name in first_cells(checks) if DEFAULT_SEVERITY[name] != "warn"] == [
        "parts_sum"
    ]


@each_page
def test_named_settings_exist(page):
    fields = {name: set(type(value).model_fields) for name, value in SECTIONS.items()}
    fields["inputs"] = set(INPUT_COLUMNS)
    named = re.findall(r"`(\w+)\.(\w+)(?: = [^`]+)?`", PAGES[page])
    for block in blocks(PAGES[page], "toml"):
        for name, table in tomllib.loads(block).items():
            assert name in Settings.model_fields
            named += [(name, key) for key in table if isinstance(table, dict)]
    files = {"py", "csv", "json", "md", "xlsx"}
    for name, key in named:
        assert name not in fields or key in fields[name] | files, f"{name}.{key}"
