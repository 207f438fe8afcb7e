"""Give a command a Prefect API, with no telemetry and no noise on the console.

Importing this module does not import Prefect, so a server can start while Prefect is imported.
"""

import errno
import ipaddress
import logging
import os
import re
import socket
import sys
import tempfile
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from pathlib import Path
from urllib.parse import urlsplit

from econsurvey.errors import EconsurveyError
from flows.hosting.embedded_server import EmbeddedServer
from tasks.plumbing import proxies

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
QUIET = _NO_TELEMETRY | _NO_CONSOLE_LOGS
_NOISY_LIBRARIES = ("dask", "distributed", "great_expectations", "tornado")
_adopted: set[str] = set()
_last_read: list[dict[str, str] | None] = []


def quiet_libraries() -> None:
    """Turn off the libraries' telemetry and console output. Call it before importing them."""
    os.environ.update(QUIET)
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
def prefect_api(*, say: Callable[[str], None] | None = None) -> Iterator[Callable[[], None]]:
    """Join the Prefect server that the user configured, or else run one for this block.

    Yields a function that waits for the API; call it after the slow imports and before the
    first flow. It raises EconsurveyError if the server cannot be reached or did not start.
    On leaving the block, all that the runs reported has been delivered to the server.
    `say` is told of a server that a profile or a file names, which the user may have forgotten.
    """
    quiet_libraries()
    with ExitStack() as stack:
        url, home = _configured_url_and_home()
        stack.enter_context(_environment(proxies.for_prefect(url)))
        if not url:
            home = stack.enter_context(_writable(home, say))
        server = None if url else stack.enter_context(EmbeddedServer(home))

        @cache
        def wait_until_ready() -> None:
            if server:
                stack.enter_context(_environment(server.client_settings()))
            else:
                _join(str(url), say)
            stack.callback(_deliver_reports)

        yield wait_until_ready


@contextmanager
def prefect_with_ui(
    host: str | None, port: int | None, *, say: Callable[[str], None] | None = None
) -> Iterator[EmbeddedServer | None]:
    """Join the configured server, yielding None, or else run one with the UI and the scheduler."""
    quiet_libraries()
    with ExitStack() as stack:
        url, home = _configured_url_and_home()
        stack.enter_context(_environment(proxies.for_prefect(url)))
        if url:
            if host is not None or port is not None:
                raise EconsurveyError(
                    "A Prefect server is already configured, so none is started. Leave out "
                    "--host and --port, or unset PREFECT_API_URL (see `prefect config view`)."
                )
            _join(url, say)
            yield None
            return
        password = os.environ.get("PREFECT_SERVER_API_AUTH_STRING", "").strip() or None
        with listen(host or "127.0.0.1", UI_PORT if port is None else port, password) as listener:
            server = stack.enter_context(EmbeddedServer(home, listener=listener, password=password))
        settings = server.client_settings()
        own_host = urlsplit(settings["PREFECT_API_URL"]).hostname or ""
        stack.enter_context(_environment(settings | proxies.exempting(own_host)))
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


def configured_url() -> str | None:
    """Return the server that the environment and the working directory name at this moment."""
    if _may_be_configured():
        _reload_prefect_settings(["PREFECT_API_URL"])
    return _configured_url_and_home()[0]


def adopt_server(settings: Mapping[str, str]) -> None:
    """Use the server of `api_settings` for the rest of this process, or raise EconsurveyError."""
    url = settings["PREFECT_API_URL"]
    os.environ.update({**settings, **proxies.for_prefect(url)})
    _reload_prefect_settings(settings)
    _check_reachable(url)
    _adopted.add(url)


def api_settings() -> dict[str, str]:
    """Return the environment variables that lead to the server in use."""
    from prefect.settings import get_current_settings

    chosen = get_current_settings().to_environment_variables(exclude_unset=True)
    return {name: value for name, value in chosen.items() if name.startswith("PREFECT_API_")}


def _home() -> Path:
    return Path(os.environ.get("PREFECT_HOME") or "~/.prefect").expanduser()


