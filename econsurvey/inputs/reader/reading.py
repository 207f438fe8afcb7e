"""The one reader behind every input: it filters, types and counts rows, block by block."""

import copy
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Bools
from econsurvey.errors import InputError, Problem, refuse
from econsurvey.findings import SHOWN_EXAMPLES, Findings, problem_at
from econsurvey.inputs.formats.detect import table_openers
from econsurvey.inputs.formats.margins import is_scale, is_unit
from econsurvey.inputs.formats.table import Divisible, Kind, RawBlock, Undecided
from econsurvey.inputs.reader.header import Column, Layout, open_layouts
from econsurvey.inputs.reader.numbers import NumberReader, Numbers
from econsurvey.inputs.reader.placeholders import is_sheet_error, sheet_errors, without_word
from econsurvey.inputs.reader.totals import Totals
from econsurvey.inputs.values import (
    as_codes,
    as_ids,
    as_text,
    blank_rows,
    code_is,
    missing,
    recode,
    ruined_ids,
)
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.sources.source import Source
from econsurvey.vocabulary import counted

_INEXACT = (
    "ids are stored as floating-point numbers that are not exact",
    "Export the column as text.",
)
_RUINED = (
    "a spreadsheet has rounded the id to scientific notation, and its digits are lost",
    "Export it again from the original, with the column formatted as text.",
)
_NEARLY_KEPT = "a value that differs from the filter's only in case or leading zeros, left out"
_UNREAD_ONLY = "nothing in any column that is read, skipped"
_FEW_ROWS = 2
_NO_USABLE_CODE = (
    "no row has a usable NAICS code",
    "Give {codes}, or name the column that has them under `[columns.{name}]`.",
)
_SHEET_ERROR = (
    "the id is a spreadsheet's error, such as #N/A",
    "Correct the formula that gave it, or clear the cell.",
)


@dataclass(frozen=True)
class ReadReport:
    """What the reader understood.

    `rows` were kept and `filtered_out` were not. `columns` maps our names to the file's, and
    `ignored` lists the file's other columns. `notes` are sentences for the user.
    """

    files: list[str]
    rows: int
    filtered_out: int
    columns: dict[str, str]
    ignored: list[str]
    notes: list[str]
    digest: str | None = None
    """Of the rows that a database gave."""


@dataclass(frozen=True)
class Loaded:
    """A checked input, in the order of its files and rows."""

    table: pd.DataFrame
    report: ReadReport


def estimated_rows(source: Source) -> int:
    """Guess the number of rows, before any filter, from sizes and metadata."""
    return sum(opener().estimated_rows() for opener in table_openers(source, None))


