"""`simulate`: synthetic inputs."""

import glob
from pathlib import Path

import click

from econsurvey.errors import EconsurveyError
from econsurvey_cli import options

_FORMATS = "A .csv, .csv.gz or .parquet file."
_to = click.option("--to", type=click.Path(path_type=Path), required=True, help=_FORMATS)
_years_on = click.option(
    "--years-on", type=click.IntRange(min=0), default=0, help="The same economy, years later."
)


@click.group()
def simulate() -> None:
    """Write synthetic inputs. Use one seed for one economy."""


def _counts(_: click.Context, __: click.Parameter, pairs: tuple[str, ...]) -> dict[str, int]:
    counts = {}
    for code, _sign, count in (pair.partition("=") for pair in pairs):
        if not count.isdecimal() or code in counts:
            raise click.BadParameter("name each subsector once, as in 312=3000.")
        counts[code] = int(count)
    return counts


@simulate.command()
@click.option("--companies", type=click.IntRange(min=1), help="The size of a whole economy.")
@click.option(
    "--industry",
    "industries",
    multiple=True,
    callback=_counts,
    metavar="NAICS3=COMPANIES",
    help="Make only this subsector; may be repeated.",
)
@options.seed
@_years_on
@_to
def register(
    companies: int | None, industries: dict[str, int], seed: int, years_on: int, to: Path
) -> None:
    """A register of establishments."""
    if companies is None and not industries:
        raise click.UsageError("Give --companies or --industry.")
    from econsurvey.simulate.register import write_register

    rows = write_register(to, companies, seed=seed, years_on=years_on, industries=industries)
    click.echo(f"Wrote {rows:,} establishments to {to}")


@simulate.command()
@click.option("--businesses", type=click.IntRange(min=1), required=True)
@options.seed
@_years_on
@_to
def nonemployers(businesses: int, seed: int, years_on: int, to: Path) -> None:
    """Businesses without employees."""
    from econsurvey.simulate.nonemployers import write_nonemployers

    rows = write_nonemployers(to, businesses, seed=seed, years_on=years_on)
    click.echo(f"Wrote {rows:,} businesses to {to}")


@simulate.command()
@options.survey
@options.year
@options.seed
@click.option(
    "--response-rate",
    type=click.FloatRange(0, 1, min_open=True),
    default=0.78,
    show_default=True,
    help="For a company with a payroll of $1 million; larger ones answer more often.",
)
@click.option(
    "--to", type=click.Path(path_type=Path), help=f"{_FORMATS} By default, the survey's input."
)
def responses(survey: Path, year: int, seed: int, response_rate: float, to: Path | None) -> None:
    """Responses of a survey's frozen sample, or of everyone if it has none."""
    from econsurvey.settings import load_survey
    from econsurvey.simulate.for_survey import write_responses

    loaded = load_survey(survey)
    if to is None:
        source = loaded.required_source("responses", year)
        if source.url or source.exists() or glob.has_magic(source.label()):
            raise EconsurveyError(
                f"{source.label()} may hold real responses. Name a file with --to."
            )
        to = Path(source.pattern)
    rows = write_responses(to, loaded, year, seed=seed, response_rate=response_rate)
    click.echo(f"Wrote {rows:,} rows of responses to {to}")
