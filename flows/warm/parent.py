"""The process that warm runs are forked from. It never sees a survey's settings or data.

`WarmParent` runs this module as a child, which prints a line when it is ready. It ends when its
standard input closes, or when its code is no longer what is installed, and is then started anew.
"""

import atexit
import gc
import os
import runpy
import select
import signal
import socket
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NoReturn, Self, TextIO

from econsurvey import own_code
from econsurvey.errors import EconsurveyError
from econsurvey.store import provenance
from flows.warm import channel

MOST_RUNS = 8
RESTART_SECONDS = 5
_LONGEST_WAIT = 600

_Stamp = tuple[int, int, int] | None


class WarmParent:
    """The handle of `serve`. Without a parent, runs are merely cold."""

    def __init__(
        self, survey: Path, log: Path, *, preload: Sequence[str] = (), hold: Sequence[int] = ()
    ) -> None:
        """`preload` names more modules to import, and runs keep the descriptors in `hold` open."""
        self._command = own_code.command(__name__, survey, *preload)
        self._log, self._hold = log, hold
        self._wait: float = RESTART_SECONDS

    def __enter__(self) -> Self:
        self._start()
        return self

    def _start(self) -> None:
        self._started = time.monotonic()
        with self._log.open("ab") as log:
            self._process = subprocess.Popen(
                self._command,
                env=os.environ | own_code.search_path(),
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=log,
                start_new_session=True,
                pass_fds=self._hold,
            )

    def wait_until_ready(self) -> bool:
        assert self._process.stdout
        return bool(self._process.stdout.readline())

    def revive(self) -> None:
        """Replace a parent that has ended; ever less often if none gets as far as being ready."""
        if self._process.poll() is None or time.monotonic() - self._started < self._wait:
            return
        was_ready = self._process.communicate()[0]
        self._wait = RESTART_SECONDS if was_ready else min(2 * self._wait, _LONGEST_WAIT)
        self._process.stdout = self._process.stdin = None
        with suppress(OSError):  # Python itself may be being replaced
            self._start()

    def __exit__(self, *_: object) -> None:
        self._process.terminate()
        self._process.communicate()


class _Listener:
    """The survey's socket. The latest `serve` takes it, and an earlier one takes it back after."""

    def __init__(self, address: Path) -> None:
        self._address = address
        self._bind()

    def _bind(self) -> None:
        folder = self._address.parent
        folder.mkdir(mode=0o700, exist_ok=True)
        if not channel.is_private(folder):
            sys.exit(f"Runs will start cold, as {folder} is not this account's alone. Remove it.")
        draft = folder / f"draft-{os.getpid()}"
        draft.unlink(missing_ok=True)
        self.socket = socket.create_server(str(draft), family=socket.AF_UNIX)
        self._inode = draft.stat().st_ino
        draft.replace(self._address)

    def restore(self) -> None:
        if not self._address.exists():
            self.socket.close()
            self._bind()

    def remove(self) -> None:
        with suppress(OSError):
            if self._address.stat().st_ino == self._inode:
                self._address.unlink()


def _stamps(paths: Iterable[str]) -> dict[str, _Stamp]:
    stamps: dict[str, _Stamp] = dict.fromkeys(paths)
    for path in stamps:
        with suppress(OSError):
            status = os.stat(path)  # noqa: PTH116 (thousands of files, before every run)
            stamps[path] = status.st_ino, status.st_size, status.st_mtime_ns
    return stamps


def _loaded_files() -> list[str]:
    # Through `object`, because asking a lazy module for anything would load it.
    files = (
        object.__getattribute__(module, "__dict__").get("__file__")
        for module in list(sys.modules.values())
        if issubclass(type(module), type(sys))
    )
    return [file for file in files if isinstance(file, str)]


def _load(preload: Callable[[], None]) -> dict[str, _Stamp]:
    """Preload, and return the stamps of all that is loaded."""
    began = time.time_ns()
    preload()
    stamps = _stamps(_loaded_files())
    for path in stamps:
        with suppress(OSError):
            # What was replaced meanwhile may have been loaded before that.
            if began <= Path(path).stat().st_ctime_ns <= time.time_ns():
                stamps[path] = None
    return stamps