class Block:
    """Some rows of one file, typed and under our column names. Absent columns are missing."""

    def __init__(
        self, raw: RawBlock, numbers: dict[str, Numbers], layout: Layout, reading: "Reading"
    ) -> None:
        self._numbers = numbers
        self.file, self.rows = raw.file, raw.rows
        self._raw, self._theirs, self._reading = raw.columns, layout.columns, reading
        self._faulty: dict[str, Bools] = {}
        self.values = {name: self._typed(name, kind) for name, kind in reading.kinds.items()}

    def __getitem__(self, name: str) -> pd.Series:
        return self.values[name]

    def blank(self, name: str) -> Bools:
        """Say where the file has the column and nothing in it."""
        if name not in self._theirs:
            return np.zeros(len(self.rows), bool)
        blank = missing(self[name])
        return blank & ~self._faulty[name] if name in self._faulty else blank

    def negative(self, name: str) -> Bools:
        return self[name].to_numpy() < 0

    def refuse(self, where: Bools, name: str, fault: str, remedy: str) -> None:
        """Record a fault in one of our columns, quoting a few values unless they are ids."""
        if not where.any():
            return
        theirs, examples = self._theirs[name], []
        if Kind.ID not in {self._reading.kinds[o] for o, t in self._theirs.items() if t == theirs}:
            found = as_codes(self._raw[theirs].filter(where)).dropna()
            examples = found.drop_duplicates().head(SHOWN_EXAMPLES).tolist()
        self._reading.findings.add(
            self.file, self.rows[where], fault, remedy, column=theirs, examples=examples
        )

    def require(self, name: str) -> None:
        self.refuse(self.blank(name), name, "it is blank", "Fill it in, or remove the row.")

    def refuse_sheet_errors(self, name: str) -> None:
        """For a column of the office's own labels, among which `#N/A` would pass as one."""
        fault = "it is a spreadsheet's error, such as #N/A"
        self.refuse(code_is(self[name], is_sheet_error), name, fault, _SHEET_ERROR[1])

    def translate(
        self, name: str, meaning: Callable[[str], str | None], fault: str, remedy: str
    ) -> pd.Series:
        """Return the meaning of each code, and record a fault where a code has none."""
        meanings = recode(self[name], meaning)
        self.refuse(missing(meanings) & ~missing(self[name]), name, fault, remedy)
        return meanings

    def note(self, where: Bools, what: str) -> None:
        """Count rows for the report; `what` completes the sentence "3 rows with ..."."""
        self._reading.notes[what] += int(np.count_nonzero(where))

    def places(self) -> dict[str, pd.Series]:
        """Return the columns `file` and `row`."""
        file = pd.Categorical.from_codes(np.zeros(len(self.rows), np.int8), pd.Index([self.file]))
        return {"file": pd.Series(file), "row": pd.Series(self.rows)}

    def _typed(self, name: str, kind: Kind) -> pd.Series:
        if name not in self._theirs:
            return _all_missing(kind, len(self.rows))
        column = self._raw[self._theirs[name]]
        if kind is Kind.CODE:
            return as_codes(column)
        if kind is Kind.ID:
            values, inexact = as_ids(column)
            faults = {
                _INEXACT: inexact,
                _RUINED: ruined_ids(values),
                _SHEET_ERROR: sheet_errors(values),
            }
        else:
            numbers = self._numbers[self._theirs[name]]
            values, faults = pd.Series(numbers.values, copy=False), numbers.faults
        for why, where in faults.items():
            self._faulty[name] = self._faulty.get(name, False) | where
            self.refuse(where, name, *why)
        # Ruined ids collide, which would be reported again as repeats.
        return values.mask(faults[_RUINED]) if np.any(faults.get(_RUINED, False)) else values


def _all_missing(kind: Kind, size: int) -> pd.Series:
    if kind is Kind.NUMBER:
        return pd.Series(np.full(size, np.nan), copy=False)
    if kind is Kind.ID:
        return pd.Series(pa.nulls(size, pa.large_string()), dtype="str")
    return pd.Series(
        pd.Categorical.from_codes(np.full(size, -1, np.int8), pd.Index([], dtype="str"))
    )


