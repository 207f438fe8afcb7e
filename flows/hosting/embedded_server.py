"""A Prefect server that lives as long as one command, on the user's own Prefect database.

`EmbeddedServer` runs this module as a child process. The child prints its URL when it is ready
and stops when its standard input closes, which happens however the parent ends.
"""

import asyncio
import gc
import os
import secrets
import socket
import subprocess
import sys
import threading
import time
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager, suppress
from pathlib import Path
from typing import Any, Self, TextIO

from econsurvey import own_code
from econsurvey.errors import EconsurveyError
from flows.hosting.busy_database import RetryWhenBusy

LOG_NAME = "econsurvey-server.log"
LOG_BYTES = 1_000_000
START_SECONDS = 300
STOP_SECONDS = 20

_SERVER_SETTINGS = {
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "WARNING",
    "PREFECT_SERVER_DATABASE_MIGRATE_ON_START": "false",  # done here, under a lock
    "PREFECT_SERVER_REGISTER_BLOCKS_ON_START": "false",
    # Left on, this would tell a later full server that the blocks had been registered.
    "PREFECT_SERVER_MEMOIZE_BLOCK_AUTO_REGISTRATION": "false",
}
# Each of Prefect's clients would load every public authority, which this server has no use for.
_PLAIN_HTTP = {"PREFECT_API_SSL_CERT_FILE": str(Path(__file__).with_name("no_authority.crt"))}
_UI_DEFAULTS = {
    "PREFECT_UI_API_URL": "/api",  # relative, so that it holds behind a tunnel or a proxy
    "PREFECT_SERVER_UI_SHOW_PROMOTIONAL_CONTENT": "false",
    # Prefect's default lets any site that is open in the operator's browser call the API.
    "PREFECT_SERVER_CORS_ALLOWED_ORIGINS": "",
}


class EmbeddedServer:
    """The parent's handle on the server: entering starts it without waiting, leaving stops it.

    Given a `listener`, it is a whole server on that socket, with the UI and the scheduler, and
    `password` is the user's or None. Otherwise it is private to this command.
    """

    def __init__(
        self, home: Path, *, listener: socket.socket | None = None, password: str | None = None
    ) -> None:
        self._log = home / LOG_NAME
        self._listener = listener
        self._password = password if listener else f"econsurvey:{secrets.token_urlsafe()}"
        self._url = ""

    def __enter__(self) -> Self:
        try:
            self._log.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
            log = self._log.open("ab")
        except OSError as error:
            raise EconsurveyError(
                f"Prefect cannot keep its records in {self._log.parent}: {error.strerror}. "
                "Set PREFECT_HOME to a folder that you can write to."
            ) from None
        own_settings = own_code.search_path()
        if self._password:
            own_settings["PREFECT_SERVER_API_AUTH_STRING"] = self._password
        sockets = [self._listener.fileno()] if self._listener else []
        # By default Prefect unpacks its UI among the installed packages, which may be read-only.
        defaults = _UI_DEFAULTS | {"PREFECT_UI_STATIC_DIRECTORY": str(self._log.parent / "ui")}
        with log:
            self._process = subprocess.Popen(
                own_code.command(__name__, *sockets),
                env=(defaults if sockets else {}) | os.environ | _SERVER_SETTINGS | own_settings,
                pass_fds=sockets,
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                text=True,
                start_new_session=True,  # Ctrl-C spares it, so the interrupted run is recorded
            )
        return self

    def client_settings(self) -> dict[str, str]:
        """Wait for the server, and return the environment variables that lead a client to it."""
        assert self._process.stdout
        if not self._url:
            deadline = threading.Timer(START_SECONDS, self._process.kill)
            deadline.start()
            try:
                self._url = self._process.stdout.readline().strip()
            finally:
                deadline.cancel()
        if not self._url:
            raise EconsurveyError(
                f"The embedded Prefect server did not start; {self._log} says why. If its "
                "database is damaged or from a newer Prefect, set PREFECT_HOME to a new folder."
            )
        password = {"PREFECT_API_AUTH_STRING": self._password} if self._password else {}
        return {"PREFECT_API_URL": self._url} | password | _PLAIN_HTTP

    @property
    def lifeline(self) -> int:
        """A file descriptor. The server stays up for as long as any process holds it."""
        assert self._process.stdin
        return self._process.stdin.fileno()

    @property
    def running(self) -> bool:
        return self._process.poll() is None

    def __exit__(self, *_: object) -> None:
        # The child enforces its own deadline, and outlasts it only to finish an upgrade.
        with suppress(subprocess.TimeoutExpired):
            self._process.communicate(timeout=STOP_SECONDS + 5)


