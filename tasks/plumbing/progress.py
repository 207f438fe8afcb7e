"""Telling whoever is watching how a run is going. No message holds a company's id or values."""

import contextlib
from collections.abc import Iterator

from econsurvey.store.manifest import StageRecord


class Watcher:
    """Ignores everything; the console overrides what it shows."""

    def started(self, stage: str) -> None: ...

    def advanced(self, stage: str, step: str, done: int, total: int) -> None: ...

    def finished(self, record: StageRecord, *, reused: bool) -> None: ...

    def warned(self, message: str) -> None: ...


_watchers = [Watcher()]


def watcher() -> Watcher:
    return _watchers[-1]


@contextlib.contextmanager
def watching(observer: Watcher) -> Iterator[None]:
    _watchers.append(observer)
    try:
        yield
    finally:
        _watchers.pop()
