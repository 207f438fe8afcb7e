"""A sample that has been drawn is taken to have been mailed, and so is frozen."""

from dataclasses import dataclass

from econsurvey.errors import StoreError
from econsurvey.pipeline import SELECTION_STAGES
from econsurvey.stages.frame.adoption import refuse_overrides, require_suitable
from econsurvey.stages.frame.classification import read_classification, require_same_structure
from econsurvey.stages.frame.overrides import unapplied_notes
from econsurvey.stages.overrides import read_trail
from econsurvey.store.tables import StageOutput
from tasks import adoption, frame, sample, strata
from tasks.plumbing.faults import retried
from tasks.plumbing.run import Run


@dataclass(frozen=True)
class Selection:
    frame: StageOutput
    strata: StageOutput
    sample: StageOutput


def frozen_selection(run: Run) -> Selection:
    """Take over the stored selection, whatever has since happened to its inputs."""
    if run.frozen is None:
        raise StoreError(f"{run.year} has no sample yet. Run `econsurvey select` first.")
    selection = Selection(*(run.adopt(run.frozen.stages[name]) for name in SELECTION_STAGES))
    for warning in retried(_review, run, selection, run.frozen.adopted):
        run.warn(warning)
    return selection


def _review(run: Run, frozen: Selection, adopted: bool) -> list[str]:
    """Refuse what the frozen selection cannot bear, and return warnings of what it passes over."""
    require_same_structure(read_classification(frozen.frame), run.settings)
    changed, warnings = _changes(run), []
    if changed:
        taken = "adopted" if adopted else "drawn"
        warnings = [f"Changed since the sample was {taken}: {changed}. The frozen sample stands."]
    # Under another map, the targets are meant for the next sample.
    if "industries" not in changed:
        frame.refuse_unknown_targets(run, frozen.frame)
    if adopted:
        refuse_unsuited(run, frozen)
    applied = read_trail(frozen.frame, frozen.strata)
    return [*warnings, *unapplied_notes(run.inputs.read_overrides(), applied)]


def refuse_unsuited(run: Run, adopted: Selection) -> None:
    """Refuse settings and overrides that an adopted sample cannot bear, be it new or reused."""
    require_suitable(adopted.sample["sample"].read(), run.settings)
    refuse_overrides(run.inputs.read_overrides(), read_classification(adopted.frame).industries)


def refuse_redraw(run: Run, selection: Selection) -> None:
    """Raise StoreError if the year has a frozen sample and `selection` is another."""
    if run.frozen is None or selection.sample.record == run.frozen.stages["sample"]:
        return
    mailed = run.store.output(run.frozen.stages["sample"])
    # Equal hashes settle it without reading the old file, which a rerun may be replacing.
    digests = [
        [file.sha256 for file in side["sample"].files] for side in (mailed, selection.sample)
    ]
    if digests[0] == digests[1] or mailed["sample"].read().equals(
        selection.sample["sample"].read()
    ):
        return
    take = "adopt" if run.settings.adopts_sample else "draw"
    raise StoreError(
        f"The sample of {run.year} is frozen, and this run would {take} another "
        f"(changed: {_changes(run) or 'the version of econsurvey'}). To keep the mailed sample, "
        "use `econsurvey estimate`. To replace it, use "
        "`econsurvey rerun --from frame --redraw --reason ...`."
    )


def _changes(run: Run) -> str:
    stages = run.frozen.stages if run.frozen else {}
    readers = zip(SELECTION_STAGES, (frame.READS, strata.READS, sample.READS), strict=True)
    if run.frozen and run.frozen.adopted:
        changed = adoption.READS.changes(stages["frame"], run)
    elif run.settings.adopts_sample:
        return "inputs.sample, which was not set"
    else:
        changed = [name for stage, reads in readers for name in reads.changes(stages[stage], run)]
    # An input that was archived after selection is no cause for concern.
    archived = {
        f"the input {name}"
        for name in frame.READS.inputs
        if (source := run.inputs.source(name)) and not source.exists()
    }
    return ", ".join(name for name in dict.fromkeys(changed) if name not in archived)
