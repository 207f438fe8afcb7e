"""The entry point. Commands import what they need when they run, so that `--help` is quick."""

import sys

import click

from econsurvey import __version__
from econsurvey.errors import EconsurveyError
from econsurvey_cli import demo, export, preparing, running, simulate, status


@click.group(context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="econsurvey")
def cli() -> None:
    """Annual business surveys, from the register to estimates with standard errors.

    SURVEY is a survey.toml or its folder. Exit status: 0 done, 1 refused, 2 wrong usage.
    """


for command in (
    demo.demo,
    preparing.init,
    preparing.check,
    running.select,
    running.estimate,
    running.run,
    running.rerun,
    status.status,
    export.export,
    simulate.simulate,
):
    cli.add_command(command)


def main() -> None:
    try:
        cli(prog_name="econsurvey")
    except EconsurveyError as error:
        click.echo(f"Error: {error.details()}", err=True)
        sys.exit(1)
    except OSError as error:
        place = f"{error.filename}: " if error.filename else ""
        click.echo(f"Error: {place}{error.strerror or error}.", err=True)
        sys.exit(1)
