"""The `sample` task."""

from prefect import get_run_logger

from econsurvey.store.history import overlap_notes
from econsurvey.store.tables import StageOutput
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads, stage_task

READS = Reads(settings=("seed", "design", "classification", "geography"))

draw_sample = stage_task("sample", READS)


def log_overlap(run: Run, sample: StageOutput) -> None:
    """This is no note of the stage, which is reused whatever becomes of last year's sample."""
    for note in overlap_notes(run.store, run.year, sample["sample"].read()):
        get_run_logger().info(note)
