"""The table on one sheet of a workbook. Rows are numbered as Excel shows them."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import closing
from itertools import islice

import numpy as np
import pyarrow as pa

from econsurvey.errors import refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.cells import Cell, Padded, Scaled, Unreadable, as_shown, to_column
from econsurvey.inputs.formats.limits import LONG_FIELD, LONGEST_FIELD
from econsurvey.inputs.formats.margins import (
    MARGIN_ROWS,
    count_footnotes,
    find_header,
    header_likeness,
)
from econsurvey.inputs.formats.spreadsheets.workbook import Merge, Row, Workbook
from econsurvey.inputs.formats.table import Kind, RawBlock
from econsurvey.inputs.values import squeezed
from econsurvey.sources.source import Source

BLOCK_ROWS = 50_000
_LAST_ROWS = (65_536, 1_048_576)
_TOO_LONG = Unreadable(*LONG_FIELD)
_ROUNDED = Unreadable(
    "the id is stored as a number of more than 15 digits, and Excel keeps only the first 15",
    "Export it again from the original, with the column formatted as text.",
)
_MERGED = (
    "the cell is merged with the one above, so it has no value of its own",
    "Unmerge the cells, and give each row its value.",
)


class Sheet:
    def __init__(
        self, book: Workbook, file: str, source: Source, required: Sequence[str] | None = ()
    ) -> None:
        self.file, self._book = file, book
        self.notes: list[str] = []
        self._head_rows = MARGIN_ROWS + int(source.options.get("header_row", 0))
        self._heads: dict[str, tuple[list[Row], list[Merge]]] = {}
        self._sheet = self._choose(source, required)
        head = self._head(self._sheet)
        texts = [_texts(cells) for _, cells in head]
        at = find_header(texts, source, file, self.notes, [number for number, _ in head])
        self._header, cells = head[at]
        self._left = min(cells)
        self.names = texts[at][self._left :]

    def estimated_rows(self) -> int:
        return self._book.estimated_rows(self._sheet)

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        places = {name: self._left + self.names.index(name) for name in kinds}
        head, merges = self._heads[self._sheet]
        is_whole = len(head) < self._head_rows
        merges = merges if is_whole else []
        held: list[Row] = []
        for row in head if is_whole else self._book.rows(self._sheet, merges):
            if row[0] > self._header:
                held.append(row)
            if len(held) == BLOCK_ROWS + MARGIN_ROWS:
                yield self._block(held[:BLOCK_ROWS], kinds, places, findings)
                del held[:BLOCK_ROWS]
        if not held:
            return
        last = held[-1][0]
        if last in _LAST_ROWS:
            self.notes.append(f"It ends in row {last:,}, where Excel cuts off longer tables.")
        last -= self._footnotes(held)
        for rows, columns in merges:
            hidden = np.arange(max(rows.start, self._header) + 1, min(rows.stop, last + 1))
            for name, place in places.items():
                if place in columns:
                    findings.add(self.file, hidden, *_MERGED, column=name)
        yield self._block([row for row in held if row[0] <= last], kinds, places, findings)

    def _block(
        self,
        rows: list[Row],
        kinds: Mapping[str, Kind],
        places: Mapping[str, int],
        findings: Findings,
    ) -> RawBlock:
        numbers = np.array([number for number, _ in rows], np.int64)
        if any((self._sheet, number) in self._book.hidden for number, _ in rows):
            self.notes.append("Rows that are hidden or filtered out in Excel are read too.")
        sound, columns = np.ones(len(rows), bool), {}
        for name, kind in kinds.items():
            values = [cells.get(places[name]) for _, cells in rows]
            faulty: dict[Unreadable, list[int]] = {}
            for at, value in enumerate(values):
                if why := _fault(value, kind):
                    faulty.setdefault(why, []).append(at)
                    values[at], sound[at] = None, False
            for why, where in faulty.items():
                findings.add(self.file, numbers[where], why.fault, why.remedy, column=name)
            if kind is not Kind.NUMBER and Padded in map(type, values):
                self.notes.append(f"In {name!r}, numbers have the zeros that their format shows.")
            if kind is Kind.NUMBER and Scaled in map(type, values):
                self.notes.append(
                    f"In {name!r}, a format shows numbers in thousands or millions. They are read "
                    "in full, so `[units]` must not scale them again."
                )
                values = [float(v) if isinstance(v, Scaled) else v for v in values]
            columns[name] = to_column(values, kind)
        return RawBlock(self.file, pa.table(columns).filter(sound), numbers[sound])

    def _footnotes(self, rows: list[Row]) -> int:
        """Return how many rows, blank ones included, the footnotes take up at the end."""
        cells, last = dict(rows[-MARGIN_ROWS:]), rows[-1][0]
        texts = []
        for number in range(max(self._header, last - MARGIN_ROWS) + 1, last + 1):
            row = cells.get(number, {})
            shown = _texts(row)[min([self._left, *row]) :]
            texts.append(shown + [""] * (len(self.names) - len(shown)))
        return count_footnotes(texts, len(self.names), self.notes)

    def _head(self, sheet: str) -> list[Row]:
        """Return the first rows. They are kept, as a short table is parsed to the sheet's end."""
        if sheet not in self._heads:
            merges: list[Merge] = []
            with closing(self._book.rows(sheet, merges)) as rows:
                self._heads[sheet] = list(islice(rows, self._head_rows)), merges
        return self._heads[sheet][0]

    def _choose(self, source: Source, required: Sequence[str] | None) -> str:
        sheets, setting = self._book.sheets, f"`sheet` under `[formats.{source.name}]`"
        if (chosen := source.options.get("sheet")) is not None:
            if isinstance(chosen, int) and chosen <= len(sheets):
                self.notes.append(f"Sheet {chosen} is {sheets[chosen - 1]!r}.")
                return sheets[chosen - 1]
            for sheet in sheets:
                if sheet.strip().casefold() == str(chosen).strip().casefold():
                    return sheet
            fault = f"it has no sheet {chosen!r}; its sheets are {_listed(sheets)}"
            refuse(self.file, fault, f"Correct {setting}.")

        heads = {s: head for s in sheets if (head := self._head(s))}
        if not heads:
            refuse(self.file, "the file is empty", "Export the data again.")
        candidates = _candidates(heads, source, required)
        if len(candidates) > 1:
            fault = f"more than one sheet could be the table: {_listed(candidates)}"
            refuse(self.file, fault, f"Choose one with {setting}.")
        if others := [sheet for sheet in heads if sheet not in candidates]:
            self.notes.append(f"The sheet {candidates[0]!r} is read, and not {_listed(others)}.")
        return candidates[0]


