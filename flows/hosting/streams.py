"""Console streams that a run outlives: its reader may leave, as `head` does, or hang up."""

import io
import os
import sys
from typing import Any


class _Forgiving(io.FileIO):
    def write(self, data: Any) -> int:
        try:
            return super().write(data)
        except OSError:
            return len(data)


def open_forgiving(encoding: str | None = None, errors: str | None = None) -> None:
    """Make standard output and error drop what can no longer be written."""
    encoding = encoding or getattr(sys.stdout, "encoding", None)
    errors = errors or getattr(sys.stdout, "errors", None)
    sys.stdout, sys.stderr = (
        io.TextIOWrapper(
            io.BufferedWriter(_Forgiving(number, "w", closefd=False)),
            encoding,
            handler,
            line_buffering=True,
        )
        for number, handler in ((1, errors), (2, "backslashreplace"))
    )


def fill_closed() -> None:
    """Open any standard descriptor that is closed, or the next file opened would become it."""
    while (number := os.open(os.devnull, os.O_RDWR)) <= 2:
        os.set_inheritable(number, True)
    os.close(number)
