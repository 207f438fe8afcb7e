"""The `strata` task."""

from econsurvey.methods.override_actions import CERTAINTY
from tasks.plumbing.stage import Reads, stage_task

READS = Reads(
    settings=("design", "classification", "geography", "nonemployers.sample_size"),
    overrides=(CERTAINTY,),
)

build_strata = stage_task("strata", READS)
