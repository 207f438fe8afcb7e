"""`select`, `estimate`, `run` and `rerun`."""

import sys
from pathlib import Path
from typing import Any

import click

from econsurvey.pipeline import SELECTION_STAGES, STAGES
from econsurvey.vocabulary import ESTIMATION_INPUTS, SELECTION_INPUTS
from econsurvey_cli import options
from econsurvey_cli.layout import echo_aside

# Where the context keeps the command line, from the command's name on.
WORDS = "econsurvey.words"

_accept = click.option(
    "--accept",
    multiple=True,
    metavar="CHECK",
    help="Go on although this quality check fails. Needs --reason; can be repeated.",
)
_no_serve = click.option(
    "--no-serve", is_flag=True, help="Run in this process, even if `serve` is up for the survey."
)
Checks = tuple[str, ...]


@click.command()
@options.survey
@options.year
@options.reason
@_accept
def select(survey: Path, year: int, reason: str, accept: Checks) -> None:
    """Build the frame and strata, and draw the sample."""
    _run("select", survey, year, SELECTION_INPUTS, reason=reason, accept=list(accept))


@click.command()
@options.survey
@options.year
@options.reason
@options.publish
@_accept
@_no_serve
def estimate(
    survey: Path, year: int, reason: str, publish: bool, accept: Checks, no_serve: bool = False
) -> None:
    """Estimate from the responses of the frozen sample."""
    if not no_serve:
        _hand_to_serve(survey)
    _run(
        "estimate",
        survey,
        year,
        ESTIMATION_INPUTS,
        reason=reason,
        accept=list(accept),
        publish=publish,
    )


@click.command()
@options.survey
@options.year
@options.reason
@options.publish
@_accept
def run(survey: Path, year: int, reason: str, publish: bool, accept: Checks) -> None:
    """Select, then estimate."""
    _run(
        "cycle",
        survey,
        year,
        SELECTION_INPUTS + ESTIMATION_INPUTS,
        reason=reason,
        accept=list(accept),
        publish=publish,
    )


@click.command()
@options.survey
@options.year
@click.option("--from", "stage", type=click.Choice(STAGES), required=True, help="The first stage.")
@click.option("--reason", required=True, help="Why, for the revision's manifest.")
@click.option("--redraw", is_flag=True, help="Let a new sample replace the frozen one.")
@options.publish
@_accept
@_no_serve
def rerun(
    survey: Path,
    year: int,
    stage: str,
    reason: str,
    redraw: bool,
    publish: bool,
    accept: Checks,
    no_serve: bool = False,
) -> None:
    """Make a new revision from one stage on."""
    if not reason.strip():
        raise click.BadParameter("say why the year is rerun.", param_hint="--reason")
    if redraw and stage not in SELECTION_STAGES:
        raise click.UsageError(f"--redraw goes with --from {', '.join(SELECTION_STAGES)}.")
    if not no_serve:
        _hand_to_serve(survey)
    needs = SELECTION_INPUTS if stage in SELECTION_STAGES else ESTIMATION_INPUTS
    _run(
        "rerun",
        survey,
        year,
        needs,
        from_stage=stage,
        reason=reason,
        accept=list(accept),
        redraw=redraw,
        publish=publish,
    )


def _hand_to_serve(survey: Path) -> None:
    """Have `serve` run this very command line and exit as it does, or else return."""
    from flows.warm.client import RunLost, run_warm

    words = click.get_current_context().meta.get(WORDS)
    if words != sys.argv[1:]:  # called by a program, which has its own streams and must go on
        return
    try:
        run_warm(survey, "econsurvey_cli", [words[0], "--no-serve", *words[1:]], say=echo_aside)
    except RunLost:
        echo_aside("Running again by itself, as `econsurvey serve` lost the run.")


def _run(flow: str, location: Path, year: int, needs: tuple[str, ...], **parameters: Any) -> None:
    from econsurvey.settings import load_survey
    from econsurvey.settings.own_suites import own_expectations, require_acceptable
    from econsurvey.sources.digests import hash_ahead
    from econsurvey_cli.session import flow_session

    accept, reason = parameters["accept"], parameters["reason"]
    if accept and not reason.strip():
        raise click.UsageError("--accept needs --reason, which the manifest keeps.")
    survey = load_survey(location)
    require_acceptable(accept, own_expectations(survey, year), reason)
    with flow_session() as run_flow:
        sources = (survey.source(name, year) for name in needs)
        hash_ahead([path for source in sources if source for path in source.files()])
        from econsurvey.inputs.survey_inputs import SurveyInputs
        from econsurvey_cli.headline import echo_results

        SurveyInputs(survey, year).preflight(needs)
        echo_results(survey, year, run_flow(flow, survey, year, **parameters))
