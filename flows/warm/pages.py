"""The page faults of a run, taken while it still waits for its request.

A fork copies each page of its parent when it first writes to it, and Python writes as it reads.
With the faults of new memory, that is a third of a short run.
"""

import ctypes
import re
from collections.abc import Callable, Iterator
from pathlib import Path

from flows.hosting.allocators import keep_freed_memory

_MADV_POPULATE_WRITE = 23  # Linux before 5.14 refuses it, and runs then copy as they go
_STEP_BYTES = 4 << 20
_HEAP_BYTES = 128 << 20
_WRITABLE = re.compile(rb"^(\w+)-(\w+) rw-p .*?^Anonymous: +(\d+) kB", re.MULTILINE | re.DOTALL)


def take_faults(*, until: Callable[[], bool]) -> None:
    """Give this process its own copy of its memory, and a heap ready for use."""
    libc = ctypes.CDLL(None)
    libc.madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    keep_freed_memory()
    if until():
        return
    for start, end in _in_use():
        for place in range(start, end, _STEP_BYTES):
            libc.madvise(place, min(_STEP_BYTES, end - place), _MADV_POPULATE_WRITE)
            if until():
                return
    written: list[bytes] = []  # freed on return, yet kept by the allocator
    while len(written) < _HEAP_BYTES // _STEP_BYTES and not until():
        written.append(b"\1" * _STEP_BYTES)


def _in_use() -> Iterator[tuple[int, int]]:
    """Yield the writable regions, but not those that a library has mostly only reserved."""
    try:
        regions = Path("/proc/self/smaps").read_bytes()
    except OSError:
        return
    for first, last, kilobytes in _WRITABLE.findall(regions):
        start, end = int(first, 16), int(last, 16)
        if 2 * 1024 * int(kilobytes) >= end - start:
            yield start, end
