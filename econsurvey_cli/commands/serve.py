"""`serve`: a survey's schedules and forms, for as long as the command runs."""

import signal
from collections.abc import Container
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING
from zoneinfo import ZoneInfo

import click

from econsurvey_cli import options
from econsurvey_cli.layout import echo_aside, echo_table

if TYPE_CHECKING:
    from econsurvey.settings import Survey

_PRELOAD = ("main", "session", "console", "headline")


@click.command()
@options.survey
@click.option("--host", help="The address to listen on. By default, 127.0.0.1.")
@click.option("--port", type=click.IntRange(0, 65535), help="By default, 4200; 0 is any free one.")
def serve(survey: Path, host: str | None, port: int | None) -> None:
    """Run the survey's schedules and the Prefect UI, until Ctrl-C.

    Joins the Prefect server that is configured, or else starts one.
    """
    from econsurvey.settings import load_survey
    from flows.hosting.runtime import prefect_with_ui
    from flows.hosting.serving import Serving, deployment_name

    loaded = load_survey(survey)
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        with (
            suppress(KeyboardInterrupt),
            prefect_with_ui(host, port, say=echo_aside) as server,
            Serving(loaded, server, preload=[f"econsurvey_cli.{n}" for n in _PRELOAD]) as serving,
        ):
            from prefect.settings import get_current_settings

            _echo_schedules(loaded, deployment_name(loaded), serving.paused)
            if not serving.warm:
                click.echo(f"\nRuns will start cold; {serving.log} says why.")
            click.echo(f"\nThe UI is at {get_current_settings().ui_url}\nCtrl-C stops serving.")
            serving.wait()
    finally:
        signal.signal(signal.SIGTERM, before)
    click.echo("Stopped.")


def _echo_schedules(survey: "Survey", name: str, paused: Container[str]) -> None:
    from econsurvey.settings.sections.schedule import OPERATIONS, SCHEDULED, next_time

    schedule = survey.settings.schedule
    now = datetime.now(ZoneInfo(schedule.timezone))
    rows = []
    for operation in OPERATIONS:
        row = [f"{operation}/{name}", "on request", "", ""]
        if operation in SCHEDULED and (timing := getattr(schedule, operation)):
            due = next_time(timing, now)
            row[1:] = [
                timing if isinstance(timing, str) else f"every {timing} s",
                f"{due:%Y-%m-%d %H:%M %Z}",
                str(schedule.survey_year(operation, due)),
            ]
        if operation in paused:
            row[2:] = ["paused in the UI", ""]
        rows.append(row)
    echo_table(["Deployment", "Schedule", "Next run", "Survey year"], rows, align="<<<>")
