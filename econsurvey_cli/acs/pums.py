"""`acs pums`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from econsurvey_cli.acs import output
from econsurvey_cli.acs.file_options import file_options

if TYPE_CHECKING:
    from econsurvey.inputs.reader.lone_file import Options

_design_factor = click.option(
    "--design-factor", type=float, required=True, help="From the year's Accuracy of the PUMS."
)
_sample_percent = click.option(
    "--sample-percent",
    type=float,
    required=True,
    help="The file's sampling rate: 1, 3 or 5 for a 1-, 3- or 5-year file.",
)


@click.group()
def pums() -> None:
    """Standard errors for public use microdata (PUMS).

    Design factors are for PUMS tabulations only, never for published tables. Those of Census
    2000 apply to no ACS figure.
    """


@pums.command()
@click.argument("file", type=click.Path(path_type=Path))
@click.option(
    "--weight",
    default="PWGTP",
    show_default=True,
    help="WGTP for a housing file; PERWT or HHWT for IPUMS.",
)
@click.option("--total", metavar="VARIABLE", help="Estimate its total.")
@click.option("--mean", metavar="VARIABLE", help="Estimate its mean.")
@click.option("--percent", metavar="VARIABLE=CODE,...", help="Estimate the percent with a code.")
@click.option("--by", multiple=True, metavar="VARIABLE", help="One row per value. Repeatable.")
@click.option(
    "--missing",
    metavar="CODE,...",
    help="The variable's codes for not applicable, in place of the known ones; '' for none.",
)
@output.to
@file_options
def replicates(
    file: Path,
    weight: str,
    total: str | None,
    mean: str | None,
    percent: str | None,
    by: tuple[str, ...],
    missing: str | None,
    to: Path | None,
    options: "Options",
) -> None:
    """Tabulate a PUMS file with its 80 replicate weights.

    Counts people or housing units unless --total, --mean or --percent is given. Records where
    that variable is blank or not applicable are left out and counted. Dollars are not adjusted for
    inflation.
    """
    from econsurvey.acs.pums.codes import percent_with
    from econsurvey.acs.pums.errors import tabulate
    from econsurvey.acs.pums.files import read_extract

    if sum(choice is not None for choice in (total, mean, percent)) > 1:
        raise click.UsageError("Give only one of --total, --mean and --percent.")
    name, _, listed = (percent or "").partition("=")
    codes = _listed(listed)
    if percent is not None and not (name and codes):
        raise click.UsageError("Write --percent as VARIABLE=CODE, such as SEX=2 or SCHL=21,22.")
    output.protect(file, to)
    weight, name = weight.upper(), (total or mean or name).strip().upper()
    groups = list(dict.fromkeys(variable.upper() for variable in by))
    if missing and not name:
        raise click.UsageError("--missing goes with --total, --mean or --percent.")
    extract = read_extract(
        file,
        weight=weight,
        numbers=[name] if total or mean else [],
        codes=[*groups, name] if percent else groups,
        missing=None if missing is None else {name: _listed(missing)},
        options=options,
    )
    records, doubts = extract.records, list[str]()
    values = records[name] if name else None
    if percent:
        values, doubts = percent_with(records[name], codes, blanks_known=missing is not None)
    table = tabulate(
        records,
        weight=weight,
        values=values,
        statistic="mean" if mean or percent else "total",
        by=groups,
    )
    subject = f"Percent with {percent}" if percent else f"{'Mean' if mean else 'Total'} of {name}"
    output.say(f"{subject if name else 'Count'}, weighted by {weight}; 90% margins of error.", to)
    output.say_notes([*extract.notes, *doubts], to)
    if to and doubts:  # they must travel with the figures
        table["note"] = (table["note"] + "; " + " ".join(doubts)).str.removeprefix("; ")
    output.show_or_write(table, to)


def _listed(codes: str) -> list[str]:
    return [code.strip() for code in codes.split(",") if code.strip()]


@pums.command("total", context_settings=output.NEGATIVE_ARGUMENTS)
@click.argument("count")
@click.argument("population")
@_design_factor
@_sample_percent
@output.to
def design_total(
    count: str, population: str, design_factor: float, sample_percent: float, to: Path | None
) -> None:
    """The standard error of a count, by design factor.

    POPULATION is the area's total of the same kind of unit: people, households or housing units.
    """
    from econsurvey.acs.pums.errors import design_factor_total

    result = design_factor_total(
        count, population, design_factor=design_factor, sample_percent=sample_percent
    )
    output.report("Total", result, to)


@pums.command("percent", context_settings=output.NEGATIVE_ARGUMENTS)
@click.argument("percent")
@click.argument("base")
@_design_factor
@_sample_percent
@output.to
def design_percent(
    percent: str, base: str, design_factor: float, sample_percent: float, to: Path | None
) -> None:
    """The standard error of a percent, by design factor.

    BASE is the weighted count that it is a percent of.
    """
    from econsurvey.acs.pums.errors import design_factor_percent

    result = design_factor_percent(
        percent, base, design_factor=design_factor, sample_percent=sample_percent
    )
    output.report("Percent", result, to, unit="%")
