"""The flows that deployments run, each in a fresh process. Their parameters are the UI's forms.

`survey` is the path of a `survey.toml` or its folder. A `year` of None follows from the run's
scheduled time, by the survey's `[schedule]` settings.
"""

from collections.abc import Sequence
from typing import Annotated, Literal

from prefect import flow
from pydantic import Field

from econsurvey.pipeline import STAGES
from econsurvey.study.options import StudyOptions
from flows.scheduled import run_deployed

Stage = Literal[STAGES]  # type: ignore[valid-type]
Reason = Annotated[str, Field(min_length=1, pattern=r"\S")]


@flow(name="select", persist_result=False)
def select(
    survey: str, year: int | None = None, reason: str = "", accept: Sequence[str] = ()
) -> None:
    """Build the frame and strata, and draw the sample.

    Args:
        survey: The path of survey.toml.
        year: The survey year. Left empty, it follows from the scheduled time.
        reason: Why, for the revision's manifest. Name no company.
        accept: Quality checks whose failure is accepted, by name. Needs a reason.
    """
    run_deployed("select", survey, year, reason=reason, accept=accept)


@flow(name="estimate", persist_result=False)
def estimate(
    survey: str,
    year: int | None = None,
    reason: str = "",
    publish: bool = True,
    accept: Sequence[str] = (),
) -> None:
    """Estimate from the responses of the frozen sample.

    Args:
        survey: The path of survey.toml.
        year: The survey year. Left empty, it follows from the scheduled time.
        reason: Why, for the revision's manifest. Name no company.
        publish: Also draft the release.
        accept: Quality checks whose failure is accepted, by name. Needs a reason.
    """
    run_deployed("estimate", survey, year, reason=reason, accept=accept, publish=publish)


@flow(name="cycle", persist_result=False)
def cycle(
    survey: str,
    year: int | None = None,
    reason: str = "",
    publish: bool = True,
    accept: Sequence[str] = (),
) -> None:
    """Select, then estimate.

    Args:
        survey: The path of survey.toml.
        year: The survey year. Left empty, it follows from the scheduled time.
        reason: Why, for the revision's manifest. Name no company.
        publish: Also draft the release.
        accept: Quality checks whose failure is accepted, by name. Needs a reason.
    """
    run_deployed("cycle", survey, year, reason=reason, accept=accept, publish=publish)


@flow(name="rerun", persist_result=False)
def rerun(
    survey: str,
    year: int | None = None,
    *,
    from_stage: Stage,
    reason: Reason,
    redraw: bool = False,
    publish: bool = True,
    accept: Sequence[str] = (),
) -> None:
    """Make a new revision from one stage on.

    Args:
        survey: The path of survey.toml.
        year: The survey year. Left empty, it follows from the scheduled time.
        from_stage: The first stage.
        reason: Why, for the revision's manifest. Name no company.
        redraw: Let a new sample replace the frozen one. Only from frame, strata or sample.
        publish: Also draft the release.
        accept: Quality checks whose failure is accepted, by name. Needs a reason.
    """
    run_deployed(
        "rerun",
        survey,
        year,
        from_stage=from_stage,
        reason=reason,
        accept=accept,
        redraw=redraw,
        publish=publish,
    )


@flow(name="study", persist_result=False)
def study(
    survey: str,
    year: int | None = None,
    samples: Annotated[int, Field(ge=2)] = StudyOptions.samples,
    evaluated: Annotated[int, Field(ge=2)] = StudyOptions.evaluated,
    replicates: Annotated[int, Field(ge=2)] = StudyOptions.replicates,
) -> None:
    """Compare variance estimators over many samples. Results go to study_YEAR beside survey.toml.

    Args:
        survey: The path of survey.toml.
        year: The survey year. Left empty, it follows from the scheduled time.
        samples: Samples drawn for the true variance.
        evaluated: How many of them, at most, get every method.
        replicates: Of each bootstrap.
    """
    options = StudyOptions(samples, min(evaluated, samples), replicates)
    run_deployed("study", survey, year, options=options)
