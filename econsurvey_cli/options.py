"""Arguments and options that several commands take."""

from pathlib import Path

import click

from econsurvey.resources import PRESETS

survey = click.argument("survey", type=click.Path(path_type=Path))
year = click.option(
    "--year", type=click.IntRange(1900, 2999), required=True, help="The survey year."
)
revision = click.option(
    "--revision", type=click.IntRange(min=1), help="By default, the current one."
)
reason = click.option("--reason", default="", help="Why, for the revision's manifest.")
preset = click.option("--preset", type=click.Choice(PRESETS), default="aces", show_default=True)
seed = click.option("--seed", type=click.IntRange(min=0), default=1, show_default=True)
publish = click.option(
    "--publish/--no-publish", default=True, help="Whether to draft the release.  [default: publish]"
)