class _Lifeline:
    """Ends the child once its parent has gone: at once while starting, in order when serving."""

    def __init__(self) -> None:
        self.server: Any = None
        self.upgrading = threading.Lock()
        threading.Thread(target=self._watch, daemon=True).start()

    def _watch(self) -> None:
        os.read(sys.stdin.fileno(), 1)
        if self.server:
            self.server.should_exit = True
            time.sleep(STOP_SECONDS)
        with self.upgrading:
            os._exit(1)


async def _prepare_database(lifeline: _Lifeline) -> None:
    """Create or upgrade the database, one command at a time, never leaving it half migrated."""
    from filelock import FileLock
    from prefect.server.database import provide_database_interface
    from prefect.settings import get_current_settings
    from sqlalchemy import make_url

    database = provide_database_interface()
    url = make_url(database.database_config.connection_url)
    on_disk = url.get_backend_name() == "sqlite" and ":memory:" not in str(url.database)
    with FileLock(get_current_settings().home / "econsurvey-migration.lock"):
        if on_disk and not (path := Path(str(url.database))).exists():
            await _create_sqlite(path)
        else:
            with lifeline.upgrading:
                await database.create_db()


async def _create_sqlite(path: Path) -> None:
    from prefect.server.database import provide_database_interface
    from prefect.server.database.configurations import AioSqliteConfiguration
    from prefect.server.database.dependencies import temporary_database_config

    draft = path.with_name(f"{path.name}.draft")
    for suffix in ("", "-wal", "-shm"):
        Path(f"{draft}{suffix}").unlink(missing_ok=True)
    draft.touch(mode=0o600)
    with temporary_database_config(AioSqliteConfiguration(f"sqlite+aiosqlite:///{draft}")):
        database = provide_database_interface()
        await database.create_db()
        await (await database.engine()).dispose()
    draft.replace(path)


async def _events_recorded() -> None:
    """Wait for the services to empty their queues, which Prefect discards when it stops them."""
    from prefect.server.utilities.messaging.memory import METRICS

    counts = METRICS["events"]
    deadline = time.monotonic() + STOP_SECONDS / 2
    while counts["consumed"] < counts["published"] and time.monotonic() < deadline:
        await asyncio.sleep(0.01)


def _address(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    host = {"0.0.0.0": "127.0.0.1", "::": "::1"}.get(host, host)
    return f"http://[{host}]:{port}" if ":" in host else f"http://{host}:{port}"


def _bound_log() -> None:
    """Start the log afresh when it is full; commands append, so all of them carry on safely."""
    if os.fstat(sys.stderr.fileno()).st_size > LOG_BYTES:
        os.ftruncate(sys.stderr.fileno(), 0)


async def _serve(lifeline: _Lifeline, parent: TextIO) -> None:
    import uvicorn
    from prefect.server.api.server import create_app
    from prefect.settings import get_current_settings

    given = socket.socket(fileno=int(sys.argv[1])) if sys.argv[1:] else None
    app = create_app(ephemeral=not given)
    await _prepare_database(lifeline)
    gc.freeze()
    gc.enable()

    listener = given or socket.create_server(("127.0.0.1", 0))
    # Accepted connections inherit this; without it each reply waits for a delayed ACK.
    listener.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
    base_path = get_current_settings().server.api.base_path or "/api"
    run_services = app.router.lifespan_context

    @asynccontextmanager
    async def lifespan(app: Any) -> AsyncIterator[None]:
        async with run_services(app):
            lifeline.server = server
            print(f"{_address(listener)}{base_path}", file=parent)
            parent.close()
            yield
            await _events_recorded()

    async def bound_log() -> None:
        _bound_log()

    app.router.lifespan_context = lifespan
    server = uvicorn.Server(
        uvicorn.Config(
            RetryWhenBusy(app) if given else app,
            lifespan="on",
            log_config=None,
            access_log=False,
            callback_notify=bound_log,
            timeout_notify=1,
            timeout_keep_alive=60,
            timeout_graceful_shutdown=5,
            ws_ping_interval=None,  # a parent busy with a long stage may be slow to answer
        )
    )
    await server.serve([listener])

    from prefect.server.database import provide_database_interface

    await (await provide_database_interface().engine()).dispose()
    os._exit(0)  # all is on disk, and unwinding the interpreter takes most of a second


def _main() -> None:
    lifeline = _Lifeline()
    _bound_log()
    parent = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    gc.disable()  # starting makes many objects and little garbage
    try:
        asyncio.run(_serve(lifeline, parent))
    except BaseException:
        # Stray database threads would keep the process, and so the parent, waiting.
        sys.excepthook(*sys.exc_info())
        sys.stderr.flush()
        os._exit(1)


if __name__ == "__main__":
    _main()
