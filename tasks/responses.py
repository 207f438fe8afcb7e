"""The `responses` stage."""

from econsurvey.methods.override_actions import MOVE, of_actions
from econsurvey.stages.responses.amounts import ACTIONS, OUTSIDE_SAMPLE, process_responses
from econsurvey.stages.responses.overrides import move_payrolls
from econsurvey.store.classification import read_classification
from econsurvey.store.establishments import registered_among
from econsurvey.store.tables import StageOutput
from econsurvey.vocabulary import RESPONSE_CLASSES
from schemas.estimation import check_responses
from schemas.selection import check_moved_payroll
from tasks.overrides import read_payrolls, save_trail
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(
    settings=(
        "responses",
        "estimation.geography_levels",
        "estimation.item_sectors",
        "estimation.items",
        "estimation.key_item",
        "estimation.totals",
        "gates.checks.parts_sum",
    ),
    inputs=("responses",),
    overrides=ACTIONS,
)


@stage("responses", READS)
def classify_responses(work: Work, *, frame: StageOutput, sample: StageOutput) -> str:
    """Give each sampled company its response class, and place what it reported."""
    settings, companies = work.run.settings, sample["sample"].read()
    loaded = work.run.inputs.read("responses")
    linked, ids = settings.responses.link == "establishment", loaded.table["establishment_id"]
    overrides, classification = work.run.inputs.read_overrides(*ACTIONS), read_classification(frame)
    responses = process_responses(
        companies,
        loaded.table,
        settings,
        classification=classification,
        overrides=overrides,
        establishments=sample["sample_establishments"].read() if linked or ids.count() else None,
        registered=registered_among(ids, frame) if linked else None,
    )
    check_responses(responses, companies, rows_read=len(loaded.table))
    work.save(responses=responses.classes, amounts=responses.amounts, set_aside=responses.set_aside)
    if len(responses.reported_totals):
        work.save(reported_totals=responses.reported_totals)
    if len(responses.gaps):
        work.save(gaps=responses.gaps)
    save_trail(work, responses.overrides)
    if len(moves := of_actions(overrides, MOVE)):
        paid = read_payrolls(sample)
        moved = move_payrolls(paid, moves, companies, classification.industries)
        check_moved_payroll(paid, moved)
        work.save(moved_sample_payroll=moved.sample, moved_noncertainty_payroll=moved.noncertainty)
    work.report("responses", loaded.report)
    if outside := int((responses.set_aside["reason"] == OUTSIDE_SAMPLE).sum()):
        work.notes.append(f"Rows from outside the sample set aside: {outside:,}.")
    work.notes += responses.notes
    counts = responses.classes["response"].value_counts()
    return ", ".join(
        f"{counts[name]:,} {name.replace('_', ' ')}" for name in RESPONSE_CLASSES if name in counts
    )
