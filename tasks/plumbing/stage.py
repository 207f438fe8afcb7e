"""What makes a function a stage: a Prefect task that is reused when nothing it reads changed."""

import json
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import asdict, dataclass, field
from functools import partial
from typing import Any, Protocol, cast
from uuid import uuid4

import pandas as pd
from prefect import task
from pydantic import BaseModel

from econsurvey.errors import InputError, Problem, StoreError
from econsurvey.inputs.reader.reading import ReadReport
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.override_actions import digest as overrides_digest
from econsurvey.pipeline import SELECTION_STAGES, STAGES, stage_function
from econsurvey.settings import Settings
from econsurvey.settings.own_words import in_own_words, reworded_error
from econsurvey.stages.mapping import Item, Result
from econsurvey.stages.sampling.regrouping import Shelf
from econsurvey.stages.work import Check, Writer, layered, upstream_of
from econsurvey.store import files as stored_files
from econsurvey.store.manifest import InputFile, StageRecord, StoredFile
from econsurvey.store.provenance import code_fingerprint
from econsurvey.store.scratch import shelve, shelve_table
from econsurvey.store.tables import Folder, StageOutput, StoredTable
from econsurvey.tables import Table
from schemas.handoffs import check_balance, check_table
from tasks.plumbing.fanout import fan_out
from tasks.plumbing.faults import TASK_OPTIONS, discreet_errors
from tasks.plumbing.progress import watcher
from tasks.plumbing.run import Run
from tasks.plumbing.writing import write_part

# They shape what `responses` hands on, yet one who changes them would rerun from a later stage.
SWITCHES = ("edits.enabled", "imputation.enabled", "imputation.certainty")
LARGE_INPUT_BYTES = 50_000_000
_WRITERS = 2
_Stamp = tuple[str, int, int, int]


class Stage(Protocol):
    def __call__(self, run: Run, **upstream: StageOutput) -> StageOutput: ...


@dataclass
class Work:
    """A stage under way in a run: the library's `Work`, on the store and Dask, with every check."""

    stage: str
    run: Run
    folder: Folder
    tables: dict[str, list[StoredFile]] = field(default_factory=dict)
    documents: dict[str, StoredFile] = field(default_factory=dict)
    facts: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    has_same_inputs: Callable[[StageRecord], bool] = lambda _: False

    def __post_init__(self) -> None:
        run = self.run
        self.year, self.settings = run.year, run.settings
        self.check: Check = check_balance
        self.write: Writer = partial(write_part, self.folder)
        # A killed run's tasks may still be writing on the cluster, under the same revision number.
        self.scratch_folder = f"{run.draft.scratch}/{uuid4().hex}"
        self.scratch: Writer = partial(shelve_table, self.scratch_folder)
        self.shelf: Shelf = partial(shelve, self.scratch_folder)

    def has(self, name: str) -> bool:
        source = self.run.inputs.source(name)
        # One survey.toml serves the first year too, which has no year before it.
        return source is not None and (name != "prior_responses" or source.exists())

    def read(self, name: str) -> pd.DataFrame:
        loaded = self.run.inputs.read(name)
        self.report(name, loaded.report)
        return loaded.table

    def overrides(self, *actions: str) -> pd.DataFrame:
        return self.run.inputs.read_overrides(*actions)

    def industry_map(self) -> IndustryMap:
        return self.run.inputs.industry_map()

    def unless_known(self, name: str, compute: Callable[[], pd.DataFrame]) -> pd.DataFrame:
        for manifest in reversed(self.run.earlier):
            record = manifest.stages.get(self.stage)
            if record and name in record.tables and self.has_same_inputs(record):
                with suppress(StoreError):
                    return self.run.store.output(record)[name].read()
        return compute()

    def save(self, **tables: pd.DataFrame) -> None:
        # Writing needs no interpreter, so it goes on beside the next table's check.
        with ThreadPoolExecutor(_WRITERS, thread_name_prefix="save") as pool:
            written = {
                name: pool.submit(self.folder.write, name, check_table(name, table))
                for name, table in tables.items()
            }
            self.tables |= {name: [file.result()] for name, file in written.items()}

    def save_parts(self, name: str, parts: Sequence[Table]) -> None:
        self.tables[name] = [file for part in parts for file in cast(StoredTable, part).files]

    def report(self, name: str, report: ReadReport) -> None:
        """Record what the reader understood of an input."""
        self.facts.setdefault("inputs", {})[name] = asdict(report)
        self.notes += [f"{name}: {note}" for note in report.notes]

    def map(
        self, function: Callable[[Item], Result], items: Sequence[Item], *, step: str = ""
    ) -> list[Result]:
        """Apply `function` to the items as Dask tasks."""

        def report(done: int, total: int) -> None:
            watcher().advanced(self.stage, step, done, total)

        report(0, len(items))
        return fan_out(function, items, on_done=report)


