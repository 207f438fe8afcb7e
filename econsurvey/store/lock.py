"""One run at a time on a survey year."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path

from filelock import FileLock, Timeout

from econsurvey.errors import StoreError
from econsurvey.store import files


@contextlib.contextmanager
def year_lock(root: str, year: int) -> Iterator[None]:
    """Hold the year, or refuse. The operating system frees the lock of a process that dies."""
    if not files.is_local(root):
        raise StoreError(f"{root} is not a folder. Set `store` to a local or mounted folder.")
    path = Path(root, f"{year}.lock")
    path.parent.mkdir(parents=True, exist_ok=True)
    with contextlib.ExitStack() as stack:
        opened = stack.enter_context(path.open("a"))
        try:
            stack.enter_context(FileLock(path, timeout=0, thread_local=False))
            # A run removes the file as it ends, so a lock on a removed file guards nothing.
            held = os.path.samestat(os.fstat(opened.fileno()), path.stat())
        except (Timeout, FileNotFoundError):
            held = False
        if not held:
            raise StoreError(
                f"Another run is working on {year} in {root}. Start this one when it has ended."
            )
        try:
            yield
        finally:
            with contextlib.suppress(OSError):
                path.unlink()