class Reading:
    """One pass over an input: check its `blocks()`, then `finish()` to raise what was found."""

    def __init__(
        self, source: Source, columns: Sequence[Column], hierarchy: Hierarchy = NAICS
    ) -> None:
        self.source, self.hierarchy = source, hierarchy
        self.kinds = {column.name: column.kind for column in columns}
        self.findings = Findings()
        self.notes: Counter[str] = Counter()
        self.layouts, problems = open_layouts(source, columns)
        self.findings.extend(problems)
        if not self.layouts:
            self.findings.raise_any()
        self.columns = {
            ours: theirs for layout in self.layouts[::-1] for ours, theirs in layout.columns.items()
        }
        self._rows = self._filtered_out = 0
        self._unusable: Findings | None = Findings()
        self._is_part = False
        self._slice_numbers: NumberReader | None = None

    @property
    def files(self) -> list[str]:
        return [layout.table.file for layout in self.layouts]

    def part(self, layouts: Sequence[Layout]) -> "Reading":
        """Return a pass, not yet begun, over some whole files or over one slice."""
        part = copy.copy(self)
        part.layouts = [
            replace(x, table=copy.copy(x.table), span=copy.copy(x.span)) for x in layouts
        ]
        for layout in part.layouts:
            layout.table.notes = list(layout.table.notes)
        part.findings, part.notes, part._unusable = Findings(), Counter(), Findings()
        part._is_part = True
        return part

    def absorb(self, parts: Sequence["Reading"]) -> None:
        """Count as read what the `parts` have read, in order and without a fault."""
        tables = {layout.table.file: layout.table for layout in self.layouts}
        numbers: dict[str, NumberReader] = {}
        for part in parts:
            self._rows += part._rows
            self._filtered_out += part._filtered_out
            self.notes.update(part.notes)
            for layout in part.layouts:
                tables[layout.table.file].notes += layout.table.notes
            if later := part._slice_numbers:
                numbers.setdefault(part.files[0], later).absorb(later)
        for file, reader in numbers.items():
            tables[file].notes += reader.notes()
        if not self._rows or ("naics" in self.columns and all(part._unusable for part in parts)):
            raise Undecided

    def blocks(self) -> Iterator[Block]:
        for layout in self.layouts:
            # The parser runs ahead on another thread, so it gets findings of its own.
            malformed, seen = Findings(), 0
            try:
                for raw, numbers in self._records(layout, malformed):
                    seen += len(raw.rows)
                    passing = _passing(raw, layout, _whole)
                    if not passing.all():
                        nearly = _passing(raw, layout, _loosely) & ~passing
                        self.notes[_NEARLY_KEPT] += int(np.count_nonzero(nearly))
                    kept, numbers = _subset(raw, numbers, passing)
                    self._rows += len(kept.rows)
                    self._filtered_out += len(raw.rows) - len(kept.rows)
                    if len(kept.rows):
                        block = Block(kept, numbers, layout, self)
                        self._seek_usable_code(block)
                        yield block
                inner = layout.span and not (layout.span.first or layout.span.last)
                if not seen and not malformed.problems and not inner:
                    refuse(layout.table.file, "it has a header but no rows", "Export it again.")
            except InputError as error:
                self.findings.extend(error.problems)
            self.findings.extend(malformed.problems)
        if not self._rows and not self._is_part:
            if self._filtered_out:
                fault = f"none of its {self._filtered_out:,} rows passes the filter"
                remedy = f"Correct the values under `[rows.{self.source.name}]`."
                self.findings.extend([Problem(self.source.label(), fault, remedy)])
            self.findings.raise_any()

    def refuse(self, rows: pd.DataFrame, name: str, fault: str, remedy: str) -> None:
        """Record a fault that spans blocks; `rows` has the columns `file` and `row`."""
        column = self.columns.get(name)
        self.findings.extend(problem_at(rows, column=column, fault=fault, remedy=remedy))

    def finish(self, notes: Iterable[str] = ()) -> ReadReport:
        """Raise every problem found, or return the report."""
        self.findings.raise_any()
        few = max(_FEW_ROWS, self._rows // 2)
        if self._unusable and sum(problem.count for problem in self._unusable.problems) > few:
            self._unusable.raise_any()
        ignored = {
            name: None
            for layout in self.layouts
            for name in layout.table.names
            if name not in layout.columns.values() and name not in layout.filters
        }
        tallies = [f"{counted(n, 'row')} with {what}." for what, n in self.notes.items() if n]
        tables = [layout.table for layout in self.layouts]
        assumed = [
            f"{table.file}: {note}" for table in tables for note in dict.fromkeys(table.notes)
        ]
        return ReadReport(
            files=self.files,
            rows=self._rows,
            filtered_out=self._filtered_out,
            columns=self.columns,
            ignored=[name or "(unnamed)" for name in ignored],
            notes=[*assumed, *notes, *tallies],
            digest=getattr(tables[0], "digest", None),
        )

    def _seek_usable_code(self, block: Block) -> None:
        """A few unusable codes are unclassified. With no other kind, the column is not NAICS."""
        if self._unusable is None or "naics" not in self.columns:
            return
        codes = block["naics"]
        if code_is(codes, lambda code: self.hierarchy.usable(self.hierarchy.read(code))).any():
            self._unusable = None
            return
        fault, remedy = _NO_USABLE_CODE
        wanted = self.hierarchy.form
        if self.hierarchy.system == NAICS.system:
            wanted = f"codes of {wanted}, such as 541110"
        self._unusable.add(
            block.file,
            block.rows[~missing(codes)],
            fault,
            remedy.format(name=self.source.name, codes=wanted),
            column=self.columns["naics"],
            examples=codes.cat.categories[:SHOWN_EXAMPLES],
        )

    def _filled(self, blocks: Iterable[RawBlock], layout: Layout) -> Iterator[RawBlock]:
        """Yield the rows that have something to read, which a form's spare numbered lines lack."""
        for number, raw in enumerate(blocks):
            _check_types(raw)
            if word := self.source.options.get("missing"):
                raw = without_word(raw, str(word))
            read = [raw.columns[name] for name in layout.columns.values()]
            # One column alone cannot tell a spare line from a record that lacks its value.
            if len(read) > 1 and (blank := blank_rows(read)).any():
                self.notes[_UNREAD_ONLY] += int(np.count_nonzero(blank))
                raw, _ = _subset(raw, {}, ~blank)
            at_top = not number and (layout.span is None or layout.span.first)
            yield self._without_units(raw, layout) if at_top else raw

    def _without_units(self, raw: RawBlock, layout: Layout) -> RawBlock:
        """Skip a first row that gives the columns' units, unless it changes what they mean."""
        if not len(raw.rows):
            return raw
        first = {
            ours: text
            for ours, theirs in layout.columns.items()
            if (text := as_text(raw.columns[theirs][:1])[0].as_py())
        }
        named = any(self.kinds[name] is Kind.ID for name in first)
        if named or not first or not all(map(is_unit, first.values())):
            return raw
        row = int(raw.rows[0])
        if any(map(is_scale, first.values())):
            fault = "it is a row of units, which speaks of thousands or millions"
            refuse(raw.file, fault, "Remove it, and set the unit under `[units]`.", row=row)
        layout.table.notes.append(f"Row {row} holds units and no id, and is skipped.")
        return _subset(raw, {}, raw.rows != row)[0]

    def _records(
        self, layout: Layout, malformed: Findings
    ) -> Iterator[tuple[RawBlock, dict[str, Numbers]]]:
        """Yield a file's rows with their numbers read, and without a totals row."""
        table, kinds = layout.table, self._file_kinds(layout)
        numeric = [t for ours, t in layout.columns.items() if self.kinds[ours] is Kind.NUMBER]
        span, totals = layout.span, Totals(kinds)
        reader = NumberReader(table, kinds, self.source, sliced=span is not None)
        if span:
            blocks = cast(Divisible, table).slice_blocks(kinds, malformed, span)
        else:
            blocks = table.blocks(kinds, malformed)
        for raw, last in _read_ahead(self._filled(blocks, layout)):
            numbers = {name: reader.read(raw, name) for name in numeric}
            if span:
                if last and span.last and not totals.ends_in_record(raw, numbers):
                    raise Undecided
            elif note := totals.add(raw, numbers, last=last):
                table.notes.append(note)
                raw, numbers = _subset(raw, numbers, np.arange(len(raw.rows)) < len(raw.rows) - 1)
            yield raw, numbers
        if span:
            self._slice_numbers = reader
        else:
            table.notes += reader.notes()

    def _file_kinds(self, layout: Layout) -> dict[str, Kind]:
        kinds = dict.fromkeys(layout.filters, Kind.CODE)
        for ours, theirs in layout.columns.items():
            kind = self.kinds[ours]
            # A column put to two uses is read as plain text, from which either can be made.
            kinds[theirs] = kind if kinds.get(theirs, kind) is kind else Kind.ID
        return kinds


def _check_types(raw: RawBlock) -> None:
    for name, column in zip(raw.columns.column_names, raw.columns.columns, strict=True):
        try:
            if pa.types.is_nested(column.type) or "binary" in str(column.type):
                column.cast(pa.large_string())
            column.slice(0, 1).cast(pa.large_string())
        except pa.ArrowException:
            fault = f"it holds values of type {column.type}"
            problem = Problem(raw.file, fault, "Export it as text or numbers.", column=name)
            raise InputError([problem]) from None


def _whole(code: str) -> str:
    return code[:-2] if code.endswith(".0") and code[:-2].isdigit() else code


def _loosely(code: str) -> str:
    return _whole(code).casefold().lstrip("0") or code[:1]


def _passing(raw: RawBlock, layout: Layout, fold: Callable[[str], str]) -> Bools:
    keep = np.ones(len(raw.rows), bool)
    for name, values in layout.filters.items():
        codes = recode(as_codes(raw.columns[name]), fold)
        wanted = {fold(str(value).strip()) for value in values}
        keep &= code_is(codes, wanted.__contains__) | (missing(codes) & ("" in wanted))
    return keep


def _subset(
    raw: RawBlock, numbers: dict[str, Numbers], keep: Bools
) -> tuple[RawBlock, dict[str, Numbers]]:
    if keep.all():
        return raw, numbers
    kept = RawBlock(raw.file, raw.columns.filter(keep), raw.rows[keep], raw.delimiter)
    return kept, {name: column.filter(keep) for name, column in numbers.items()}


def _read_ahead(blocks: Iterator[RawBlock]) -> Iterator[tuple[RawBlock, bool]]:
    """Yield each block and whether it is the last, parsing ahead while the caller checks it."""
    filled = (block for block in blocks if len(block.rows))
    with ThreadPoolExecutor(1) as pool:
        block = next(filled, None)
        coming = pool.submit(lambda: next(filled, None))
        while block is not None:
            try:
                following = coming.result()
            except InputError:
                yield block, False
                raise
            coming = pool.submit(lambda: next(filled, None))
            yield block, following is None
            block = following
