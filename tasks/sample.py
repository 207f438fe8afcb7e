"""The `sample` task."""

from tasks.plumbing.stage import Reads, stage_task

READS = Reads(settings=("seed", "design", "classification", "geography"))

draw_sample = stage_task("sample", READS)