@dataclass(frozen=True)
class Reads:
    """All that a stage reads besides earlier stages: settings by dotted name, and inputs."""

    settings: tuple[str, ...] = ()
    inputs: tuple[str, ...] = ()
    overrides: tuple[str, ...] = ()
    """Actions. The stage depends on their rows alone, not on the rest of the file."""

    def setting_values(self, run: Run) -> dict[str, Any]:
        everything = run.settings.model_dump(mode="json")
        # Tables compare equal in any order, yet the order of the totals is that of the cells.
        estimation = run.settings.estimation
        everything["estimation"] |= {
            "key_item": estimation.key,
            "order": estimation.published_items,
        }
        # Naming a later year's edition changes nothing in this year's design.
        del everything["design"]["naics_edition"]
        del everything["frame"]["size"]  # it is only a name
        for section in ("classification", "geography"):
            everything[section] = _structure(getattr(run.settings, section))
        everything["calibration"] = _calibration(run.settings, everything)
        everything["units"] = {n: run.settings.unit_factors(n) or None for n in self.inputs}
        everything["money_items"] = run.settings.money_items
        everything["response_units"] = run.settings.unit_factors("responses")
        everything["revision"] = run.draft.revision
        everything["editions"] = [run.settings.design.edition(run.year - back) for back in (1, 0)]
        names = [
            *self.settings,
            *(f"{s}.{n}" for n in self.inputs for s in ("columns", "units", "rows", "formats")),
        ]
        values = {}
        for name in names:
            value: Any = everything
            for key in name.split("."):
                value = value.get(key)
            if value is not None:
                values[name] = value
        return values

    def input_files(self, run: Run) -> dict[str, list[InputFile]]:
        files = {
            name: [InputFile(name=file, sha256=digest) for file, digest in source.digests()]
            for name in self.inputs
            if (source := run.inputs.source(name))
        }
        if self.overrides and len(rows := run.inputs.read_overrides(*self.overrides)):
            label = f"overrides ({', '.join(self.overrides)})"
            files["overrides"] = [InputFile(name=label, sha256=overrides_digest(rows))]
        return files

    def changes(self, record: StageRecord, run: Run) -> list[str]:
        """Name the settings and inputs that are not as they were when `record` was made."""
        # Hashing a national register takes longer than estimating from its sample.
        if not record.stamps or record.stamps != self.large_stamps(run):
            return _changes(record, self.setting_values(run), self.input_files(run))
        known = {name: files for name, files in record.inputs.items() if name != "overrides"}
        overridden = Reads(overrides=self.overrides).input_files(run)
        return _changes(record, self.setting_values(run), known | overridden)

    def large_stamps(self, run: Run) -> str:
        """Return a hash of the input files' names, sizes and times, if they are large."""
        stamps = {name: sorted(_stamps(Reads(inputs=(name,)), run)) for name in self.inputs}
        total = sum(size for files in stamps.values() for _, size, *_ in files)
        databases = any(source.url for source in map(run.inputs.source, self.inputs) if source)
        if databases or total < LARGE_INPUT_BYTES:
            return ""
        return stored_files.sha256(repr(stamps).encode())


