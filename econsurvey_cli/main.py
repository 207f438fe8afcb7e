"""The entry point. Commands import what they need when they run, so that `--help` is quick."""

import gc
import os
import sys
from typing import Any

import click

from econsurvey import __version__
from econsurvey.errors import EconsurveyError
from econsurvey_cli import acs
from econsurvey_cli.commands import (
    compare,
    demo,
    diff,
    explain,
    export,
    plan,
    preparing,
    release,
    running,
    serve,
    simulate,
    status,
    study,
    verify,
)
from flows.hosting import allocators, streams
from tasks.plumbing import proxies

# What these do matters more than what they print.
_WORKING = {"demo", "select", "estimate", "run", "rerun", "release", "serve", "study"}


class _Commands(click.Group):
    """Shows a refusal as a message with exit status 1."""

    def resolve_command(self, ctx: click.Context, args: list[str]) -> Any:
        ctx.meta[running.WORDS] = list(args)
        return super().resolve_command(ctx, args)

    def invoke(self, ctx: click.Context) -> Any:
        try:
            return super().invoke(ctx)
        except EconsurveyError as error:
            raise click.ClickException(error.details()) from None
        except BrokenPipeError:
            raise  # click ends quietly when a reader such as `head` has had enough
        except OSError as error:
            place = f"{error.filename}: " if error.filename else ""
            raise click.ClickException(f"{place}{error.strerror or error}.") from None


@click.group(cls=_Commands, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, prog_name="econsurvey")
def cli() -> None:
    """Annual business surveys, from the register to estimates with standard errors.

    SURVEY is a survey.toml or its folder. Exit status: 0 done, 1 refused, 2 wrong usage.
    """


for command in (
    demo.demo,
    preparing.init,
    preparing.check,
    plan.plan,
    running.select,
    running.estimate,
    running.run,
    running.rerun,
    serve.serve,
    release.release,
    status.status,
    verify.verify,
    diff.diff,
    export.export,
    explain.explain,
    simulate.simulate,
    study.study,
    compare.compare,
    acs.acs,
):
    cli.add_command(command)


def main() -> None:
    # The libraries make millions of lasting objects, which the collector would search again and
    # again as they load, and once more on the way out.
    gc.set_threshold(50_000)
    streams.fill_closed()
    if _WORKING.intersection(sys.argv[1:2]):
        streams.open_forgiving()
        allocators.keep_freed_memory()
    os.environ.update(proxies.exempting())
    try:
        cli(prog_name="econsurvey")
    finally:
        gc.freeze()
