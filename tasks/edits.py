"""The `edits` task, and what it shares with `imputation`."""

from econsurvey.methods.override_actions import CONFIRM, IMPUTE
from econsurvey.pipeline import EDITING_STAGES
from econsurvey.stages.editing.overrides import refuse_idle
from econsurvey.store.releases import name_of
from econsurvey.store.tables import StageOutput
from tasks import responses
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads, stage_task

# Last year's file is read and placed as this year's is.
SHARED_SETTINGS = (
    *responses.READS.settings,
    *("edits", "estimation.order", "money_items", "response_units"),
    *(f"{section}.responses" for section in ("columns", "rows", "formats")),
)
READS = Reads(settings=SHARED_SETTINGS, inputs=("prior_responses",), overrides=(CONFIRM, IMPUTE))

edit_responses = stage_task("edits", READS)


def last_years_responses(run: Run) -> dict[str, StageOutput]:
    """Return the stages that hold them, in order, each named with last year's revision."""
    if (last := run.store.current(run.year - 1)) is None:
        return {}
    names = (name for name in ("responses", *EDITING_STAGES) if name in last.stages)
    return {f"{name} of {name_of(last)}": run.store.output(last.stages[name]) for name in names}


def refuse_idle_overrides(run: Run) -> None:
    refuse_idle(run.inputs.read_overrides(IMPUTE), run.settings)
