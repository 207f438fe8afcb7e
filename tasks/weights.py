"""The `weights` task."""

from tasks.plumbing.stage import Reads, stage_task

READS = Reads(
    settings=(
        "estimation.min_respondents",
        "nonemployers.poststrata",
        "nonemployers.poststratum_counts",
        "nonemployers.closed_pass_weight",
    ),
    inputs=("admin_updates",),
)

adjust_weights = stage_task("weights", READS)