@contextmanager
def _writable(home: Path, say: Callable[[str], None] | None) -> Iterator[Path]:
    """Yield Prefect's home, or a temporary one if that is the default and cannot be written."""
    if os.environ.get("PREFECT_HOME") or home != _home() or _can_write(home):
        yield home
        return
    if say:
        say(
            f"{home} cannot be written, so Prefect's record of this run is not kept. "
            "Set PREFECT_HOME to a folder for it."
        )
    with tempfile.TemporaryDirectory(prefix="econsurvey-", ignore_cleanup_errors=True) as folder:
        variables = {"PREFECT_HOME": folder}
        if _has_profiles() and "PREFECT_PROFILES_PATH" not in os.environ:
            variables["PREFECT_PROFILES_PATH"] = str(home / "profiles.toml")
        with _environment(variables):
            yield Path(folder)


def _can_write(folder: Path) -> bool:
    with suppress(OSError):
        folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    return os.access(folder, os.W_OK)


def _has_profiles() -> bool:
    return os.access(_home() / "profiles.toml", os.F_OK)


def _may_be_configured() -> bool:
    variables = {name.upper() for name in os.environ}
    named = variables & {"PREFECT_API_URL", "PREFECT_PROFILE", "PREFECT_PROFILES_PATH"}
    return bool(named) or _has_files()


def _has_files() -> bool:
    return (
        _has_profiles()
        or Path("prefect.toml").exists()
        or any(map(_may_configure_prefect, (Path(".env"), Path("pyproject.toml"))))
    )


def _configured_url_and_home() -> tuple[str | None, Path]:
    """Ask Prefect for its settings, but save the second that takes when there can be none."""
    if not _may_be_configured():
        return None, _home()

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


@contextmanager
def _environment(variables: Mapping[str, str]) -> Iterator[None]:
    variables = {name: value for name, value in variables.items() if os.environ.get(name) != value}
    before = {name: os.environ[name] for name in variables if name in os.environ}
    os.environ.update(variables)
    _reload_prefect_settings(variables)
    try:
        yield
    finally:
        for name in variables:
            os.environ.pop(name, None)
        os.environ.update(before)
        _reload_prefect_settings(variables)


def _reload_prefect_settings(changed: Iterable[str]) -> None:
    # Prefect reads the environment once, on import.
    context = sys.modules.get("prefect.context")
    if context and any(name.startswith("PREFECT_") for name in changed):
        # It takes a tenth of a second, and a warm run's settings are mostly those of its parent.
        sources = _variables_alone()
        if sources is None or _last_read != [sources]:
            context.refresh_global_settings_context()
            _last_read[:] = [sources]


def _variables_alone() -> dict[str, str] | None:
    """Return all that Prefect's settings come from, or None if a file may be among it."""
    found = {k: v for k, v in os.environ.items() if k == "HOME" or k.upper().startswith("PREFECT_")}
    return None if "PREFECT_PROFILES_PATH" in map(str.upper, found) or _has_files() else found


def _join(url: str, say: Callable[[str], None] | None) -> None:
    if url not in _adopted:
        _check_reachable(url)
    if say and (origin := _named_by(url)):
        say(f"Joining the Prefect server at {_without_password(url)}, which {origin} names.")


def _named_by(url: str) -> str | None:
    from prefect.context import get_settings_context

    if "PREFECT_API_URL" in map(str.upper, os.environ):
        return None
    for name in (".env", "prefect.toml", "pyproject.toml"):
        if Path(name).is_file() and url.encode() in Path(name).read_bytes():
            return str(Path(name).absolute())
    profile = get_settings_context().profile
    if url in profile.settings.values():
        return f"the Prefect profile {profile.name!r}"
    return "a setting (see `prefect config view`)"


def _without_password(url: str) -> str:
    return re.sub("(?<=//)[^/]*@", "", url)


def _check_reachable(url: str) -> None:
    import httpx
    from prefect.client.orchestration import get_client

    server = f"The Prefect server at {_without_password(url)}"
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
    except (ImportError, ValueError):  # a proxy's address may hold a password
        raise EconsurveyError(
            f"{server} cannot be reached through the proxy that the environment names. Use an "
            f"http:// proxy, add the server to NO_PROXY, {otherwise}"
        ) from None


def _deliver_reports() -> None:
    """Send the logs and events that Prefect has queued; task runs are recorded from events."""
    from prefect.events.worker import EventsWorker
    from prefect.logging.handlers import APILogWorker

    APILogWorker.drain_all(timeout=FLUSH_SECONDS)
    EventsWorker.drain_all(timeout=FLUSH_SECONDS)
