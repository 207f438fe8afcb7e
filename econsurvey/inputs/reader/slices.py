"""Read a large input as many tasks, each of a slice of a file or of some whole files.

Slices vouch only for an input without a fault. At any fault, and wherever a row's meaning rests
on the rest of its file, they give up, and the caller reads the input in one pass. So every message
and row number is that of the one pass.
"""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise
from typing import Any, Protocol, Self
from uuid import uuid4

import fsspec
import pyarrow as pa

from econsurvey.arrays import Keys
from econsurvey.errors import InputError
from econsurvey.inputs.formats.table import Divisible, Span, Undecided
from econsurvey.inputs.reader.header import Layout
from econsurvey.inputs.reader.partitions import MOST_PARTITIONS, Partitioned, Spill, spilled
from econsurvey.inputs.reader.reading import Block, Reading, ReadReport
from econsurvey.inputs.reader.unique import KeyList

SLICE_ROWS = 2_000_000
# The most slices' worth of keys that one task searches for repeats.
_SLICES_PER_RANGE = 4
_KEYS = "keys"

Spread = Callable[[Callable[[Any], Any], Sequence[Any]], list[Any]]
"""Returns a function of each item, in order."""


class Checks(Protocol):
    """One input's checks, and what they have gathered of the blocks so far."""

    keys: dict[str, KeyList]

    def take(self, block: Block) -> tuple[pa.Table, Keys]:
        """Check a block, and return its rows and the keys of their companies."""

    def absorb(self, later: Self) -> None:
        """Add all that was gathered of later rows, except their `keys`."""

    def has_suspects(self) -> bool:
        """Say whether any `keys` are equal that should not be."""

    def finish(self, reading: Reading) -> ReadReport:
        """Raise every problem found, or return the report."""


@dataclass(frozen=True)
class _Read:
    """What a task made of its layouts. With no `checks`, it gave up."""

    reading: Reading
    checks: Checks | None = None
    parts: Sequence[list[str]] = ()
    keys: Sequence[str] = ()

    @property
    def span(self) -> Span | None:
        return self.reading.layouts[0].span


def read_whole(
    reading: Reading, checks: Checks, keep: Callable[[pa.Table, Keys], object]
) -> ReadReport:
    for block in reading.blocks():
        keep(*checks.take(block))
    return checks.finish(reading)


def is_worth_slicing(rows: int) -> bool:
    return rows > SLICE_ROWS


def partition_in_slices(
    reading: Reading, start: Callable[[], Checks], spread: Spread, *, into: str, partitions: int
) -> Partitioned | None:
    """Spill an input as `read_whole` would, or return None if it must be read in one pass."""
    tasks = [reading.part(layouts) for layouts in _divide(reading.layouts)]
    if len(tasks) < 2 or reading.findings.problems:
        return None
    into = f"{into}/{uuid4().hex}"
    ranges = min(1 << (len(tasks) // _SLICES_PER_RANGE).bit_length(), MOST_PARTITIONS)
    read = partial(_read, start=start, into=into, partitions=partitions, ranges=ranges)
    try:
        done = _aligned(spread(read, tasks), lambda again: spread(read, again), reading)
        by_range = list(zip(*(each.keys for each in done), strict=True))
        if any(spread(partial(_has_suspects, start=start), by_range)):
            raise Undecided
        _remove(f"{into}/{_KEYS}")
        checks = start()
        for each in done:
            checks.absorb(each.checks)  # type: ignore[arg-type]
        reading.absorb([each.reading for each in done])
        report = checks.finish(reading)
    except (Undecided, InputError):
        _remove(into)
        return None
    filled = [each.parts for each in done if each.parts]
    return Partitioned([[p for part in filled for p in part[n]] for n in range(partitions)], report)


def _remove(url: str) -> None:
    system, folder = fsspec.core.url_to_fs(url)
    with suppress(OSError):
        system.rm(folder, recursive=True)


def _divide(layouts: Sequence[Layout]) -> Iterator[list[Layout]]:
    """Yield each task's layouts, in the order of the rows. Some formats allow of none."""
    tables = [layout.table for layout in layouts]
    divisible = [table for table in tables if isinstance(table, Divisible) and table.is_portable]
    if len(divisible) < len(tables):
        return
    whole: list[Layout] = []
    for layout, table in zip(layouts, divisible, strict=True):
        cuts = table.cuts(math.ceil(table.estimated_rows() / SLICE_ROWS))
        rows = sum(each.table.estimated_rows() for each in (*whole, layout))
        if whole and (len(cuts) > 2 or rows > SLICE_ROWS):
            yield whole
            whole = []
        if len(cuts) <= 2:
            whole.append(layout)
            continue
        for start, stop in pairwise(cuts):
            first = start == cuts[0]
            yield [replace(layout, span=Span(start, stop, first, stop == cuts[-1], exact=first))]
    if whole:
        yield whole


def _aligned(
    done: list[_Read], read: Callable[[list[Reading]], list[_Read]], whole: Reading
) -> list[_Read]:
    """Read again each slice that began within a record, as after a line break between quotes."""
    while True:
        again: dict[int, Reading] = {}
        for place, each in enumerate(done):
            span, before = each.span, done[place - 1].span
            if span and before and not span.first and before.end not in (None, span.start):
                moved = replace(span, start=before.end or 0, exact=True, end=None)
                layout = next(x for x in whole.layouts if x.table.file == each.reading.files[0])
                again[place] = whole.part([replace(layout, span=moved)])
            # Only with every slice before it in place is a slice known to have begun rightly.
            elif not again and each.checks is None:
                raise Undecided
        if not again:
            return done
        for place, each in zip(again, read(list(again.values())), strict=True):
            done[place] = each


def _read(
    task: Reading, *, start: Callable[[], Checks], into: str, partitions: int, ranges: int
) -> _Read:
    # A task may run twice, so it changes nothing that it was given and writes under a new name.
    reading, checks, written = task.part(task.layouts), start(), False
    try:
        with Spill(into, uuid4().hex, partitions) as spill:
            for block in reading.blocks():
                spill.write(*checks.take(block))
                written = True
                reading.findings.raise_any()
            reading.findings.raise_any()
    except (Undecided, InputError):
        return _Read(reading)
    return _Read(reading, checks, spill.parts * written, _spill_keys(checks, into, ranges))


def _spill_keys(checks: Checks, into: str, ranges: int) -> list[str]:
    """Store the keys in `ranges` by their value, so that equal ones meet in one task."""
    with Spill(f"{into}/{_KEYS}", uuid4().hex, ranges) as spill:
        for gathered in checks.keys.values():
            spill.write(pa.table({"key": (keys := gathered.take())}), keys)
    return [path for [path] in spill.parts]


def _has_suspects(paths: Sequence[str], *, start: Callable[[], Checks]) -> bool:
    checks = start()
    for path in paths:
        for gathered, block in zip(checks.keys.values(), spilled(path), strict=True):
            gathered.add(block["key"].to_numpy())
    return checks.has_suspects()
