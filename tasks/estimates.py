"""The `estimates` task."""

from contextlib import suppress

from econsurvey.errors import StoreError
from econsurvey.pipeline import stage_function
from econsurvey.stages.estimation.classes import Classes, assign_classes, read_classes
from econsurvey.stages.estimation.domains import DOMAIN_SETTINGS
from econsurvey.store.provenance import code_fingerprint
from econsurvey.store.tables import StageOutput
from tasks.plumbing.run import Run
from tasks.plumbing.slices import SLICE_SETTINGS, SlicedReads
from tasks.plumbing.stage import Work, stage

READS = SlicedReads(
    settings=("estimation.key_item", "imputation.max_rate", *DOMAIN_SETTINGS, *SLICE_SETTINGS),
    years_back=0,
)
_OF_CLASSES = SlicedReads(settings=SLICE_SETTINGS[:1], years_back=0)


@stage("estimates", READS)
def compute_estimates(
    work: Work,
    *,
    frame: StageOutput,
    sample: StageOutput,
    responses: StageOutput,
    outliers: StageOutput,
) -> str:
    """Total every item in every domain, and work out the response and coverage rates."""

    def classify() -> tuple[Classes, list[str]]:
        breakdowns, read = work.settings.estimation.breakdowns, work.run.inputs.class_columns
        known = _known_classes(work.run, frame, sample)
        return known or assign_classes(breakdowns, frame=frame, sample=sample, read=read)

    summary: str = stage_function("estimates")(
        work, frame=frame, sample=sample, responses=responses, outliers=outliers, classify=classify
    )
    return summary


def _known_classes(
    run: Run, frame: StageOutput, sample: StageOutput
) -> tuple[Classes, list[str]] | None:
    """Return an earlier revision's classes, if the register is as it was or has been archived."""
    settings, files = _OF_CLASSES.setting_values(run), _OF_CLASSES.input_files(run)
    selection = {"frame": frame.record.content, "sample": sample.record.content}
    for manifest in reversed(run.earlier):
        record = manifest.stages.get("estimates")
        if (
            record
            and selection.items() <= record.upstream.items()
            and all(record.settings.get(name) == value for name, value in settings.items())
            and (not files or (record.inputs, record.code) == (files, code_fingerprint()))
        ):
            with suppress(StoreError):
                if classes := read_classes(run.store.output(record)):
                    return classes, record.facts["class_notes"]
    return None
