"""A fork copies each page of its parent when it first writes to it, and Python writes as it reads.

That is a third of a short run. A fork with time to spare can have the copies made beforehand.
"""

import ctypes
import re
from collections.abc import Callable, Iterator
from pathlib import Path

_MADV_POPULATE_WRITE = 23  # Linux before 5.14 refuses it, and runs then copy as they go
_STEP_BYTES = 4 << 20
_WRITABLE = re.compile(rb"^(\w+)-(\w+) rw-p .*?^Anonymous: +(\d+) kB", re.MULTILINE | re.DOTALL)


def copy_shared_pages(*, until: Callable[[], bool]) -> None:
    """Give this process its own copy of its memory. No content changes."""
    madvise = ctypes.CDLL(None).madvise
    madvise.argtypes = [ctypes.c_void_p, ctypes.c_size_t, ctypes.c_int]
    for start, end in _in_use():
        for place in range(start, end, _STEP_BYTES):
            if until():
                return
            madvise(place, min(_STEP_BYTES, end - place), _MADV_POPULATE_WRITE)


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
