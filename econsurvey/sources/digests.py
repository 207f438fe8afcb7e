"""Hashes of input files, which can be taken while the command is still starting."""

import hashlib
import threading
from concurrent.futures import Future
from contextlib import suppress
from pathlib import Path

_Stamp = tuple[Path, int, int, int, int]
_ahead: dict[_Stamp, Future["hashlib._Hash | None"]] = {}


def hash_ahead(paths: list[Path]) -> None:
    """Read and hash files on a thread. Each result serves one call of `file_hash`."""
    waiting: dict[_Stamp, Future[hashlib._Hash | None]] = {}
    for path in paths:
        with suppress(OSError):  # the stage that needs the file reports this
            waiting[_stamp(path)] = Future()

    def work() -> None:
        for (path, *_), future in waiting.items():
            found = None
            try:
                with suppress(OSError):
                    found = _hash(path)
            finally:
                future.set_result(found)

    _ahead.clear()
    _ahead.update(waiting)
    threading.Thread(target=work, daemon=True).start()


def file_hash(path: Path) -> "hashlib._Hash":
    """Return the SHA-256 of a file as it is now."""
    future = _ahead.pop(_stamp(path), None)
    return (future.result() if future else None) or _hash(path)


def _hash(path: Path) -> "hashlib._Hash":
    digest = hashlib.sha256()
    with path.open("rb") as file:
        # Large blocks, because each one waits for the interpreter while another thread imports.
        while block := file.read(16 << 20):
            digest.update(block)
    return digest


def _stamp(path: Path) -> _Stamp:
    status = path.stat()
    return path, status.st_ino, status.st_size, status.st_mtime_ns, status.st_ctime_ns
