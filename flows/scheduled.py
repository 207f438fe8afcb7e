"""What a deployment's run does: settle its year, see that its inputs have come, and do the work."""

import os
from collections.abc import Callable
from contextlib import ExitStack
from time import monotonic, sleep, time
from typing import Any

from prefect import get_run_logger
from prefect.context import FlowRunContext

from econsurvey.errors import EconsurveyError, InputError, Problem
from econsurvey.pipeline import SELECTION_STAGES
from econsurvey.settings import Survey, load_survey
from econsurvey.settings.own_suites import own_expectations, require_acceptable
from econsurvey.sources.source import Source
from econsurvey.vocabulary import ESTIMATION_INPUTS, SELECTION_INPUTS
from flows.warm.channel import WARM

_NEEDS = {
    "select": SELECTION_INPUTS,
    "estimate": ESTIMATION_INPUTS,
    "cycle": SELECTION_INPUTS + ESTIMATION_INPUTS,
    "study": ("register", "naics", "industries"),
}


def run_deployed(operation: str, location: str, year: int | None, **parameters: Any) -> None:
    """Run one of the survey's flows as the current flow run, so the UI shows a single run."""
    # Imported late, so that registering a deployment does not load the whole pipeline.
    from econsurvey.inputs.survey_inputs import SurveyInputs
    from flows import cycle, study
    from flows.hosting.cluster import survey_runner
    from tasks.plumbing.faults import reporting_failure
    from tasks.plumbing.monitoring import pin_failure

    context = FlowRunContext.get()
    assert context
    assert context.flow_run
    run_id, scheduled = context.flow_run.id, context.flow_run.expected_start_time
    get_run_logger().info("Started %s.", "warm" if WARM in os.environ else "cold")
    try:
        survey = load_survey(location)
    except EconsurveyError as error:
        pin_failure(error)
        raise
    if year is None:
        year = survey.settings.schedule.survey_year(operation, scheduled or context.start_time)
    name = f"{survey.folder.name} {year} {operation}"
    context.client.set_flow_run_name(run_id, name)

    def report_waiting(missing: list[Source]) -> None:
        files = ", ".join(f"{source.name} ({source.label()})" for source in missing)
        get_run_logger().warning("Waiting for %s.", files)
        names = ", ".join(source.name for source in missing)
        context.client.set_flow_run_name(run_id, f"{name}, waiting for {names}")

    with ExitStack() as stack:
        with reporting_failure(survey, year):
            needs = _needs(operation, parameters)
            if accept := parameters.get("accept"):  # refused now, not after hours of waiting
                require_acceptable(accept, own_expectations(survey, year), parameters["reason"])
            if operation == "estimate" and _will_adopt(survey, year):
                needs = _NEEDS["cycle"]
            if operation == "study":
                parameters["options"] = parameters["options"].settled(survey.settings)
                parameters["out"] = str(survey.folder / f"study_{year}")
            elif operation != "rerun" and survey.settings.schedule.missing_inputs == "wait":
                wait_for_inputs(survey, year, needs, report=report_waiting)
                context.client.set_flow_run_name(run_id, name)
            SurveyInputs(survey, year).preflight(needs)
            runner = stack.enter_context(survey_runner(survey))
        if operation == "study":  # the other flows report their own failures
            stack.enter_context(reporting_failure(survey, year))
        # A flow's runner is fixed before it starts, but ours depends on the survey it is given.
        with context.model_copy(update={"task_runner": runner}):
            work = getattr(study if operation == "study" else cycle, operation)
            work.fn(str(survey.path), year, **parameters)


def _needs(operation: str, parameters: dict[str, Any]) -> tuple[str, ...]:
    if operation != "rerun":
        return _NEEDS[operation]
    if parameters["from_stage"] in SELECTION_STAGES:
        return SELECTION_INPUTS
    if parameters["redraw"]:
        raise EconsurveyError(
            f"A redraw goes with a rerun from {', '.join(SELECTION_STAGES)}. Choose one of those "
            "stages, or turn redraw off."
        )
    return ESTIMATION_INPUTS


def _will_adopt(survey: Survey, year: int) -> bool:
    from econsurvey.store.revisions import Store

    return survey.settings.adopts_sample and not Store(survey.store_url).latest_good(year)


def wait_for_inputs(
    survey: Survey, year: int, names: tuple[str, ...], *, report: Callable[[list[Source]], None]
) -> None:
    """Return once the inputs are there and have stopped growing, or raise InputError at the limit.

    `report` is given the missing inputs whenever they change.
    """
    schedule = survey.settings.schedule
    sources = [source for name in names if (source := survey.source(name, year))]
    deadline = monotonic() + schedule.wait_hours * 3600
    reported: list[Source] = []
    while True:
        missing = [source for source in sources if not source.exists()]
        # Half a CSV file can be a valid one, so a file written within the last poll is not ready.
        pending = missing or [s for s in sources if _seconds_unchanged(s) < schedule.poll_seconds]
        if not pending:
            return
        if (left := deadline - monotonic()) <= 0:
            state = "had not arrived" if missing else "was still being written"
            fault = f"it {state} after a wait of {schedule.wait_hours:g} hours"
            remedy = "Start the run again when it is there, or raise `schedule.wait_hours`."
            raise InputError(Problem(source.label(), fault, remedy) for source in pending)
        if pending != reported:
            report(reported := pending)
        sleep(min(schedule.poll_seconds, left))


def _seconds_unchanged(source: Source) -> float:
    try:
        return time() - max((part.stat().st_mtime for part in source.parts()), default=0)
    except FileNotFoundError:  # renamed while we looked, so the delivery is under way
        return 0
