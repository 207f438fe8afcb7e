"""Match the columns that an input needs to those that its files have."""

import difflib
import json
from collections.abc import Sequence
from dataclasses import dataclass

from econsurvey.errors import InputError, Problem
from econsurvey.inputs.formats.detect import table_openers
from econsurvey.inputs.formats.table import Kind, Span, Table
from econsurvey.inputs.values import squeezed
from econsurvey.sources.source import Source
from econsurvey.vocabulary import word

_SHOWN_COLUMNS = 40
_SHOWN_LENGTH = 60


@dataclass(frozen=True)
class Column:
    """One of our columns. One that is not `read` may still be named in the settings."""

    name: str
    kind: Kind
    required: bool = True
    read: bool = True


@dataclass(frozen=True)
class Layout:
    """An opened file, its name for each of our columns, and the values its filters keep."""

    table: Table
    columns: dict[str, str]
    filters: dict[str, tuple[str, ...]]
    span: Span | None = None
    """The slice to be read, if not the whole file."""


def open_layouts(source: Source, columns: Sequence[Column]) -> tuple[list[Layout], list[Problem]]:
    """Return the files whose rows can be read, and every problem that the headers show."""
    problems = _unknown_settings(source, columns)
    wanted = [column for column in columns if column.read]
    sought = [source.columns.get(column.name, column.name) for column in wanted]
    required = [name for name, column in zip(sought, wanted, strict=True) if column.required]
    tables = []
    for opener in table_openers(source, required):
        try:
            table = opener()
            _refuse_repeats(table, [*sought, *source.rows])
            tables.append(table)
        except InputError as error:
            problems += error.problems

    matches = [_match(table, source, wanted) for table in tables]
    layouts = []
    for table, found in zip(tables, matches, strict=True):
        absent = [
            column.name
            for column in wanted
            if column.name not in found
            and (
                column.required
                or column.name in source.columns
                or any(column.name in other for other in matches)
            )
        ]
        if not found and any(name.strip().replace(".", "").isdigit() for name in table.names):
            # The first line is probably data, which must not be listed as columns.
            remedy = f"Start the file with the names of its columns: {', '.join(absent)}."
            problems.append(Problem(table.file, "it has no header", remedy))
            continue
        problems += [_absent_column(table, source, name, found) for name in absent]
        filters = {}
        for name, values in source.rows.items():
            if (theirs := find_column(name, table.names)) is None:
                remedy = f"{nearest_column(name, table.names)}Correct `[rows.{source.name}]`."
                problems.append(Problem(table.file, _no_column(name, table), remedy))
            else:
                filters[theirs] = values
        if found and len(filters) == len(source.rows):
            layouts.append(Layout(table, found, filters))
    return layouts, problems


def preflight(source: Source, columns: Sequence[Column]) -> None:
    """Raise InputError if a file is absent, empty or short of a column; read no further."""
    if problems := open_layouts(source, columns)[1]:
        raise InputError(problems)


def _match(table: Table, source: Source, columns: Sequence[Column]) -> dict[str, str]:
    claimed = {find_column(theirs, table.names) for theirs in source.columns.values()}
    found = {}
    for column in columns:
        theirs = find_column(source.columns.get(column.name, column.name), table.names)
        # After `naics = "industry"`, that column is not also our optional `industry`.
        taken = theirs in claimed and not column.required and column.name not in source.columns
        if theirs is not None and not taken:
            found[column.name] = theirs
    return found


def find_column(name: str, names: Sequence[str]) -> str | None:
    places = _places(name, names)
    return names[places[0]] if len(places) == 1 else None


def _places(name: str, names: Sequence[str]) -> list[int]:
    for fold in (word, squeezed):
        folded = fold(name)
        if found := [at for at, theirs in enumerate(names) if fold(theirs) == folded]:
            return found
    return []


def _refuse_repeats(table: Table, sought: Sequence[str]) -> None:
    problems = [
        Problem(
            table.file,
            f"the header repeats a name, in columns {', '.join(str(at + 1) for at in places)}",
            "Keep the name on the column that is to be read, and rename the others.",
            column=name,
        )
        for name in dict.fromkeys(sought)
        if len(places := _places(name, table.names)) > 1
    ]
    if problems:
        raise InputError(problems)


def _unknown_settings(source: Source, columns: Sequence[Column]) -> list[Problem]:
    ours = [column.name for column in columns]
    return [
        Problem(
            source.label(),
            f"`[columns.{source.name}]` names {name!r}, which is not one of our columns",
            f"{nearest_column(name, ours)}To the left of `=` put one of: {', '.join(ours)}.",
        )
        for name in source.columns
        if name not in ours
    ]


def _absent_column(table: Table, source: Source, name: str, found: dict[str, str]) -> Problem:
    sought = source.columns.get(name, name)
    free = [theirs for theirs in table.names if theirs not in found.values()]
    guess = json.dumps(_closest(sought, free) or "ITS_NAME", ensure_ascii=False)
    remedy = (
        f"{nearest_column(sought, free)}Add the column, or name it in survey.toml under "
        f"`[columns.{source.name}]` with the line `{name} = {guess}`."
    )
    if found:
        return Problem(table.file, _no_column(sought, table), remedy, column=sought)
    # With no column recognised the first line may be data, so it is kept out of the logs.
    names = tuple(theirs[:_SHOWN_LENGTH] for theirs in table.names[:_SHOWN_COLUMNS])
    fault = f"there is no column {sought!r}"
    return Problem(table.file, fault, remedy, column=sought, examples=names)


def _no_column(name: str, table: Table) -> str:
    more = ", ..." if len(table.names) > _SHOWN_COLUMNS else ""
    listed = ", ".join(repr(theirs[:_SHOWN_LENGTH]) for theirs in table.names[:_SHOWN_COLUMNS])
    return f"there is no column {name!r}; the columns found are {listed}{more}"


def _closest(name: str, names: Sequence[str]) -> str | None:
    folded = {word(other): other for other in names}
    close = [other for other in folded if word(name) in other]
    close += difflib.get_close_matches(word(name), folded, n=1)
    return folded[close[0]] if close else None


def nearest_column(name: str, names: Sequence[str]) -> str:
    closest = _closest(name, names)
    return f"Did you mean {closest!r}? " if closest else ""
