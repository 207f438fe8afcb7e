"""Have the allocators keep freed memory a while, since a fresh page costs more than filling it."""

import ctypes
import os
from contextlib import suppress

_M_TRIM_THRESHOLD, _M_MMAP_THRESHOLD, _M_ARENA_MAX = -1, -3, -8
_KEPT_BYTES = 256 << 20
_LARGEST_IN_HEAP = 32 << 20


def keep_freed_memory() -> None:
    """Call it before Arrow is imported, and before there are threads."""
    os.environ.setdefault("MIMALLOC_PURGE_DELAY", "3000")  # Arrow's, in milliseconds
    with suppress(AttributeError, OSError, TypeError):  # only glibc has it
        tune = ctypes.CDLL(None).mallopt
        tune(_M_MMAP_THRESHOLD, _LARGEST_IN_HEAP)
        tune(_M_TRIM_THRESHOLD, _KEPT_BYTES)
        tune(_M_ARENA_MAX, 1)  # so that one thread can use what another has freed
