"""What a run tells the Prefect UI, and whom it tells when it fails.

Nothing here may hold a company's id or values. Artifacts are tables, which the UI shows as plain
text, and their descriptions are quoted, so that no name from a user's files is read as Markdown.
"""

import contextlib
import contextvars
import logging
import os
import re
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from datetime import timedelta
from typing import Any
from uuid import UUID

import httpx
from prefect import artifacts, get_run_logger
from prefect.client.schemas.actions import LogCreate
from prefect.context import FlowRunContext
from prefect.runtime import deployment, flow_run

from econsurvey.errors import EconsurveyError
from econsurvey.pipeline import SELECTION_STAGES, STAGES
from econsurvey.settings import Survey
from econsurvey.store import files, provenance
from econsurvey.store.manifest import StageRecord
from tasks.plumbing import proxies
from tasks.plumbing.progress import watcher

WEBHOOK_SECONDS = 10
# The UI cuts a table's rows at about this many characters.
ROW_WIDTH = 65
_NOTICEABLE_SECONDS = 0.5


class Monitor:
    """One run's name, progress bar and artifacts, sent in order while the run goes on."""

    def __init__(self, survey: Survey, year: int, revision: int, *, command: str) -> None:
        slug = re.sub("[^a-z0-9]+", "-", survey.folder.name.lower()).strip("-") or "survey"
        self._key = f"{slug}-{year}"
        self._stages = SELECTION_STAGES if command == "select" else STAGES
        self._progress: Any = None
        context = FlowRunContext.get()
        assert context
        self._client = context.client
        self._committed_name = f"{survey.folder.name} {year} revision {revision}: {command}"
        self._sender = ThreadPoolExecutor(1, thread_name_prefix="monitor")
        self._sent: list[Future[None]] = []
        self._rename(f"{survey.folder.name} {year} {command}")
        self._send(self._start_bar)

    def flush(self) -> None:
        """Wait until all is sent. Nothing can be sent afterwards."""
        self._sender.shutdown()
        for sent in self._sent:
            sent.result()

    def _send(self, report: Callable[..., object], *arguments: object, **named: object) -> None:
        def send() -> None:
            with _best_effort():
                report(*arguments, **named)

        # Prefect learns from the context whose artifact it is.
        self._sent.append(self._sender.submit(contextvars.copy_context().run, send))

    def _start_bar(self) -> None:
        key = f"{self._key}-progress"
        self._progress = artifacts.create_progress_artifact(0, key=key, description="Starting")

    def _move_bar(self, percent: float, description: str) -> None:
        if self._progress:
            artifacts.update_progress_artifact(self._progress, percent, description)

    def committed(self) -> None:
        """Name the run by its revision. Until now, a failure would pass that number on."""
        self._rename(self._committed_name)

    def _rename(self, name: str) -> None:
        self._send(self._client.update_flow_run, UUID(flow_run.id), name=name)

    def stage_done(self, record: StageRecord, *, reused: bool) -> None:
        origin = f"reused from revision {record.made_in}" if reused else f"{record.seconds:.1f} s"
        lines = [f"{record.summary} ({origin})", *record.notes]
        self.table(record.stage, [{record.stage: line} for line in lines])
        done = self._stages.index(record.stage) + 1
        # Nobody could see the bar move for a stage that took no time.
        if not reused and record.seconds >= _NOTICEABLE_SECONDS:
            self.advance(100 * done / (len(self._stages) + 1), f"Finished {record.stage}")

    def advance(self, percent: float, description: str) -> None:
        self._send(self._move_bar, percent, description)

    def table(self, name: str, rows: Sequence[dict[str, Any]]) -> None:
        # The description is wrapped, so it repeats what the table would cut.
        lines = ("  ".join(map(str, row.values())) for row in rows)
        description = [name.capitalize(), *(_verbatim(x) for x in lines if len(x) > ROW_WIDTH)]
        key = f"{self._key}-{name}"
        self._send(artifacts.create_table_artifact, list(rows), key, "\n\n".join(description))


def _verbatim(text: str) -> str:
    """Return Markdown that shows `text` as it is."""
    fence = "`" * (1 + max(map(len, re.findall("`+", text)), default=0))
    return f"{fence} {' '.join(text.split())} {fence}"


@contextlib.contextmanager
def _best_effort() -> Iterator[None]:
    """The estimates matter more than the news of them."""
    try:
        yield
    except httpx.HTTPError:
        get_run_logger().warning("The Prefect server did not take a progress report.")


def pin_failure(error: EconsurveyError) -> None:
    """Put the reason and the remedy at the head of the log, which the UI opens a run on."""
    context = FlowRunContext.get()
    if not context or not (run := context.flow_run):
        return
    # The log is in order of time, so the entry is dated when the run fell due.
    due = max(filter(None, (run.created, run.expected_start_time)), default=context.start_time)
    entry = LogCreate(
        name="econsurvey",
        level=logging.ERROR,
        message=str(error),
        timestamp=min(due, run.start_time or context.start_time) - timedelta(milliseconds=1),
        flow_run_id=run.id,
    )
    with _best_effort():
        context.client.create_logs([entry])


def with_problem_file(survey: Survey, year: int, error: EconsurveyError) -> EconsurveyError:
    """With nobody at a console, keep what may quote the data in the store, and point to it."""
    # A deployment's runner sets the variable for the process that it starts.
    deployed = "PREFECT__FLOW_RUN_ID" in os.environ or deployment.id
    if not deployed or error.details() == str(error):
        return error
    stamp = re.sub("[^0-9T]", "", provenance.now()[:19])
    url = f"{survey.store_url}/problems/{year}-{stamp}-{str(flow_run.id)[:8]}.txt"
    try:
        files.write(url, f"{error.details()}\n".encode())
    except (OSError, EconsurveyError):
        return error
    return EconsurveyError(f"{error}\nThe confidential details are in {url}")


def notify_failure(survey: Survey, year: int, error: BaseException) -> None:
    """Post a failure to `notify.webhook`, if the survey has one."""
    if not (url := survey.settings.notify.webhook):
        return
    # Only our own messages are known not to quote the data.
    message = str(error) if isinstance(error, EconsurveyError) else type(error).__name__
    report = {
        "text": f"{survey.folder.name} {year} failed: {message}",
        "survey": survey.folder.name,
        "year": year,
        "message": message,
        "flow_run": flow_run.id,
    }
    try:
        with httpx.Client(transport=httpx.HTTPTransport(proxy=proxies.proxy_for(url))) as client:
            client.post(url, json=report, timeout=WEBHOOK_SECONDS).raise_for_status()
    except (httpx.HTTPError, httpx.InvalidURL, ImportError, ValueError):  # the last two: a proxy
        # The address may hold a token, so it is not repeated.
        watcher().warned(failed := "notify.webhook did not accept the news of this failure.")
        with contextlib.suppress(RuntimeError):
            get_run_logger().warning(failed)
