"""The `acs` commands that work on a downloaded table."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from econsurvey.errors import MethodError
from econsurvey_cli.acs import output
from econsurvey_cli.acs.file_options import file_options

if TYPE_CHECKING:
    from econsurvey.inputs.reader.lone_file import Options

_file = click.argument("file", type=click.Path(path_type=Path))
_variable = click.option(
    "--variable", multiple=True, help="Keep this code or label; * is any text. Repeatable."
)
_geography = click.option(
    "--geography", multiple=True, help="Keep this id or name; * is any text. Repeatable."
)


@click.command()
@_file
@_variable
@_geography
@output.year
@output.to
@file_options
def read(
    file: Path,
    variable: tuple[str, ...],
    geography: tuple[str, ...],
    year: int | None,
    to: Path | None,
    options: "Options",
) -> None:
    """Tidy a downloaded table and add standard errors.

    FILE comes from data.census.gov, American FactFinder, the Census Data API or tidycensus, as
    downloaded or saved again as text, a workbook or Parquet.
    """
    from econsurvey.acs.tables import read_table

    output.protect(file, to)
    table = read_table(file, year=year, options=options)
    output.say_notes(table.notes, to)
    table = table.select(variable=list(variable), geography=list(geography))
    rows = table.rows
    places = len(rows[["geoid", "geography"]].drop_duplicates())
    output.say(
        f"{table.layout}. Geographies: {places:,}. Variables: {rows['variable'].nunique():,}. "
        f"SE = margin / {table.divisor}.",
        to,
    )
    # What every row has in common is said once, to keep the lines short.
    common = [] if to else [c for c in ("geography", "variable", "label") if rows[c].nunique() == 1]
    for column in common:
        if text := rows[column].iloc[0]:
            click.echo(f"{column.capitalize()}: {text}")
    output.show_or_write(rows, to, hide=tuple(common))
    for note, count in rows["note"][rows["note"] != ""].value_counts().items():
        output.say(f"{count:>7,}  {note}", to)


@click.command()
@_file
@_variable
@_geography
@output.confidence
@click.option("--significant-only", is_flag=True, help="List only the pairs that differ.")
@output.year
@output.to
@file_options
def pairs(
    file: Path,
    variable: tuple[str, ...],
    geography: tuple[str, ...],
    confidence: float,
    significant_only: bool,
    year: int | None,
    to: Path | None,
    options: "Options",
) -> None:
    """Test every pair of rows of a downloaded table.

    Compares the geographies on one variable, or variables or population groups within one
    geography.
    """
    from econsurvey.acs.significance import all_pairs, name_pairs
    from econsurvey.acs.tables import read_table

    output.protect(file, to)
    table = read_table(file, year=year, options=options)
    output.say_notes(table.notes, to)
    table = table.select(variable=list(variable), geography=list(geography))
    rows = table.rows
    variables = rows.drop_duplicates("variable")
    one_place = len(rows[["geoid", "geography"]].drop_duplicates()) == 1
    only_groups = variables["variable"].str.replace(":.*", "", regex=True).nunique() == 1
    if len(variables) > 1 and not (one_place and (variable or only_groups)):
        listed = (variables["variable"] + "  " + variables["label"]).head(10).str.strip()
        raise MethodError(
            f"There are {len(variables):,} variables. Choose one with --variable, or several "
            "within one --geography. `acs read` lists them all; the first are:\n  "
            + "\n  ".join(listed)
        )
    tests = all_pairs(table.estimates, confidence=confidence)
    tested, differ = tests["significant"].count(), tests["significant"].sum()
    output.say(
        f"Pairs among {len(rows):,} rows at {confidence:g}% confidence: {differ:,} significantly "
        f"different, {tested - differ:,} not, {len(tests) - tested:,} with no test possible.\n"
        f"Each pair is tested alone: about {100 - confidence:g}% of the pairs that do not truly "
        "differ will seem to.",
        to,
    )
    if one_place:
        output.say("Estimates of one area may be correlated, which the test ignores.", to)
    if significant_only:
        tests = tests[tests["significant"].fillna(False)].reset_index(drop=True)

    key, name = ("variable", "label") if one_place else ("geoid", "geography")
    result = name_pairs(tests, rows, key=key, name=name)
    ids = ("first_id", "second_id") if (rows[name] != "").all() else ()
    hidden = (*ids, "first_estimate", "second_estimate", "p_value", "significant")
    output.show_or_write(result, to, hide=hidden)
