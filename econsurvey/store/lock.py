"""One run at a time on a survey year."""

import contextlib
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Protocol

from filelock import FileLock, Timeout

from econsurvey.errors import StoreError
from econsurvey.store import files
from econsurvey.store.holder import Holder, refusal
from econsurvey.store.lease import Lease


class Hold(Protocol):
    def confirm(self) -> None:
        """Raise StoreError unless this run still holds the year."""


@contextlib.contextmanager
def year_lock(root: str, year: int, *, command: str = "") -> Iterator[Hold]:
    """Hold the year, or refuse and name the run that does."""
    holder = Holder.this_process(command)
    hold: Lease | _FolderLock
    if files.is_local(root):
        hold = _FolderLock(root, year, holder)
    elif root.startswith("s3://"):
        hold = Lease(root, year, holder)
    else:
        raise StoreError(f"{root} cannot be locked. Set `store` to a folder or an s3:// URL.")
    with hold.held():
        yield hold


class _FolderLock:
    """The operating system frees the lock of a process that dies."""

    def __init__(self, root: str, year: int, holder: Holder) -> None:
        self._root, self._year, self._holder = root, year, holder
        self._path = Path(root, f"{year}.lock")
        # Apart from the lock, which each attempt to take it may empty.
        self._name_plate = Path(root, f"{year}.holder")

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        self._path.parent.mkdir(parents=True, exist_ok=True)
        with contextlib.ExitStack() as stack:
            is_new = not self._path.exists()
            self._file = os.fstat(stack.enter_context(self._path.open("a")).fileno())
            try:
                stack.enter_context(
                    FileLock(self._path, timeout=0, thread_local=False, fallback_to_soft=False)
                )
                held = self._is_in_place()
            except (Timeout, FileNotFoundError):
                held = False
            except (OSError, NotImplementedError) as error:
                if is_new:
                    self._path.unlink(missing_ok=True)
                raise StoreError(
                    f"{self._root} cannot be locked ({getattr(error, 'strerror', None) or error}), "
                    "so two runs could not be kept apart. Mount it with support for file locks "
                    "(flock), or set `store` to another folder or an s3:// URL."
                ) from None
            if not held:
                raise StoreError(refusal(self._root, self._year, self._other_holder()))
            try:
                files.write(str(self._name_plate), self._holder.model_dump_json().encode())
                yield
            finally:
                with contextlib.suppress(OSError):
                    if self._is_in_place():
                        self._name_plate.unlink(missing_ok=True)
                        self._path.unlink()

    def confirm(self) -> None:
        if not self._is_in_place():
            raise StoreError(
                f"{self._path} was removed while this run held it, so it may commit nothing more. "
                "Run the same command again."
            )

    def _is_in_place(self) -> bool:
        """A run removes the file as it ends, so a lock on a removed file guards nothing."""
        try:
            return os.path.samestat(self._file, self._path.stat())
        except FileNotFoundError:
            return False

    def _other_holder(self) -> Holder | None:
        try:
            holder = Holder.model_validate_json(self._name_plate.read_bytes())
        except (OSError, ValueError):
            return None
        return None if holder.is_known_dead() else holder
