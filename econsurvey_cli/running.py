"""`select`, `estimate`, `run` and `rerun`."""

from pathlib import Path
from typing import Any

import click

from econsurvey.vocabulary import ESTIMATION_INPUTS, SELECTION_INPUTS, SELECTION_STAGES, STAGES
from econsurvey_cli import options


@click.command()
@options.survey
@options.year
@options.reason
def select(survey: Path, year: int, reason: str) -> None:
    """Build the frame and strata, and draw the sample."""
    _run("select", survey, year, SELECTION_INPUTS, reason=reason)


@click.command()
@options.survey
@options.year
@options.reason
@options.publish
def estimate(survey: Path, year: int, reason: str, publish: bool) -> None:
    """Estimate from the responses of the frozen sample."""
    _run("estimate", survey, year, ESTIMATION_INPUTS, reason=reason, publish=publish)


@click.command()
@options.survey
@options.year
@options.reason
@options.publish
def run(survey: Path, year: int, reason: str, publish: bool) -> None:
    """Select, then estimate."""
    _run(
        "cycle", survey, year, SELECTION_INPUTS + ESTIMATION_INPUTS, reason=reason, publish=publish
    )


@click.command()
@options.survey
@options.year
@click.option("--from", "stage", type=click.Choice(STAGES), required=True, help="The first stage.")
@click.option("--reason", required=True, help="Why, for the revision's manifest.")
@click.option("--redraw", is_flag=True, help="Let a new sample replace the frozen one.")
@options.publish
def rerun(survey: Path, year: int, stage: str, reason: str, redraw: bool, publish: bool) -> None:
    """Make a new revision from one stage on."""
    if not reason.strip():
        raise click.BadParameter("say why the year is rerun.", param_hint="--reason")
    if redraw and stage not in SELECTION_STAGES:
        raise click.UsageError(f"--redraw goes with --from {', '.join(SELECTION_STAGES)}.")
    needs = SELECTION_INPUTS if stage in SELECTION_STAGES else ESTIMATION_INPUTS
    _run(
        "rerun",
        survey,
        year,
        needs,
        from_stage=stage,
        reason=reason,
        redraw=redraw,
        publish=publish,
    )


def _run(flow: str, location: Path, year: int, needs: tuple[str, ...], **parameters: Any) -> None:
    from econsurvey.settings import load_survey
    from econsurvey_cli.session import flow_session

    survey = load_survey(location)
    with flow_session() as run_flow:
        from econsurvey.survey_inputs import SurveyInputs
        from econsurvey_cli.headline import echo_results

        SurveyInputs(survey, year).preflight(needs)
        echo_results(survey, year, run_flow(flow, survey, year, **parameters))
