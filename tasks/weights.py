"""The `weights` stage."""

from functools import partial

import pandas as pd

from econsurvey.stages.weighting.weights import count_labels, weight_sample
from econsurvey.store.tables import StageOutput, StoredTable
from econsurvey.vocabulary import NO_UPDATE
from schemas.estimation import check_adjusted_weights
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(
    settings=(
        "estimation.min_respondents",
        "nonemployers.poststrata",
        "nonemployers.poststratum_counts",
        "nonemployers.closed_pass_weight",
    ),
    inputs=("admin_updates",),
)


@stage("weights", READS)
def adjust_weights(
    work: Work, *, frame: StageOutput, sample: StageOutput, responses: StageOutput
) -> str:
    """Post-stratify, and pass the weight of nonrespondents to respondents."""
    companies = sample["sample"].read()
    updates = counts = None
    if work.run.inputs.source("admin_updates") and "nonemployer_frame" in frame:
        updates, counts = _read_updates(work, frame["nonemployer_frame"])
    elif work.run.inputs.source("admin_updates") and "adopted_sample" in frame:
        loaded = work.run.inputs.read("admin_updates")
        work.report("admin_updates", loaded.report)
        updates = loaded.table
    weighting = weight_sample(
        companies,
        responses["responses"].read(),
        work.run.settings,
        updates=updates,
        frame_counts=counts,
    )
    adjustment = weighting.adjustment
    check_adjusted_weights(adjustment.weights, companies)
    work.save(adjusted_weights=adjustment.weights, cells=adjustment.cells, merges=adjustment.merges)
    if weighting.poststrata:
        work.save(poststrata=weighting.poststrata.log)
    work.notes += weighting.notes
    return f"{len(adjustment.cells):,} adjustment cells, after {len(adjustment.merges):,} merges"


def _read_updates(work: Work, frame: StoredTable) -> tuple[pd.DataFrame, pd.DataFrame]:
    loaded = work.run.inputs.read("admin_updates")
    work.report("admin_updates", loaded.report)
    updates = loaded.table
    counts = pd.concat(work.map(partial(_count, updates=updates), frame.parts, step="post-strata"))
    labelled = (updates["poststratum"].notna() & (updates["poststratum"] != NO_UPDATE)).sum()
    if strays := labelled - counts.loc[counts["poststratum"] != NO_UPDATE, "population"].sum():
        work.notes.append(f"Updates of businesses that are not on the frame, unused: {strays:,}.")
    return updates, counts


def _count(part: StoredTable, *, updates: pd.DataFrame) -> pd.DataFrame:
    return count_labels(part.read(["company_id", "category"]), updates)
