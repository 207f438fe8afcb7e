"""What every format provides."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from enum import Enum
from typing import Protocol, runtime_checkable

import pyarrow as pa

from econsurvey.arrays import Ints
from econsurvey.findings import Findings


class Kind(Enum):
    """What a column holds. To a format this is only a hint: it may hand over any Arrow type."""

    ID = "id"  # text with many distinct values, never quoted in a message
    CODE = "code"  # text with few distinct values
    NUMBER = "number"


@dataclass(frozen=True)
class RawBlock:
    """Consecutive records of one file, with the row number that a user would see for each."""

    file: str
    columns: pa.Table
    rows: Ints
    delimiter: str | None = None
    """Of a text file, where it is a clue to the decimal mark."""


class Table(Protocol):
    """An opened file whose header has been read.

    `notes` are sentences on what was assumed about it, and may grow until `blocks` ends. They
    reach the report, after the file's name, and the logs, so they never quote the data. A totals
    row is handed over like any other: the reader sets it aside, whatever the format.
    """

    file: str
    names: list[str]
    notes: list[str]

    def estimated_rows(self) -> int: ...

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        """Yield the named columns. Faulty records go to `findings`; a fatal fault is raised."""


class Undecided(Exception):
    """A slice of a file cannot be read without the rest."""


@dataclass
class Span:
    """The records that begin from `start` up to `stop`, in a format's own units.

    Unless it is `exact`, reading moves `start` on to where a record seems to begin. It sets `end`
    to where the next record does begin, provided that this was right.
    """

    start: int
    stop: int
    first: bool
    last: bool
    exact: bool
    end: int | None = None


@runtime_checkable
class Divisible(Table, Protocol):
    """A table that another process can read, if it `is_portable`, and perhaps in slices."""

    is_portable: bool

    def cuts(self, count: int) -> list[int]:
        """Return the bounds of at most `count` slices, or none if it cannot be cut."""

    def slice_blocks(
        self, kinds: Mapping[str, Kind], findings: Findings, span: Span
    ) -> Iterator[RawBlock]:
        """Do as `blocks` for one slice. Rows are numbered rightly only in the first."""
