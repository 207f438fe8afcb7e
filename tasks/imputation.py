"""The `imputation` task."""

from econsurvey.methods.override_actions import IMPUTE
from econsurvey.stages.estimation.domains import DOMAIN_SETTINGS
from tasks.edits import SHARED_SETTINGS
from tasks.plumbing.stage import Reads, stage_task

READS = Reads(
    settings=(
        *SHARED_SETTINGS,
        *(f"imputation.{name}" for name in ("screen", "donor_items", "min_reporters")),
        *DOMAIN_SETTINGS,
    ),
    inputs=("prior_responses",),
    overrides=(IMPUTE,),
)

impute_responses = stage_task("imputation", READS)
