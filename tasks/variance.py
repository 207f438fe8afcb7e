"""The `variance` task."""

from econsurvey.stages.estimation.domains import DOMAIN_SETTINGS
from tasks.plumbing.stage import Reads, stage_task

READS = Reads(settings=("seed", "variance", "responses.allow_negative", *DOMAIN_SETTINGS))

compute_variance = stage_task("variance", READS)
