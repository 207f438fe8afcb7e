"""The flows of a survey year. Each makes one revision and returns its number."""

from collections.abc import Sequence
from typing import Any

from prefect import flow
from prefect.utilities.annotations import opaque
from pydantic import SecretStr

from econsurvey.pipeline import SELECTION_STAGES
from econsurvey.store.tables import StageOutput
from tasks.adoption import adopt_sample, adopt_strata, read_adopted
from tasks.changes import compute_changes, prior_stages
from tasks.edits import edit_responses, last_years_responses, refuse_idle_overrides
from tasks.estimates import compute_estimates
from tasks.frame import build_frame, refuse_unknown_targets
from tasks.gates import commit_selection, pass_gates, pass_register_gate
from tasks.imputation import impute_responses
from tasks.outliers import earlier_cycles, treat_outliers
from tasks.plumbing.faults import retried
from tasks.plumbing.frozen import Selection, frozen_selection, refuse_redraw, refuse_unsuited
from tasks.plumbing.run import Run, open_run
from tasks.publish import draft_release
from tasks.responses import classify_responses
from tasks.sample import draw_sample, log_overlap
from tasks.strata import build_strata
from tasks.variance import compute_variance
from tasks.weights import adjust_weights

# Prefect stores a flow's parameters, but masks a secret one: a reason may name a company.
Reason = str | SecretStr


@flow(name="select", persist_result=False)
def select(survey: str, year: int, reason: Reason = "", accept: Sequence[str] = ()) -> int:
    """From last year's register to the sample."""
    with open_run(survey, year, command="select", reason=reason, accept=accept) as run:
        _select(run)
        return retried(commit_selection, run)


@flow(name="estimate", persist_result=False)
def estimate(
    survey: str, year: int, reason: Reason = "", publish: bool = True, accept: Sequence[str] = ()
) -> int:
    """From the responses of the frozen sample to estimates with standard errors."""
    flags = {"--no-publish": not publish}
    with open_run(
        survey, year, command="estimate", reason=reason, accept=accept, flags=flags
    ) as run:
        if run.frozen is None and run.settings.adopts_sample:
            _select(run)
        else:
            frozen_selection(run)
        return _estimate(run, publish=publish)


@flow(name="cycle", persist_result=False)
def cycle(
    survey: str, year: int, reason: Reason = "", publish: bool = True, accept: Sequence[str] = ()
) -> int:
    """The whole year: select, then estimate."""
    flags = {"--no-publish": not publish}
    with open_run(survey, year, command="run", reason=reason, accept=accept, flags=flags) as run:
        _select(run)
        return _estimate(run, publish=publish)


@flow(name="rerun", persist_result=False)
def rerun(
    survey: str,
    year: int,
    from_stage: str,
    reason: Reason,
    redraw: bool = False,
    publish: bool = True,
    accept: Sequence[str] = (),
) -> int:
    """A new revision from one stage on."""
    command, flags = f"rerun from {from_stage}", {"--redraw": redraw, "--no-publish": not publish}
    with open_run(survey, year, command=command, reason=reason, accept=accept, flags=flags) as run:
        run.first_stage = from_stage
        if from_stage not in SELECTION_STAGES:
            frozen_selection(run)
            return _estimate(run, publish=publish)
        _select(run, redraw=redraw)
        if run.store.current(year) is None:
            return retried(commit_selection, run)
        return _estimate(run, publish=publish)


def _select(run: Run, *, redraw: bool = False) -> None:
    frame = read_adopted(run) if run.settings.adopts_sample else build_frame(run)
    retried(refuse_unknown_targets, run, frame)
    if run.settings.adopts_sample:
        selection = Selection(frame, adopt_strata(run), adopt_sample(run))
    else:
        pass_register_gate(run, **_unsearched(frame=frame))
        selection = Selection(frame, build_strata(run), draw_sample(run))
    if not redraw:
        retried(refuse_redraw, run, selection)
    if run.settings.adopts_sample:
        retried(refuse_unsuited, run, selection)
    retried(log_overlap, run, selection.sample)


def _estimate(run: Run, *, publish: bool) -> int:
    retried(refuse_idle_overrides, run)
    classify_responses(run)
    if run.settings.edits.enabled:
        edit_responses(run, **_unsearched(**retried(last_years_responses, run)))
    if run.settings.imputation.enabled:
        impute_responses(run, **_unsearched(**retried(last_years_responses, run)))
    adjust_weights(run)
    treat_outliers(run, **_unsearched(**retried(earlier_cycles, run)))
    estimates = compute_estimates(run)
    variance = compute_variance(run)
    if prior := retried(prior_stages, run):
        compute_changes(run, **_unsearched(**prior))
    revision: int = pass_gates(run, **_unsearched(estimates=estimates, variance=variance))
    if publish:
        retried(run.commit_release, draft_release(run).record)
    return revision


def _unsearched(**stages: StageOutput) -> dict[str, Any]:
    """Prefect would search every record within a task's arguments for futures, twice."""
    return {name: opaque(stage) for name, stage in stages.items()}