def _calibration(settings: Settings, everything: dict[str, Any]) -> dict[str, Any] | None:
    """Return all that decides the calibration, and nothing under another estimator."""
    if not settings.calibrates:
        return None
    chosen: dict[str, Any] = everything["calibration"] | {"by_area": settings.calibrates_by_area}
    structure = {name: everything[name] for name in ("classification", "geography")}
    return chosen | structure | {"direct_states": everything["design"]["direct_states"]}


def _structure(section: BaseModel) -> dict[str, Any] | None:
    """Return what differs from the default, which records older than the section rest on."""
    chosen = section.model_dump(mode="json", exclude_defaults=True, exclude={"name", "area"})
    if rows := chosen.get("rows"):
        # An area's name is read by the release alone, which is never reused.
        rows = [row[::2] for row in rows] if "areas" in chosen else rows
        chosen["rows"] = stored_files.sha256(json.dumps(rows).encode())
    return chosen or None


def stage(name: str, reads: Reads) -> Callable[[Callable[..., str]], Stage]:
    """Make a task of `compute(work, **upstream)`, which saves its tables and returns a summary.

    The task is given the run's earlier stages that `compute` names, unless it is passed others.
    """

    def decorate(compute: Callable[..., str]) -> Stage:
        def execute(run: Run, **upstream: StageOutput) -> StageOutput:
            with discreet_errors():
                watcher().started(name)
                done = {stage: run.store.output(record) for stage, record in run.records.items()}
                upstream = upstream_of(compute, done) | upstream
                return run.adopt(_reuse_or_compute(name, reads, compute, run, upstream))

        options: dict[str, Any] = {**TASK_OPTIONS, "description": compute.__doc__}
        made: Stage = task(name=name, task_run_name=name, **options)(execute)
        return made

    return decorate


def stage_task(name: str, reads: Reads) -> Stage:
    """Make a task of the pipeline's function for a stage."""
    return stage(name, reads)(stage_function(name))


def _reuse_or_compute(
    name: str,
    reads: Reads,
    compute: Callable[..., str],
    run: Run,
    upstream: dict[str, StageOutput],
) -> StageRecord:
    started, stamps, large = time.perf_counter(), _stamps(reads, run), reads.large_stamps(run)
    settings, inputs = reads.setting_values(run), reads.input_files(run)
    contents = {role: output.record.content for role, output in upstream.items()}
    before_start = run.first_stage and STAGES.index(name) < STAGES.index(run.first_stage)
    if before_start and (kept := _kept(name, run, settings, inputs, contents)):
        return kept

    for manifest in reversed(run.earlier):
        record = manifest.stages.get(name)
        if (
            record
            # The files' names count too: a stage's tables, facts and notes quote them.
            and (record.code, record.upstream, record.inputs)
            == (code_fingerprint(), contents, inputs)
            and not _changes(record, settings, inputs)
            and run.store.output(record).is_intact()
        ):
            return record

    work = Work(name, run, Folder(run.store.root, f"{run.draft.path}/{name}"))
    work.has_same_inputs = lambda record: (
        (record.code, record.upstream.get("frame")) == (code_fingerprint(), contents.get("frame"))
        and not _changes(record, settings, inputs)
    )
    try:
        summary = compute(work, **layered(upstream))
    except InputError as error:
        raise reworded_error(error, run.settings) from None
    run.draft.tidy_meanwhile(work.scratch_folder)
    # A change of status alone, as when a backup links the file, is no change of content.
    before, after = ({stamp[:3] for stamp in each} for each in (stamps, _stamps(reads, run)))
    if moved := sorted({file for file, *_ in before ^ after}):
        fault, remedy = "it changed while it was being read", "Run the command again."
        raise InputError(Problem(file, fault, remedy) for file in moved)
    _require_hashed_rows(reads, work, inputs)
    return StageRecord(
        stage=name,
        made_in=run.draft.revision,
        settings=settings,
        inputs=inputs,
        upstream=contents,
        code=code_fingerprint(),
        tables=work.tables,
        documents=work.documents,
        facts=work.facts,
        summary=summary,
        notes=[in_own_words(note, run.settings) for note in work.notes],
        seconds=round(time.perf_counter() - started, 3),
        stamps=large,
    )