def _candidates(
    heads: Mapping[str, list[Row]], source: Source, required: Sequence[str] | None
) -> list[str]:
    """Return the sheets that could be the table or a part of it."""
    widths = {s: max(len(cells) for _, cells in head) for s, head in heads.items()}
    texts = {s: [_texts(row) for _, row in head if len(row) > 1] for s, head in heads.items()}
    likeness = {sheet: header_likeness(rows, source) for sheet, rows in texts.items()}
    if required is None:
        return [max(heads, key=lambda sheet: (max(likeness[sheet], default=0), widths[sheet]))]
    needed = set(map(squeezed, required))
    complete = [
        sheet
        for sheet, rows in texts.items()
        if needed and any(needed.issubset(map(squeezed, row)) for row in rows)
    ]
    known = complete or [sheet for sheet in heads if any(likeness[sheet])]
    least = min((widths[sheet] for sheet in known), default=0)

    def may_continue(sheet: str) -> bool:
        """A sheet of about the same width may go on with the table, without its header."""
        first = "".join(texts[sheet][0]) if texts[sheet] else ""
        starts_with_data = any(map(str.isdigit, first)) and not likeness[sheet][0]
        return 2 * widths[sheet] > least and (starts_with_data or not complete)

    return [sheet for sheet in heads if sheet in known or may_continue(sheet)]


def _fault(value: Cell, kind: Kind) -> Unreadable | None:
    if isinstance(value, str):
        return _TOO_LONG if len(value) > LONGEST_FIELD else None
    if value is None or isinstance(value, Unreadable):
        return value
    if kind is Kind.ID and abs(value.number if isinstance(value, Padded) else value) >= 1e15:
        return _ROUNDED
    return None


def _texts(cells: dict[int, Cell]) -> list[str]:
    return [as_shown(cells.get(at)) for at in range(max(cells, default=-1) + 1)]


def _listed(sheets: list[str]) -> str:
    return ", ".join(map(repr, sheets))