def _accept(listener: _Listener, loaded: dict[str, _Stamp]) -> socket.socket:
    """Serve until stopped or out of date. Returns only in a keeper, with its line to the parent."""
    keepers: dict[socket.socket, int] = {}
    spare, wanted = None, True
    while True:
        if wanted and spare is None:
            spare, theirs = socket.socketpair()
            if not (pid := os.fork()):
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                for inherited in (listener.socket, spare, *keepers):
                    inherited.close()
                return theirs
            theirs.close()
            keepers[spare] = pid
        readable, *_ = select.select([sys.stdin, listener.socket, *keepers], [], [], 1)
        if sys.stdin in readable:
            _leave(listener)
        ended = [line for line in keepers if line in readable]
        for line in ended:
            os.waitpid(keepers.pop(line), 0)
            line.close()
        # A spare is made between runs, which it would slow. One that died unused, perhaps for
        # lack of memory, is replaced only on demand.
        wanted = bool(ended) and not keepers and spare not in ended
        spare = spare if spare in keepers else None
        if listener.socket not in readable:
            listener.restore()
        elif spare is None:
            wanted = True
        elif _hand_over(listener, spare, loaded, busy=len(keepers) > MOST_RUNS):
            spare = None


def _hand_over(
    listener: _Listener, spare: socket.socket, loaded: dict[str, _Stamp], *, busy: bool
) -> bool:
    """Send the next client to the `spare` keeper, or decline it and return False."""
    with listener.socket.accept()[0] as connection:
        if not channel.is_own_account(connection):
            _decline(connection, "belongs to another account")
        elif _is_out_of_date(loaded):
            listener.remove()
            _decline(connection, "is loading the upgraded code")
            _leave(listener)
        elif busy:
            _decline(connection, "is busy")
        else:
            with suppress(OSError):  # the client of a spare that has just died runs by itself
                channel.send(spare, [connection.fileno()])
            return True
    return False


def _is_out_of_date(loaded: dict[str, _Stamp]) -> bool:
    """The fingerprint covers what decides a number, and the stamps every library besides."""
    fingerprint = provenance.installed_fingerprint()
    return fingerprint != provenance.code_fingerprint() or _stamps(loaded) != loaded


def _decline(connection: socket.socket, reason: str) -> None:
    with suppress(OSError):
        channel.send(connection, declined=reason)


def _leave(listener: _Listener) -> NoReturn:
    listener.remove()
    os._exit(0)


def _exit_at_once(status: list[int]) -> None:
    """Skip unwinding the interpreter, which would copy every page that the run shares."""
    if status:
        sys.stdout.flush()
        sys.stderr.flush()
        os._exit(status[0])


def _serve(survey: Path, modules: Sequence[str], owner: TextIO) -> str:
    from flows.hosting import runtime
    from flows.warm import keeper, preloading, surroundings

    def preload() -> None:
        preloading.preload(modules)
        with suppress(EconsurveyError):  # as each run will, which then finds less to do
            runtime.adopt_server(runtime.api_settings())

    runtime.quiet_libraries()
    ours = surroundings.describe()
    gc.disable()
    loaded = _load(preload)
    api = runtime.api_settings()
    gc.collect()
    gc.freeze()
    gc.enable()

    listener = _Listener(channel.address(survey))
    signal.signal(signal.SIGTERM, lambda *_: _leave(listener))
    with owner:
        print("ready", file=owner)
    return keeper.keep(_accept(listener, loaded), ours, api)


def _main() -> None:
    if not channel.SUPPORTED:
        sys.exit("Runs will start cold: warm runs need Linux.")
    status: list[int] = []
    atexit.register(_exit_at_once, status)  # the first registered is the last called
    owner = os.fdopen(os.dup(sys.stdout.fileno()), "w")
    os.dup2(sys.stderr.fileno(), sys.stdout.fileno())
    module = _serve(Path(sys.argv[1]), sys.argv[2:], owner)
    try:
        runpy.run_module(module, run_name="__main__")
        status.append(0)
    except SystemExit as end:
        if not isinstance(end.code, int | None):
            raise
        status.append(end.code or 0)