def _kept(
    name: str,
    run: Run,
    settings: dict[str, Any],
    inputs: dict[str, list[InputFile]],
    contents: dict[str, str],
) -> StageRecord | None:
    """Return a stage that comes before the start of a rerun, provided that it still holds.

    If only the code or a file's name has changed, start the rerun at this stage and return None.
    """
    # The newest revision may end at the sample. One that a gate stopped is the last resort.
    preferred = sorted(run.earlier, key=lambda m: (m.status == "stopped", -m.revision))
    record = next((m.stages[name] for m in preferred if name in m.stages), None)
    if record is None:
        raise StoreError(f"{run.year} has no {name} to keep. Rerun from {name}.")
    if changed := _changes(record, settings, inputs):
        if not set(changed) <= set(SWITCHES):
            raise _out_of_date(name, changed)
        run.warn(f"The setting {changed[0]} changed, so this rerun starts at {name}.")
        run.first_stage = name
        return None

    other_code = record.code != code_fingerprint()
    origin = f"The stage {name} was made by another version of econsurvey or its libraries"
    if other_code and name in SELECTION_STAGES:
        run.warn(f"{origin}. It is kept, since the frozen sample rests on it.")
    elif other_code or record.inputs != inputs:
        why = origin if other_code else f"An input of {name} was renamed"
        run.warn(f"{why}, so this rerun starts there.")
        run.first_stage = name
        return None

    if revised := [r for r, content in contents.items() if content not in record.upstream.values()]:
        raise _out_of_date(name, revised)
    if not run.store.output(record).is_intact():
        raise StoreError(f"A stored file of {name} is damaged or missing. Rerun from {name}.")
    return record


def _out_of_date(name: str, changed: list[str]) -> StoreError:
    return StoreError(
        f"The stage {name} is out of date, as {', '.join(changed)} changed. Rerun from {name}."
    )


def _changes(
    record: StageRecord, settings: dict[str, Any], inputs: dict[str, list[InputFile]]
) -> list[str]:
    def digests(files: dict[str, list[InputFile]]) -> dict[str, list[str]]:
        return {f"the input {name}": [f.sha256 for f in found] for name, found in files.items()}

    before, now = record.settings | digests(record.inputs), settings | digests(inputs)
    return [name for name in before | now if before.get(name) != now.get(name)]


def _require_hashed_rows(reads: Reads, work: Work, inputs: dict[str, list[InputFile]]) -> None:
    """A database has no time stamps, so the rows that were read must have the recorded hash."""
    for name in reads.inputs:
        if (source := work.run.inputs.source(name)) and source.url:
            read = work.facts.get("inputs", {}).get(name, {}).get("digest")
            found = [read] if read else [digest for _, digest in source.digests()]
            if found != [file.sha256 for file in inputs[name]]:
                raise source.changed()
    if reads.overrides and (source := work.run.inputs.source("overrides")) and source.url:
        again = Reads(overrides=reads.overrides).input_files(work.run)
        if again.get("overrides") != inputs.get("overrides"):
            raise source.changed()


def _stamps(reads: Reads, run: Run) -> set[_Stamp]:
    return {
        (source.label(path), (now := path.stat()).st_size, now.st_mtime_ns, now.st_ctime_ns)
        for name in (*reads.inputs, *["overrides"] * bool(reads.overrides))
        if (source := run.inputs.source(name))
        for path in source.parts()
    }
