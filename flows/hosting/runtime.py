"""Give a command a Prefect API, with no telemetry and no noise on the console.

Importing this module does not import Prefect, so a server can start while Prefect is imported.
"""

import errno
import ipaddress
import logging
import os
import socket
import sys
import warnings
from collections.abc import Callable, Iterator, Mapping
from contextlib import ExitStack, contextmanager
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from econsurvey.errors import EconsurveyError
from flows.hosting.embedded_server import EmbeddedServer

CONNECT_SECONDS = 10
FLUSH_SECONDS = 30
UI_PORT = 4200

_NO_TELEMETRY = {
    "DO_NOT_TRACK": "1",
    "GX_ANALYTICS_ENABLED": "false",
    "PREFECT_CLOUD_ENABLE_ORCHESTRATION_TELEMETRY": "false",
    "PREFECT_SERVER_ANALYTICS_ENABLED": "false",
    "PREFECT_TELEMETRY_ENABLE_RESOURCE_METRICS": "false",
}
# Prefect's handlers are muted rather than its loggers, so run logs still reach the API.
_NO_CONSOLE_LOGS = {
    "DASK_LOGGING__DISTRIBUTED": "100",
    "PREFECT_LOGGING_HANDLERS_CONSOLE_LEVEL": "CRITICAL",
    "PREFECT_LOGGING_HANDLERS_DEBUG_LEVEL": "CRITICAL",
}
_NOISY_LIBRARIES = ("dask", "distributed", "great_expectations", "tornado")


def quiet_libraries() -> None:
    """Turn off the libraries' telemetry and console output. Call it before importing them."""
    os.environ.update(_NO_TELEMETRY | _NO_CONSOLE_LOGS)
    # Finding no handler on the root logger, Dask and Python would each write to stderr.
    if not logging.root.handlers:
        logging.root.addHandler(logging.NullHandler())
    for name in _NOISY_LIBRARIES:
        logger = logging.getLogger(name)
        logger.handlers = [logging.NullHandler()]
        logger.propagate = False
    libraries = "|".join((*_NOISY_LIBRARIES, "prefect", "pydantic", "marshmallow"))
    warnings.filterwarnings("ignore", module=libraries)


@contextmanager
def prefect_api() -> Iterator[Callable[[], None]]:
    """Join the Prefect server that the user configured, or else run one for this block.

    Yields a function that waits for the API; call it after the slow imports and before the
    first flow. It raises EconsurveyError if the server cannot be reached or did not start.
    On leaving the block, all that the runs reported has been delivered to the server.
    """
    quiet_libraries()
    with ExitStack() as stack:
        stack.enter_context(_environment(_loopback_without_proxy()))
        url, home = _configured_url_and_home()
        server = None if url else stack.enter_context(EmbeddedServer(home))

        @cache
        def wait_until_ready() -> None:
            if server:
                stack.enter_context(_environment(server.client_settings()))
            else:
                _check_reachable(str(url))
            stack.callback(_deliver_reports)

        yield wait_until_ready


@contextmanager
def prefect_with_ui(host: str | None, port: int | None) -> Iterator[EmbeddedServer | None]:
    """Join the configured server, yielding None, or else run one with the UI and the scheduler."""
    quiet_libraries()
    with ExitStack() as stack:
        stack.enter_context(_environment(_loopback_without_proxy()))
        url, home = _configured_url_and_home()
        if url:
            if host is not None or port is not None:
                raise EconsurveyError(
                    "A Prefect server is already configured, so none is started. Leave out "
                    "--host and --port, or unset PREFECT_API_URL (see `prefect config view`)."
                )
            _check_reachable(url)
            yield None
            return
        password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING", "").strip() or None
        with listen(host or "127.0.0.1", UI_PORT if port is None else port, password) as listener:
            server = stack.enter_context(EmbeddedServer(home, listener=listener, password=password))
        stack.enter_context(_environment(server.client_settings()))
        yield server


def listen(host: str, port: int, password: str | None) -> socket.socket:
    """Open the server's socket. Beyond loopback, refuse unless it will have a password."""
    try:
        family, *_, address = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)[0]
        if not password and not ipaddress.ip_address(address[0]).is_loopback:
            raise EconsurveyError(
                f"On {host} other machines could reach the server, and run code through it. Set "
                "PREFECT_SERVER_API_AUTH_STRING to user:password first, or leave out --host."
            )
        return socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        busy = getattr(error, "errno", None) == errno.EADDRINUSE
        raise EconsurveyError(
            f"Port {port} of {host} is in use. Choose another with --port, or, if a Prefect "
            f"server has it, join that with PREFECT_API_URL=http://{host}:{port}/api."
            if busy
            else f"Cannot listen on port {port} of {host}. Check --host and --port."
        ) from None


def _configured_url_and_home() -> tuple[str | None, Path]:
    """Ask Prefect for its settings, but save the second that takes when there can be none."""
    home = Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()
    variables = {name.upper() for name in os.environ}
    shared_files = (Path(".env"), Path("pyproject.toml"))
    if not (
        variables & {"PREFECT_API_URL", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"}
        or (home / "profiles.toml").exists()
        or Path("prefect.toml").exists()
        or any(map(_may_configure_prefect, shared_files))
    ):
        return None, home

    try:
        from prefect.settings import get_current_settings

        settings = get_current_settings()
    except ValueError as error:
        # The error's own text may quote a password.
        raise EconsurveyError(
            "Prefect's settings cannot be read. Run `prefect config view` to see why."
        ) from error
    return settings.api.url, settings.home


def _may_configure_prefect(path: Path) -> bool:
    if not path.is_file():
        return path.is_fifo()
    text = path.read_bytes().lower()
    return b"tool.prefect" in text if path.suffix == ".toml" else b"prefect_" in text


def _loopback_without_proxy() -> dict[str, str]:
    exempt = os.environ.get("no_proxy") or os.environ.get("NO_PROXY")
    if exempt != "*":
        exempt = ",".join(filter(None, (exempt, "127.0.0.1", "localhost")))
    return {"no_proxy": exempt, "NO_PROXY": exempt}


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    _reload_prefect_settings()
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
        _reload_prefect_settings()


def _reload_prefect_settings() -> None:
    # Prefect reads the environment once, on import.
    if context := sys.modules.get("prefect.context"):
        context.refresh_global_settings_context()


def _check_reachable(url: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    parts = urlsplit(url)
    without_password = parts._replace(netloc=parts.netloc.rpartition("@")[2]).geturl()
    server = f"The Prefect server at {without_password}"
    otherwise = "or unset PREFECT_API_URL (see `prefect config view`) to run without one."
    try:
        with get_client({"timeout": CONNECT_SECONDS}, sync_client=True) as client:
            client.hello()
    except httpx.HTTPStatusError as error:
        status = error.response.status_code
        remedy = (
            "Set PREFECT_API_AUTH_STRING or PREFECT_API_KEY"
            if status in (401, 403)
            else "Check the address, which usually ends in /api"
        )
        raise EconsurveyError(f"{server} answered {status}. {remedy}, {otherwise}") from None
    except (httpx.HTTPError, httpx.InvalidURL):
        raise EconsurveyError(f"{server} cannot be reached. Start it, {otherwise}") from None


def _deliver_reports() -> None:
    """Send the logs and events that Prefect has queued; task runs are recorded from events."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=FLUSH_SECONDS)
    EventsWorker.drain_all(timeout=FLUSH_SECONDS)
