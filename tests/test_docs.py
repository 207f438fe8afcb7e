"""The manual names only what exists, and leaves out no command, option or setting."""

import ast
import importlib
import re
import shlex
import tomllib
from pathlib import Path

import click
import pytest
from pydantic import BaseModel

from econsurvey.pipeline import STAGES
from econsurvey.settings import Settings, make_settings
from econsurvey.settings.names import INPUT_COLUMNS
from econsurvey.settings.sections.formats import FormatSettings
from econsurvey.settings.sections.gates import DEFAULT_SEVERITY, FIXED_CHECKS, GateSettings
from econsurvey_cli.main import cli

ROOT = Path(__file__).parents[1]
PAGES = {
    path.relative_to(ROOT).as_posix(): path.read_text(encoding="utf-8")
    for path in [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]
}
DEFAULTS = make_settings({"preset": "aces"})
SECTIONS = {name: value for name, value in DEFAULTS if isinstance(value, BaseModel)}
each_page = pytest.mark.parametrize("page", PAGES)


def prose(text):
    return re.sub(r"```.*?```", "", text, flags=re.DOTALL)


def blocks(text, language):
    return re.findall(rf"```{language}\n(.*?)```", text, flags=re.DOTALL)


def quoted(text):
    return re.findall(r"`([^`]+)`", prose(text))


def rows(text):
    """Return the cells of each table row that starts with a quoted name."""
    return [line.strip("| ").split(" | ") for line in re.findall(r"^\| `.*", text, re.MULTILINE)]


def section(page, heading):
    return PAGES[page].partition(f"\n## {heading}\n")[2].partition("\n## ")[0]


def links(page):
    for target in re.findall(r"\]\((?!https?:)([^)]+)\)", prose(PAGES[page])):
        file, _, anchor = target.partition("#")
        yield ((ROOT / page).parent / file).resolve() if file else ROOT / page, anchor


def anchors(path):
    headings = re.findall(r"^#+ (.*)", prose(path.read_text(encoding="utf-8")), re.MULTILINE)
    return {re.sub(r"[^\w\- ]", "", heading.lower()).replace(" ", "-") for heading in headings}


def leaves(command):
    if not isinstance(command, click.Group):
        return [command]
    return [leaf for child in command.commands.values() for leaf in leaves(child)]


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


def test_the_readme_lists_every_page_and_every_image_is_shown():
    assert {ROOT / page for page in PAGES} - {path for path, _ in links("README.md")} == {
        ROOT / "README.md"
    }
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


def test_the_table_of_commands_is_the_programs():
    table = rows(PAGES["docs/commands.md"].partition("\n## ")[0])
    usages = {usage.split()[0]: usage for usage in (quoted(row[0])[0] for row in table)}
    assert set(usages) == set(cli.commands)
    for name, usage in usages.items():
        assert set(re.findall(r"--[\w-]+", usage)) <= flags(cli.commands[name])


def test_every_stage_is_listed_in_order():
    table = rows(section("docs/commands.md", "The stages"))
    assert tuple(name for row in table for name in quoted(row[0])) == STAGES


def test_every_option_is_in_the_manual():
    named = set(re.findall(r"--[\w-]+", "".join(PAGES.values())))
    for command in leaves(cli):
        for option in command.params:
            if isinstance(option, click.Option):
                assert named & {*option.opts, *option.secondary_opts}, (command.name, option.opts)


@pytest.mark.parametrize("name", sorted(SECTIONS.keys() - {"gates"}))
def test_a_section_lists_its_settings_and_their_defaults(name):
    listed = {
        key: row[1]
        for row in rows(section("docs/settings.md", f"`[{name}]`"))
        for key in quoted(row[0])
    }
    values = SECTIONS[name].model_dump(exclude_none=True)
    assert set(listed) == set(type(SECTIONS[name]).model_fields)
    for key, value in values.items():
        shown = listed[key].strip('`"')
        if isinstance(value, bool):
            assert shown == str(value).lower(), key
        elif isinstance(value, int | float):
            assert float(shown) == value, key
        elif isinstance(value, str):
            assert value in quoted(listed[key].replace('"', "")), key


def test_the_other_settings_are_listed():
    page = PAGES["docs/settings.md"]
    top = {name for row in rows(page.partition("\n## ")[0]) for name in quoted(row[0])}
    headings = "".join(re.findall(r"^## .*", page, re.MULTILINE))
    assert top | set(re.findall(r"`\[(\w+)", headings)) == set(Settings.model_fields)
    formats = rows(section("docs/settings.md", "`[formats.NAME]`"))
    assert {name for row in formats for name in quoted(row[0])} == set(FormatSettings.model_fields)
    inputs = section("docs/settings.md", "`[inputs]`, `[columns.NAME]`, `[rows.NAME]`")
    assert set(INPUT_COLUMNS) <= set(quoted(inputs))


def test_every_check_is_listed_with_its_severity_and_threshold():
    checks = section("docs/gates.md", "The checks")
    listed = {name: row[1] for row in rows(checks) for name in quoted(row[0])}
    assert listed | dict.fromkeys(FIXED_CHECKS, "stop") == DEFAULT_SEVERITY
    assert set(FIXED_CHECKS) <= set(quoted(checks))
    thresholds = dict(re.findall(r"`(\w+)` \((none|[\d,]+)", checks))
    defaults = GateSettings().model_dump(exclude={"checks", "suites"})
    assert {
        name: None if shown == "none" else float(shown.replace(",", ""))
        for name, shown in thresholds.items()
    } == defaults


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
