"""A survey's deployments, and the process that starts their runs.

`Serving` runs this module as a child, which leads a process group that its runs belong to. A byte
on its standard input lets it start runs. When that closes, however the parent ends, it cancels the
runs and then ends the group.
"""

import asyncio
import hashlib
import os
import re
import shlex
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Self, TextIO

from econsurvey import own_code
from econsurvey.errors import EconsurveyError
from econsurvey.settings import Survey, load_survey
from econsurvey.settings.sections.schedule import OPERATIONS, SCHEDULED
from flows.hosting.embedded_server import EmbeddedServer
from flows.warm.parent import WarmParent

LOG_NAME = "econsurvey-serve.log"
POLL_SECONDS = 1
STOP_SECONDS = 45  # Prefect gives a cancelled run 30


def deployment_name(survey: Survey) -> str:
    """Return the folder's name, with a mark that tells apart surveys in folders of one name."""
    mark = hashlib.sha256(os.fsencode(survey.path.resolve())).hexdigest()[:6]
    return f"{re.sub('[^A-Za-z0-9_]+', '-', survey.folder.name).strip('-') or 'survey'}-{mark}"


class Serving:
    """The parent's handle: entering registers the deployments, leaving stops their runs."""

    def __init__(
        self, survey: Survey, server: EmbeddedServer | None, *, preload: Sequence[str] = ()
    ) -> None:
        """`preload` names modules that warm runs need, beyond those of the flows."""
        from prefect.settings import get_current_settings

        self._survey, self._server = survey, server
        self.log = get_current_settings().home / LOG_NAME
        # The server outlives the runs, and so can record how they ended.
        self._lifelines = [server.lifeline] if server else []
        self._parent = WarmParent(survey.path, self.log, preload=preload, hold=self._lifelines)

    def __enter__(self) -> Self:
        self.log.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        with ExitStack() as stack:
            stack.enter_context(self._parent)
            with self.log.open("ab") as log:
                self._process = subprocess.Popen(
                    own_code.command(__name__, self._survey.path),
                    env=os.environ | own_code.search_path() | {"PYTHONSAFEPATH": "1"},
                    stdin=subprocess.PIPE,
                    stdout=subprocess.PIPE,
                    stderr=log,
                    text=True,
                    start_new_session=True,
                    pass_fds=self._lifelines,
                )
            stack.callback(self._stop_runner)
            assert self._process.stdin
            assert self._process.stdout
            if not (ready := self._process.stdout.readline()):
                raise EconsurveyError(f"The deployments could not be served; {self.log} says why.")
            self.paused = ready.split()[1:]
            self.warm = self._parent.wait_until_ready()
            os.write(self._process.stdin.fileno(), b"\n")
            self._started = stack.pop_all()
        return self

    def wait(self) -> None:
        """Block until interrupted, or raise EconsurveyError once runs can no longer start."""
        while self._process.poll() is None and (not self._server or self._server.running):
            self._parent.revive()
            time.sleep(0.5)
        raise EconsurveyError(
            f"Serving stopped unexpectedly; the logs in {self.log.parent} say why. "
            "Run `econsurvey serve` again."
        )

    def __exit__(self, *_: object) -> None:
        self._started.close()

    def _stop_runner(self) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.communicate(timeout=STOP_SECONDS + 5)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)


async def _serve(survey: Survey, parent: TextIO, may_start: threading.Event) -> None:
    from prefect.runner import Runner
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType

    from flows import deployments

    _start_runs_warm(survey)
    name, schedule = deployment_name(survey), survey.settings.schedule
    # Not pausing on shutdown: a yearly run that falls due during a reboot starts late, not never.
    runner = Runner(name, query_seconds=POLL_SECONDS, prefetch_seconds=0, pause_on_shutdown=False)
    held = []
    for operation in OPERATIONS:
        timing = getattr(schedule, operation) if operation in SCHEDULED else None
        paused, active = await _switches(f"{operation}/{name}")
        held += [operation] * (paused or not active)
        schedules = []
        if isinstance(timing, str):
            schedules = [Cron(timing, timezone=schedule.timezone, active=active)]
        elif timing:
            every = timedelta(seconds=timing)
            schedules = [Interval(every, timezone=schedule.timezone, active=active)]
        deployment = await getattr(deployments, operation).ato_deployment(
            name,
            schedules=schedules,
            paused=paused,
            parameters={"survey": str(survey.path)},
            tags=[name],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        await runner.aadd_deployment(deployment)
    print("ready", *held, file=parent, flush=True)
    await asyncio.to_thread(may_start.wait)
    await runner.start()


async def _switches(deployment: str) -> tuple[bool, bool]:
    """Return what an operator left in the UI: whether it is paused, and its schedule is on."""
    from prefect import get_client
    from prefect.exceptions import ObjectNotFound

    try:
        async with get_client() as client:
            found = await client.read_deployment_by_name(deployment)
    except ObjectNotFound:
        return False, True
    return found.paused, not found.schedules or any(one.active for one in found.schedules)


def _start_runs_warm(survey: Survey) -> None:
    """Give the runner our command for a run. It has no option for that, though its starter has."""
    module = vars(sys.modules["prefect.runner.runner"])
    if starter := module.get("EngineCommandStarter"):
        command = shlex.join(own_code.command("flows.warm.deployed", survey.path))
        module["EngineCommandStarter"] = partial(starter, command=command)


def _stop_with_parent(may_start: threading.Event) -> None:
    while os.read(sys.stdin.fileno(), 1):
        may_start.set()
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os.killpg(0, signal.SIGKILL)


def _main() -> None:
    may_start = threading.Event()
    threading.Thread(target=_stop_with_parent, args=[may_start], daemon=True).start()
    parent = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        asyncio.run(_serve(load_survey(Path(sys.argv[1])), parent, may_start))
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        sys.stderr.flush()
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    _main()
