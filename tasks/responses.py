"""The `responses` stage."""

from econsurvey.stages.responses import OUTSIDE_SAMPLE, process_responses
from econsurvey.store.classification import read_classification
from econsurvey.store.tables import StageOutput
from econsurvey.vocabulary import RESPONSE_CLASSES
from schemas.estimation import check_responses
from tasks.stage import Reads, Work, stage

READS = Reads(
    settings=(
        "responses",
        "estimation.geography_levels",
        "estimation.item_sectors",
        "estimation.items",
        "estimation.totals",
    ),
    inputs=("responses",),
)


@stage("responses", READS)
def classify_responses(work: Work, *, frame: StageOutput, sample: StageOutput) -> str:
    """Give each sampled company its response class, and place what it reported."""
    settings, companies = work.run.settings, sample["sample"].read()
    loaded = work.run.inputs.read("responses")
    linked = settings.responses.link == "establishment"
    responses = process_responses(
        companies,
        loaded.table,
        settings,
        classification=read_classification(frame),
        establishments=sample["sample_establishments"].read() if linked else None,
    )
    check_responses(responses, companies, rows_read=len(loaded.table))
    work.save(responses=responses.classes, amounts=responses.amounts, set_aside=responses.set_aside)
    work.report("responses", loaded.report)
    if outside := int((responses.set_aside["reason"] == OUTSIDE_SAMPLE).sum()):
        work.notes.append(f"Rows from outside the sample set aside: {outside:,}.")
    work.notes += responses.notes
    counts = responses.classes["response"].value_counts()
    return ", ".join(
        f"{counts[name]:,} {name.replace('_', ' ')}" for name in RESPONSE_CLASSES if name in counts
    )
