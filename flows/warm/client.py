"""Hand this process's work to `serve`, and stand in for the run until it ends. Keep it light."""

import os
import signal
import socket
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path

from flows.warm import channel

ANSWER_SECONDS = 5


class RunLost(Exception):
    """The run began, but `serve` can no longer say how it ended. Nothing of it is left running."""


def run_warm(
    survey: Path, module: str, arguments: Sequence[str], *, say: Callable[[str], None]
) -> None:
    """Do as `python -m MODULE ARGUMENTS` would, in a fork, and end this process as the fork ends.

    Returns only if nothing was started: nobody serves the survey, or `serve` declined.
    """
    if not channel.SUPPORTED or not (connection := _connect(survey)):
        return
    with connection:
        if declined := _start(connection, module, arguments, say):
            say(f"Running by itself, as `econsurvey serve` {declined}.")
            return
        status = _await_end(connection)
    if status < 0:
        with suppress(OSError):  # SIGKILL has no handler
            signal.signal(-status, signal.SIG_DFL)
        signal.raise_signal(-status)
    sys.exit(status)


def _connect(survey: Path) -> socket.socket | None:
    connection = socket.socket(socket.AF_UNIX)
    connection.settimeout(ANSWER_SECONDS)
    with suppress(OSError):
        address = channel.address(survey)
        # The request holds the environment, and so perhaps passwords.
        if channel.is_private(address.parent):
            connection.connect(str(address))
            if channel.is_own_account(connection):
                return connection
    connection.close()
    return None


def _start(
    connection: socket.socket, module: str, arguments: Sequence[str], say: Callable[[str], None]
) -> str | None:
    """Return why the run did not start. It needs our second word, so it cannot start late."""
    from flows.warm import surroundings

    folder = os.open(".", os.O_PATH)
    try:
        with suppress(BrokenPipeError):  # it may decline without listening
            channel.send(connection, [folder], surroundings=surroundings.describe())
        if declined := channel.receive(connection)["declined"]:
            return str(declined)
        say("Running warm through `econsurvey serve`; --no-serve declines.")
        text = [sys.stdout.encoding, sys.stdout.errors]
        channel.send(connection, [0, 1, 2], module=module, arguments=list(arguments), text=text)
    except OSError:
        return "does not answer"
    finally:
        os.close(folder)
    return None


def _await_end(connection: socket.socket) -> int:
    connection.settimeout(None)
    run = None
    try:
        with _forwarding_signals(connection):
            run = channel.receive(connection)["run"]
            return int(channel.receive(connection)["status"])
    except OSError:
        if run:
            with suppress(OSError):
                os.killpg(run, signal.SIGKILL)
        raise RunLost from None


@contextmanager
def _forwarding_signals(connection: socket.socket) -> Iterator[None]:
    def forward(number: int, _: object = None) -> None:
        with suppress(OSError):
            channel.send(connection, signal=number)

    def suspend(*_: object) -> None:
        forward(signal.SIGSTOP)
        signal.raise_signal(signal.SIGSTOP)
        forward(signal.SIGCONT)

    ending = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT)
    handlers: dict[int, Callable[..., None]] = dict.fromkeys(ending, forward)
    handlers[signal.SIGTSTP] = suspend
    before = {
        number: signal.signal(number, handler)
        for number, handler in handlers.items()
        if signal.getsignal(number) != signal.SIG_IGN  # as under nohup
    }
    try:
        yield
    finally:
        for number, previous in before.items():
            signal.signal(number, previous)
