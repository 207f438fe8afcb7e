"""The `frame` task: the inputs are split into partitions as they are read."""

from contextlib import suppress
from functools import partial

import pandas as pd

from econsurvey.errors import InputError
from econsurvey.inputs.nonemployers import refuse_employers
from econsurvey.inputs.reader.partitions import MOST_PARTITIONS, Partitioned, read_partition
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.reader.slices import is_worth_slicing
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.override_actions import INDUSTRY
from econsurvey.pipeline import stage_function
from econsurvey.settings import Settings
from econsurvey.settings.units import in_dollars
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.overrides import require_industry_codes
from econsurvey.store.tables import StageOutput
from econsurvey.vocabulary import SELECTION_INPUTS
from schemas.base import require_balance
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(
    settings=(
        "classification",
        "geography",
        "frame",
        "design.industries",
        "design.certainty.employment",
        "nonemployers.receipts_floor",
    ),
    inputs=SELECTION_INPUTS,
    overrides=(INDUSTRY,),
)
ROWS_PER_PARTITION = 2_000_000
_FEW_PARTITIONS = 8
_KEPT_IN = {
    "register": ("establishments", "excluded"),
    "nonemployers": ("nonemployer_frame", "excluded_nonemployers"),
}


@stage("frame", READS)
def build_frame(work: Work) -> str:
    """Scope the register, consolidate it to companies, and give each an industry."""
    run = work.run
    # Reading takes long, so what is quick to refuse comes first.
    require_industry_codes(work.overrides(INDUSTRY), work.industry_map())
    spilled = _spill_inputs(work)
    for name, part in spilled.items():
        work.report(name, part.report)
    partitions = {
        name: [partial(_read, paths, name, run.settings) for paths in part.parts]
        for name, part in spilled.items()
    }

    def refuse(ids: pd.Series) -> None:
        refuse_employers(run.survey.required_source("nonemployers", run.year), ids)

    summary: str = stage_function("frame")(work, **partitions, refuse_employers=refuse)
    require_balance(
        "every row read is on the frame or excluded",
        expected=[part.report.rows for part in spilled.values()],
        found=[sum(f.rows for table in _KEPT_IN[n] for f in work.tables[table]) for n in spilled],
    )
    return summary


def refuse_unknown_targets(run: Run, frame: StageOutput) -> None:
    """The targets have no effect on a frame, so one that is reused was not checked against them."""
    if isinstance(run.settings.design.target_rse, dict):
        run.inputs.require_known_targets(read_classification(frame).industries)


def partition_count(rows: int) -> int:
    count = 1 << (rows // ROWS_PER_PARTITION).bit_length()
    # Smaller ones are quicker by the row, but each costs a working file for every slice.
    return 2 * count if 1 < count < _FEW_PARTITIONS else min(count, MOST_PARTITIONS)


def _spill_inputs(work: Work) -> dict[str, Partitioned]:
    inputs = work.run.inputs
    sources = {n: source for n in ("register", "nonemployers") if (source := inputs.source(n))}
    # Nonemployers have few columns, so a partition holds more of them.
    sizes = {name: estimated_rows(source) for name, source in sources.items()}
    count = partition_count(max(size // (1 if n == "register" else 3) for n, size in sizes.items()))
    into, spread = work.scratch_folder, partial(work.map, step="reading")
    outcomes: dict[str, Partitioned | InputError | None] = dict.fromkeys(sources)
    for name in (name for name in sources if is_worth_slicing(sizes[name])):
        with suppress(InputError):  # the one pass reports it, with all else that is wrong
            outcomes[name] = inputs.partition_in_slices(name, spread, into=into, partitions=count)
    whole = [name for name, outcome in outcomes.items() if outcome is None]
    spill = partial(_spill, inputs=inputs, into=into, partitions=count)
    outcomes |= zip(whole, spread(spill, whole), strict=True)
    if errors := [outcome for outcome in outcomes.values() if isinstance(outcome, InputError)]:
        raise InputError(problem for error in errors for problem in error.problems)
    return {name: found for name, found in outcomes.items() if isinstance(found, Partitioned)}


def _spill(
    name: str, *, inputs: SurveyInputs, into: str, partitions: int
) -> Partitioned | InputError:
    try:
        return inputs.partition(name, into=into, partitions=partitions)
    except InputError as error:
        return error


def _read(paths: list[str], name: str, settings: Settings) -> pd.DataFrame:
    return in_dollars(read_partition(paths), name, settings)
