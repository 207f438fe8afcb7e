"""A survey's deployments, and the process that starts their runs.

`Serving` runs this module as a child, which leads a process group that its runs belong to. When
its standard input closes, however the parent ends, it cancels the runs and then ends the group.
"""

import asyncio
import hashlib
import os
import re
import signal
import subprocess
import sys
import threading
import time
from contextlib import suppress
from datetime import timedelta
from pathlib import Path
from typing import Self, TextIO

from econsurvey.errors import EconsurveyError
from econsurvey.settings import Survey, load_survey
from econsurvey.settings.sections.schedule import OPERATIONS, SCHEDULED
from flows.hosting.embedded_server import EmbeddedServer

LOG_NAME = "econsurvey-serve.log"
POLL_SECONDS = 2
STOP_SECONDS = 45  # Prefect gives a cancelled run 30


def deployment_name(survey: Survey) -> str:
    """Return the folder's name, with a mark that tells apart surveys in folders of one name."""
    mark = hashlib.sha256(os.fsencode(survey.path.resolve())).hexdigest()[:6]
    return f"{re.sub('[^A-Za-z0-9_]+', '-', survey.folder.name).strip('-') or 'survey'}-{mark}"


class Serving:
    """The parent's handle: entering registers the deployments, leaving stops their runs."""

    def __init__(self, survey: Survey, server: EmbeddedServer | None) -> None:
        from prefect.settings import get_current_settings

        self._survey, self._server = survey, server
        self._log = get_current_settings().home / LOG_NAME

    def __enter__(self) -> Self:
        self._log.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        # A folder named `flows` in the working directory must not stand in for ours.
        paths = {"PYTHONPATH": os.pathsep.join(sys.path), "PYTHONSAFEPATH": "1"}
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                [sys.executable, "-m", __name__, str(self._survey.path)],
                env=os.environ | paths,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,
                # The server outlives the runs, and so can record how they ended.
                pass_fds=[self._server.lifeline] if self._server else [],
            )
        try:
            assert self._process.stdout
            if not self._process.stdout.readline():
                raise EconsurveyError(f"The deployments could not be served; {self._log} says why.")
        except BaseException:
            self.__exit__()
            raise
        return self

    def wait(self) -> None:
        """Block until interrupted, or raise EconsurveyError once runs can no longer start."""
        while self._process.poll() is None and (not self._server or self._server.running):
            time.sleep(0.5)
        raise EconsurveyError(
            f"Serving stopped unexpectedly; the logs in {self._log.parent} say why. "
            "Run `econsurvey serve` again."
        )

    def __exit__(self, *_: object) -> None:
        try:
            with suppress(subprocess.TimeoutExpired):
                self._process.communicate(timeout=STOP_SECONDS + 5)
        finally:
            with suppress(ProcessLookupError):
                os.killpg(self._process.pid, signal.SIGKILL)


async def _serve(survey: Survey, parent: TextIO) -> None:
    from prefect.runner import Runner
    from prefect.schedules import Cron, Interval
    from prefect.types.entrypoint import EntrypointType

    from flows import deployments

    name, schedule = deployment_name(survey), survey.settings.schedule
    # Not pausing on shutdown: a yearly run that falls due during a reboot starts late, not never.
    runner = Runner(name, query_seconds=POLL_SECONDS, prefetch_seconds=0, pause_on_shutdown=False)
    for operation in OPERATIONS:
        timing = getattr(schedule, operation) if operation in SCHEDULED else None
        schedules = []
        if isinstance(timing, str):
            schedules = [Cron(timing, timezone=schedule.timezone)]
        elif timing:
            schedules = [Interval(timedelta(seconds=timing), timezone=schedule.timezone)]
        deployment = await getattr(deployments, operation).ato_deployment(
            name,
            schedules=schedules,
            parameters={"survey": str(survey.path)},
            tags=[name],
            entrypoint_type=EntrypointType.MODULE_PATH,
        )
        await runner.aadd_deployment(deployment)
    print("ready", file=parent, flush=True)
    await runner.start()


def _stop_with_parent() -> None:
    os.read(sys.stdin.fileno(), 1)
    os.kill(os.getpid(), signal.SIGTERM)
    time.sleep(STOP_SECONDS)
    os.killpg(0, signal.SIGKILL)


def _main() -> None:
    threading.Thread(target=_stop_with_parent, daemon=True).start()
    parent = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    try:
        asyncio.run(_serve(load_survey(Path(sys.argv[1])), parent))
    except Exception:
        sys.excepthook(*sys.exc_info())
    finally:
        sys.stderr.flush()
        os.killpg(0, signal.SIGKILL)


if __name__ == "__main__":
    _main()
