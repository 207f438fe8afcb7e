"""`init` and `check`: getting a survey ready to run."""

import csv
import os
import secrets
import shlex
from pathlib import Path
from typing import Any

import click

from econsurvey.errors import EconsurveyError
from econsurvey_cli import options


@click.command()
@click.argument("folder", metavar="DIR", type=click.Path(path_type=Path))
@options.preset
@click.option(
    "--from",
    "register",
    type=click.Path(exists=True, path_type=Path),
    help="A register, whose columns, classification and areas are proposed.",
)
def init(folder: Path, preset: str, register: Path | None) -> None:
    """Write a commented survey.toml."""
    from econsurvey.settings.survey import SETTINGS_FILE
    from econsurvey.settings.template import survey_template

    path = folder / SETTINGS_FILE
    if path.exists():
        raise EconsurveyError(f"{path} already exists. Edit it, or choose another folder.")
    proposed: dict[str, Any] = {}
    if register:
        proposed |= _propose(register, folder)
        lines = [line for section in proposed.values() for line in section]
        click.echo("\n  ".join([f"Proposed for {register.name}; check each line:", *lines]))
        proposed["register"] = Path(os.path.relpath(register, folder)).as_posix()
    folder.mkdir(parents=True, exist_ok=True)
    text = survey_template(preset, seed=secrets.randbits(53), **proposed)
    path.write_text(text, encoding="utf-8")
    click.echo(f"Wrote {path}. Point its [inputs] at your files, then:")
    click.echo(f"  econsurvey check {shlex.quote(str(folder))} --year YEAR")


def _propose(register: Path, folder: Path) -> dict[str, list[str]]:
    """Return the lines of each section, and write the list of areas that they may name."""
    from econsurvey.inputs.first_look import AREAS_FILE, look_at
    from econsurvey.inputs.formats.detect import open_table
    from econsurvey.settings.proposal import propose_columns, proposed_lines
    from econsurvey.sources.source import Source

    names = open_table(register, Source("register", str(register)), None).names
    found = look_at(register, propose_columns(names))
    if found.areas and not (path := folder / AREAS_FILE).exists():
        folder.mkdir(parents=True, exist_ok=True)
        with path.open("w", encoding="utf-8", newline="") as file:
            # A spreadsheet must not take a code for a formula; areas match without the quote.
            rows = (["'" * (code[0] in "=+-@") + code, "", ""] for code in found.areas)
            csv.writer(file).writerows([["code", "name", "region"], *rows])
    return {
        "columns": proposed_lines(names),
        "classification": found.classification,
        "geography": found.geography,
    }


@click.command()
@options.survey
@options.year
def check(survey: Path, year: int) -> None:
    """Read the inputs, and report every problem at once."""
    from econsurvey.checking import check_inputs
    from econsurvey.inputs.survey_inputs import SurveyInputs
    from econsurvey.settings import load_survey

    findings = check_inputs(SurveyInputs(load_survey(survey), year))
    for name, report in findings.understood.items():
        filtered = report.filtered_out
        left = f", and {filtered:,} left out by [rows.{name}]" * bool(filtered)
        click.echo(f"{name}: {report.rows:,} rows from {', '.join(report.files)}{left}")
        columns = (c if c == theirs else f"{c} = {theirs}" for c, theirs in report.columns.items())
        click.echo(f"  columns: {', '.join(columns)}")
        if report.ignored:
            click.echo(f"  not used: {', '.join(report.ignored)}")
        for note in report.notes:
            click.echo(f"  {note}")
    for name, path in findings.absent.items():
        click.echo(f"{name}: not there yet ({path})")
    if findings.errors:
        raise EconsurveyError("\n".join(error.details() for error in findings.errors))
    if not findings.understood:
        raise EconsurveyError(
            f"No input of {year} exists. Check --year, and [inputs] in the settings."
        )
    click.echo("No problems found.")
