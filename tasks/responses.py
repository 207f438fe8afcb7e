"""The `responses` task."""

from econsurvey.stages.responses.amounts import ACTIONS
from tasks.plumbing.stage import SWITCHES, Reads, stage_task

READS = Reads(
    settings=(
        "classification",
        "geography",
        "responses",
        "estimation.geography_levels",
        "estimation.item_sectors",
        "estimation.items",
        "estimation.key_item",
        "estimation.totals",
        "gates.checks.parts_sum",
        *SWITCHES,
    ),
    inputs=("responses",),
    overrides=ACTIONS,
)

classify_responses = stage_task("responses", READS)
