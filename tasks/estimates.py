"""The `estimates` task."""

from econsurvey.stages.estimation.domains import (
    DOMAIN_SETTINGS,
)
from tasks.plumbing.stage import Reads, stage_task

READS = Reads(settings=("estimation.key_item", "imputation.max_rate", *DOMAIN_SETTINGS))

compute_estimates = stage_task("estimates", READS)
