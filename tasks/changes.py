"""The `changes` task."""

from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.override_actions import RESTATE
from econsurvey.pipeline import EDITING_STAGES, stage_function
from econsurvey.settings import Settings
from econsurvey.stages.change.stage import PriorYear, idle_restatements
from econsurvey.stages.estimation.domains import DOMAIN_SETTINGS
from econsurvey.stages.work import layered
from econsurvey.store.manifest import Manifest
from econsurvey.store.releases import name_of
from econsurvey.store.tables import StageOutput
from tasks.plumbing.run import Run
from tasks.plumbing.slices import SLICE_SETTINGS, SlicedReads
from tasks.plumbing.stage import Work, stage

READS = SlicedReads(
    settings=(
        "editions",
        "estimation.key_item",
        "responses.link",
        "estimation.totals",
        "responses.allow_negative",
        "variance.interval",
        "variance.method",
        "variance.multiplier",
        "variance.nonresponse",
        *DOMAIN_SETTINGS,
        *SLICE_SETTINGS,
    ),
    inputs=("concordance",),
    overrides=(RESTATE,),
    years_back=1,
)
_COMPARED = (
    *("frame", "strata", "sample", "responses", *EDITING_STAGES),
    *("outliers", "estimates", "variance"),
)


def prior_stages(run: Run) -> dict[str, StageOutput]:
    """Return the stages of last year's current revision, each named with that revision."""
    if (prior := run.prior) is None:
        for note in idle_restatements(len(run.inputs.read_overrides(RESTATE))):
            run.warn(note)
        return {}
    return {f"{name} of {name_of(prior)}": output for name, output in _outputs(run, prior).items()}


@stage("changes", READS)
def compute_changes(
    work: Work,
    *,
    frame: StageOutput,
    sample: StageOutput,
    responses: StageOutput,
    outliers: StageOutput,
    estimates: StageOutput,
    variance: StageOutput,
    **_: StageOutput,
) -> str:
    """Compare every cell with last year's current revision, restated if the basis has changed."""
    if (last := work.run.prior) is None:
        raise TypeError("The changes stage needs a prior year.")
    settings = Settings.model_validate(last.settings)
    prior = PriorYear(last.year, last.revision, settings, layered(_outputs(work.run, last)))
    summary: str = stage_function("changes")(
        work,
        frame=frame,
        sample=sample,
        responses=responses,
        outliers=outliers,
        estimates=estimates,
        variance=variance,
        prior=prior,
        read_columns=lambda *wanted: SurveyInputs(work.run.survey, last.year).class_columns(
            *wanted
        ),
    )
    return summary


def _outputs(run: Run, manifest: Manifest) -> dict[str, StageOutput]:
    stages = manifest.stages.items()
    return {name: run.store.output(record) for name, record in stages if name in _COMPARED}
