"""A file that is named on the command line, outside any survey, and read by the same formats."""

import re
from collections import Counter
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.errors import InputError, Problem, refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.table import Kind, Table
from econsurvey.sources.source import Source

Options = Mapping[str, str | int]
"""What a survey sets under `[formats]`, such as `sheet` or `decimal`."""

_SECTION = re.compile(r" under (this input's )?`\[formats[.\w]*\]`|[^.]*`\[units\]`[^.]*\.")
_POINTER = re.compile(r"(Point `inputs\.|Name it as `sqlite).*")
_SETTING = re.compile(
    r'`(decimal|delimiter|encoding|header_row|missing|sheet|value_labels)(?: =( ".+?"))?`'
)


@dataclass(frozen=True)
class Grid:
    """A table as untrimmed text, "" where blank, indexed by the row numbers that a user sees.

    Names may repeat or be empty. `delimiter` is None unless the file is delimited text.
    """

    cells: pd.DataFrame
    file: str
    delimiter: str | None
    notes: list[str]


def lone_source(path: Path, known: Sequence[str], options: Options | None = None) -> Source:
    """Describe a file whose header is the row with the most of the `known` names."""
    return Source("file", str(path), {name: name for name in known}, options=options or {})


def as_options(text: str) -> str:
    """Reword advice on `survey.toml` for a command, which has an option for each setting."""
    text = _POINTER.sub("Name one file.", text)
    return _SETTING.sub(
        lambda found: f"--{found[1].replace('_', '-')}{found[2] or ''}", _SECTION.sub("", text)
    )


@contextmanager
def advising_options() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(map(_reworded, error.problems)) from None


def read_grid(table: Table) -> Grid:
    """Read every column as text, and raise InputError for any faulty record."""
    names = tell_apart(table)
    findings, parts, rows, delimiter = Findings(), [], [], None
    for raw in table.blocks(dict.fromkeys(names, Kind.ID), findings):
        parts.append(pa.table({name: _untrimmed(raw.columns[name]) for name in names}))
        rows.append(raw.rows)
        delimiter = raw.delimiter
    findings.raise_any()
    if not sum(map(len, rows)):
        refuse(table.file, "it has a header but no rows", "Export the data again.")
    cells = pd.DataFrame(pa.concat_tables(parts).to_pandas())
    cells = cells.set_axis([name.strip() for name in names], axis=1).set_axis(np.concatenate(rows))
    return Grid(cells, table.file, delimiter, notes_of(table))


def notes_of(table: Table) -> list[str]:
    return [as_options(note) for note in dict.fromkeys(table.notes)]


def _reworded(problem: Problem) -> Problem:
    return replace(problem, fault=as_options(problem.fault), remedy=as_options(problem.remedy))


def tell_apart(table: Table) -> list[str]:
    """Pad repeated names with spaces, since formats find a column by its name.

    Returns the names up to the last that is not blank; rows may end there.
    """
    seen: Counter[str] = Counter()
    for at, name in enumerate(table.names):
        while seen[table.names[at]]:
            table.names[at] = name + " " * seen[name]
            seen[name] += 1
        seen[table.names[at]] += 1
    named = max((at for at, name in enumerate(table.names, 1) if name.strip()), default=0)
    if not named:
        refuse(table.file, "it has no header", "Start the file with the names of its columns.")
    return table.names[:named]


def _untrimmed(column: pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    try:
        return column.cast(pa.large_string()).fill_null("")
    except pa.ArrowException:  # such as the geometry beside a map's figures
        return pa.repeat(pa.scalar(f"({column.type})", pa.large_string()), len(column))
