"""One request: a fork of the parent forks the run ahead of it, and reports how that ended.

The keeper has a session of its own, so a shell's run outlasts `serve`, but never its own client.
"""

import os
import select
import signal
import socket
import sys
import threading
from contextlib import suppress
from functools import partial
from typing import Any
from urllib.parse import urlsplit

from econsurvey.errors import EconsurveyError
from flows.hosting import runtime, streams
from flows.warm import channel, pages, surroundings
from tasks.plumbing import proxies

REQUEST_SECONDS = 10


def keep(line: socket.socket, ours: dict[str, Any], api: dict[str, str]) -> str:
    """Return, in the run's own process and surroundings, the module to run. The keeper exits.

    The parent sends a client down the `line`, and learns from its closing that the keeper has
    ended. `ours` describes the parent before it loaded anything; `api` leads to its server.
    """
    os.setsid()
    try:
        from_run, to_keeper = socket.socketpair()
        if run := os.fork():
            to_keeper.close()
            try:
                _watch(from_run, run)
            finally:
                os._exit(0)
        from_run.close()
        with line:
            pages.take_faults(until=partial(_has_word, line))
            if to_keeper in select.select([line, to_keeper], [], [])[0]:
                os._exit(0)  # the keeper was killed, which the parent learns only once this ends
            connection = channel.receive_socket(line)
        with connection, to_keeper:
            theirs, job = _agree(connection, ours, api)
            os.setpgid(0, 0)
            channel.send(to_keeper, [connection.fileno()])
    except OSError:
        os._exit(0)

    for number, file in enumerate(job["files"]):
        os.dup2(file, number)
        os.close(file)
    streams.open_forgiving(*job["text"])
    surroundings.adopt_limits(theirs)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT):
        signal.signal(number, signal.SIG_DFL)
    sys.argv[1:] = job["arguments"]
    return str(job["module"])


def _has_word(line: socket.socket) -> bool:
    return bool(select.select([line], [], [], 0)[0])


def _agree(
    connection: socket.socket, ours: dict[str, Any], api: dict[str, str]
) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the client's surroundings and its job, or decline and exit."""
    connection.settimeout(REQUEST_SECONDS)
    request = channel.receive(connection)
    try:
        _take_on(request, ours, api)
    except surroundings.Unlike as difference:
        channel.send(connection, declined=str(difference))
        os._exit(0)
    channel.send(connection, declined=None)
    return request["surroundings"], channel.receive(connection)


def _take_on(request: dict[str, Any], ours: dict[str, Any], api: dict[str, str]) -> None:
    theirs, [folder] = request["surroundings"], request["files"]
    theirs["environment"] |= runtime.QUIET
    surroundings.require_alike(ours, theirs)
    surroundings.adopt(theirs)
    os.fchdir(folder)
    os.close(folder)
    url = api["PREFECT_API_URL"]
    try:
        if (named := runtime.configured_url()) and _server(named) != _server(url):
            raise surroundings.Unlike("has another Prefect server")
    except (EconsurveyError, ValueError):
        raise surroundings.Unlike("has other Prefect settings") from None
    os.environ[channel.WARM] = "1"
    try:
        runtime.adopt_server(api)
    except EconsurveyError:
        raise surroundings.Unlike("cannot reach its Prefect server") from None


def _server(url: str) -> tuple[object, ...]:
    parts = urlsplit(url)
    host = parts.hostname or ""
    return proxies.is_loopback(host) or host, parts.port, parts.path.rstrip("/")


def _watch(from_run: socket.socket, run: int) -> None:
    try:
        connection = channel.receive_socket(from_run)
    except OSError:  # the run never began
        os.waitpid(run, 0)
        return

    def signal_group(number: int) -> None:
        with suppress(OSError):
            os.killpg(run, number)

    def relay() -> None:
        with suppress(OSError):
            while True:
                number = channel.receive(connection)["signal"]
                if number in (signal.SIGSTOP, signal.SIGCONT):
                    signal_group(number)
                else:
                    os.kill(run, number)
        signal_group(signal.SIGKILL)  # the client was killed, which a cold run would not survive

    connection.settimeout(None)
    threading.Thread(target=relay, daemon=True).start()
    with suppress(OSError):
        channel.send(connection, run=run)
    status = os.waitstatus_to_exitcode(os.waitpid(run, 0)[1])
    signal_group(signal.SIGKILL)  # Dask workers of a run that crashed
    with suppress(OSError):
        channel.send(connection, status=status)
