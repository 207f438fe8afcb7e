"""The `variance` task."""

from econsurvey.stages.estimation.domains import DOMAIN_SETTINGS
from tasks.plumbing.slices import SLICE_SETTINGS, SlicedReads
from tasks.plumbing.stage import stage_task

READS = SlicedReads(
    settings=("seed", "variance", "responses.allow_negative", *DOMAIN_SETTINGS, *SLICE_SETTINGS)
)

compute_variance = stage_task("variance", READS)
