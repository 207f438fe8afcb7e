"""One run on one survey year, from taking the lock to committing its revision."""

import contextlib
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from prefect import get_run_logger
from prefect.runtime import flow_run
from pydantic import SecretStr

from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import Survey, load_survey
from econsurvey.settings.own_suites import own_expectations, require_acceptable
from econsurvey.store import provenance
from econsurvey.store.draft import Draft, new_revision
from econsurvey.store.manifest import Manifest, StageRecord, Status, StoredFile
from econsurvey.store.revisions import Store, latest_good
from econsurvey.store.tables import StageOutput, remembering_reads
from schemas.gates import Validation
from tasks.plumbing.faults import reporting_failure
from tasks.plumbing.monitoring import Monitor
from tasks.plumbing.progress import watcher


class Run:
    """What the tasks of a run share: its survey, its draft, and the stages done so far."""

    def __init__(
        self,
        survey: Survey,
        draft: Draft,
        *,
        command: str,
        reason: str,
        accept: Sequence[str] = (),
        flags: Sequence[str] = (),
    ) -> None:
        self.draft, self.store, self.year = draft, draft.store, draft.year
        self.inputs = SurveyInputs(survey, self.year)
        self.survey, self.settings = self.inputs.survey, self.inputs.survey.settings
        self.command, self.reason = command, reason
        self.accept, self.flags = accept, flags
        self.own_expectations = own_expectations(survey, self.year)
        require_acceptable(accept, self.own_expectations, reason)
        self.earlier = self.store.revisions(self.year)
        self.frozen = latest_good(self.earlier)
        self.prior = self.store.current(self.year - 1) if self.settings.changes.compare else None
        self.monitor = Monitor(survey, self.year, draft.revision, command=command)
        self.first_stage: str | None = None
        self.records: dict[str, StageRecord] = {}
        self.gates: list[dict[str, Any]] = []
        self.validations: dict[str, Validation] = {}
        self.data_docs: dict[str, StoredFile] = {}
        self.manifest: Manifest | None = None
        """Set as a commit begins. It may then have landed, even if it seemed to fail."""

    def adopt(self, record: StageRecord) -> StageOutput:
        """Make a stage's output, new or from an earlier revision, part of this one."""
        self.records[record.stage] = record
        reused = record.made_in != self.draft.revision
        origin = f" (reused from revision {record.made_in})" * reused
        get_run_logger().info("%s: %s%s", record.stage, record.summary, origin)
        for note in record.notes:
            get_run_logger().info(note)
        self.monitor.stage_done(record, reused=reused)
        watcher().finished(record, reused=reused)
        return self.store.output(record)

    def warn(self, message: str) -> None:
        get_run_logger().warning(message)
        watcher().warned(message)

    def commit(self, status: Status, gates: list[dict[str, Any]] | None = None) -> int:
        """Commit the revision. A retry sends the first attempt's manifest again."""
        revision = self.draft.revision
        if self.manifest is None:
            provenance.require_loaded_code()
            self.manifest = Manifest(
                year=self.year,
                revision=revision,
                status=status,
                command=self.command,
                reason=self.reason,
                who=provenance.who(),
                when=provenance.now(),
                seed=self.settings.seed,
                settings=self.settings.model_dump(mode="json"),
                software=provenance.software(),
                flow_run=flow_run.id,
                stages=self.records,
                reused=[name for name, r in self.records.items() if r.made_in != revision],
                gates=self.gates if gates is None else gates,
                data_docs=self.data_docs,
            )
        self.draft.commit(self.manifest)
        self.monitor.committed()
        return revision

    def commit_release(self, record: StageRecord) -> None:
        provenance.require_loaded_code()
        self.draft.commit_release(record)


@contextlib.contextmanager
def open_run(
    survey: str,
    year: int,
    *,
    command: str,
    reason: str | SecretStr,
    accept: Sequence[str] = (),
    flags: Mapping[str, bool] | None = None,
) -> Iterator[Run]:
    """`flags` says which of the command's flags were given, so that a stop can repeat it."""
    given = [flag for flag, on in (flags or {}).items() if on]
    loaded = load_survey(survey)
    reason = reason if isinstance(reason, str) else reason.get_secret_value()
    with (
        reporting_failure(loaded, year),
        new_revision(Store(loaded.store_url), year, command=command) as draft,
        remembering_reads(),
    ):
        provenance.require_loaded_code()
        run = Run(loaded, draft, command=command, reason=reason, accept=accept, flags=given)
        try:
            yield run
            run.monitor.advance(100, f"Revision {draft.revision} is done")
        finally:
            run.monitor.flush()
