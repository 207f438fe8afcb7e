"""CSV and its kin, as people save them. A record's row is the line on which it starts."""

import re
from collections.abc import Iterable, Iterator, Mapping
from pathlib import Path

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from econsurvey.arrays import Bools, Ints
from econsurvey.errors import refuse
from econsurvey.findings import Findings
from econsurvey.inputs.formats.dialect import UNCLOSED, find_dialect, split_rows
from econsurvey.inputs.formats.limits import LONG_FIELD, LONG_RECORD, LONGEST_FIELD, LONGEST_RECORD
from econsurvey.inputs.formats.margins import MARGIN_ROWS, count_footnotes, is_figure
from econsurvey.inputs.formats.packing import open_unpacked
from econsurvey.inputs.formats.records import BLANK, OPEN_QUOTE, Records, find_records
from econsurvey.inputs.formats.table import Kind, RawBlock, Span, Undecided
from econsurvey.inputs.formats.text import Text, open_text
from econsurvey.sources.source import Source

BLOCK_BYTES = 16 << 20
TAIL_BYTES = 64 << 10
_HEAD_BYTES = 1 << 20
_PARSER_BYTES = 2 << 20
_LINE_END = re.compile(rb"\r\n|\r|\n")
_Piece = tuple[bytes, Records, int, bool]
_TYPES = {Kind.ID: pa.large_string(), Kind.CODE: pa.dictionary(pa.int32(), pa.string())}
_SWALLOWED = (
    "a quoted value that starts here holds lines that look like records",
    "If its quotation mark is part of the text, remove it, or quote the value and write the mark "
    'as "". If the value does have several lines, join them.',
)


class DelimitedFile:
    """A text file with a header, plain or compressed."""

    is_portable = True

    def __init__(self, path: Path, source: Source) -> None:
        self.file, self._path, self._source = source.label(path), path, source
        self.notes: list[str] = []
        with open_text(path, source) as stream:
            head = self._head(stream)
            share = 1 if stream.ended else stream.stored_bytes_read() / path.stat().st_size
            self._start = stream.start
        head = _without_end_mark(head) if stream.ended else head
        self._check_text(stream, head, 1)
        whole_lines = head if stream.ended else head[: _last_line_start(head)]
        self._dialect = find_dialect(whole_lines, source, self.file, self.notes)
        self.names = self._dialect.names
        blank = b" \t\r\n" + self._dialect.delimiter.encode()
        if stream.ended and not head[self._dialect.size :].strip(blank):
            refuse(self.file, "it has a header but no rows", "Export the data again.")
        lines = max(head.count(b"\n"), head.count(b"\r")) + (not head.endswith((b"\n", b"\r")))
        self._rows = max(1, round(lines / share) - self._dialect.lines)

    def estimated_rows(self) -> int:
        return self._rows

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        return self._blocks(kinds, findings, self._pieces())

    def cuts(self, count: int) -> list[int]:
        if self._start is None:
            return []
        first, size = self._start + self._dialect.size, self._path.stat().st_size
        cuts = {first + (size - first) * number // count for number in range(count)}
        # The last slice must hold the footnotes.
        return [*sorted(cut for cut in cuts if cut == first or cut + TAIL_BYTES < size), size]

    def slice_blocks(
        self, kinds: Mapping[str, Kind], findings: Findings, span: Span
    ) -> Iterator[RawBlock]:
        return self._blocks(kinds, findings, self._slice_pieces(span))

    def _blocks(
        self, kinds: Mapping[str, Kind], findings: Findings, pieces: Iterable[_Piece]
    ) -> Iterator[RawBlock]:
        ragged = (
            f"the number of fields is not the header's {len(self.names)}",
            "Give every row each column, and put values that hold the separator in quotes.",
        )
        if self._dialect.widths == [len(self.names) + 1]:
            ragged = (
                f"{ragged[0]}: each row has one more field than the header, as row names give",
                "Give the extra column a heading, or put values that hold the separator in quotes.",
            )
        for text, records, first, last in pieces:
            rows = records.lines[:-1] + first
            if (columns := self._cut(text, records, kinds)) is not None:
                yield RawBlock(self.file, columns, rows, self._dialect.delimiter)
                continue
            fields = records.fields.copy()
            if last:
                fields[len(fields) - self._footnotes(text, records) :] = BLANK
            overlong = self._overlong(text, records)
            findings.add(self.file, rows[overlong], *LONG_FIELD)
            fields[overlong] = BLANK
            swallowing = self._swallowing(text, records, kinds) & (fields > BLANK)
            findings.add(self.file, rows[swallowing], *_SWALLOWED)
            fields[swallowing] = BLANK
            fitting = np.isin(fields, self._dialect.widths)
            findings.add(self.file, rows[fields == OPEN_QUOTE], *UNCLOSED)
            findings.add(self.file, rows[~fitting & (fields > BLANK)], *ragged)
            parts, numbers = [], []
            widths = np.flatnonzero(np.bincount(fields[fitting])).tolist()
            for width in widths:
                chosen = fields == width
                # Arrow would read 1.234 without a doubt, and parts must agree in their types.
                whole = len(widths) == 1 and b"." not in text
                columns, spilt = self._parse(text, records, chosen, kinds, width, numbers=whole)
                findings.add(self.file, rows[chosen][spilt], *ragged)
                parts.append(columns.filter(~spilt) if spilt.any() else columns)
                numbers.append(rows[chosen][~spilt])
            if sum(map(len, numbers)):
                yield RawBlock(self.file, *_in_order(parts, numbers), self._dialect.delimiter)

    def _head(self, stream: Text) -> bytes:
        """Return the start of the text, and more of it while one long line takes up most."""
        head = stream.read(_HEAD_BYTES)
        while not stream.ended and 2 * (start := _last_line_start(head)) < len(head):
            if len(head) - start > LONGEST_RECORD:
                self._check_text(stream, head, 1)
                refuse(self.file, *LONG_RECORD, row=len(head[:start].splitlines()) + 1)
            head += stream.read(_HEAD_BYTES)
        return head

    def _pieces(self) -> Iterator[_Piece]:
        """Yield text that starts at a record, its records, its first line and if it is the last."""
        line, rest, skip = self._dialect.lines + 1, b"", self._dialect.size
        with open_text(self._path, self._source) as stream:
            while not stream.ended:
                # Reading a little ahead keeps the footnotes together in the last piece.
                text, ahead = rest + stream.read(BLOCK_BYTES), stream.read(TAIL_BYTES)
                if stream.ended:
                    text, ahead = _without_end_mark(text + ahead), b""
                text, skip = text[skip:], max(0, skip - len(text))
                self._check_text(stream, text, line)
                records = find_records(text, self._dialect.delimiter, last=stream.ended)
                yield text, records, line, stream.ended
                line += int(records.lines[-1])
                rest = text[records.offsets[-1] :]
                if len(rest) > LONGEST_RECORD:
                    refuse(self.file, *LONG_RECORD, row=line)
                rest += ahead
        if stream.guessed:
            self.notes.append(
                "It is not UTF-8, so it is read as Windows-1252. For another code page, set "
                f"`encoding` under `[formats.{self._source.name}]`."
            )
        elif stream.encoding not in ("", "utf-8"):
            self.notes.append(f"It is read as {stream.encoding.upper()}.")

    def _slice_pieces(self, span: Span) -> Iterator[_Piece]:
        """Do as `_pieces` for the records that begin in a range of bytes."""
        line, spare, size = self._dialect.lines + 1, TAIL_BYTES, self._path.stat().st_size
        with open_unpacked(self._path, self.file) as (file, _):
            if not span.exact:
                file.seek(span.start - 1)
                found = _LINE_END.search(file.read(_HEAD_BYTES))
                span.start += found.end() - 1 if found else 0
            at = span.start
            while at < span.stop:
                count = min(BLOCK_BYTES, span.stop - at) + spare
                last = span.last and at + count + TAIL_BYTES >= size
                file.seek(at)
                text = _without_end_mark(file.read()) if last else file.read(count)
                records = find_records(text, self._dialect.delimiter, last=last)
                records = records.before(span.stop - at)
                used = int(records.offsets[-1])
                if not used and not last:
                    if len(text) < count or spare > LONGEST_RECORD:
                        raise Undecided
                    spare *= 2
                    continue
                if not _is_utf8(text, used):
                    raise Undecided
                yield text, records, line, last
                at, line = size if last else at + used, line + int(records.lines[-1])
        span.end = at

    def _cells(self, text: bytes, records: Records, at: int) -> list[str] | None:
        record = text[records.offsets[at] : records.offsets[at + 1]].decode()
        rows, _ = split_rows([record], self._dialect.delimiter)
        return rows[0] if rows else None

    def _footnotes(self, text: bytes, records: Records) -> int:
        count = len(records.fields)
        rows = [
            (self._cells(text, records, at) if records.fields[at] != OPEN_QUOTE else None) or []
            for at in range(max(0, count - MARGIN_ROWS), count)
        ]
        for back, row in enumerate(reversed(rows)):
            if not row and records.fields[count - 1 - back] != BLANK:
                row.append("unreadable")
        return count_footnotes(rows, len(self.names), self.notes)

    def _overlong(self, text: bytes, records: Records) -> Bools:
        long: Bools = (np.diff(records.offsets) > LONGEST_FIELD) & (records.fields > BLANK)
        for at in np.flatnonzero(long).tolist():
            cells = self._cells(text, records, at)
            long[at] = cells is None or max(map(len, cells)) > LONGEST_FIELD
        return long

    def _swallowing(self, text: bytes, records: Records, kinds: Mapping[str, Kind]) -> Bools:
        """Say which records are really several, joined by two stray quotation marks."""
        found: Bools = np.diff(records.lines) > 1
        if not found.any():
            return found
        delimiter, widths = self._dialect.delimiter, self._dialect.widths
        signs = np.flatnonzero(np.frombuffer(text, np.uint8) == ord(delimiter))
        found &= np.diff(np.searchsorted(signs, records.offsets)) >= 2 * (widths[0] - 1)
        places = {self.names.index(name): kind for name, kind in kinds.items()}

        def is_record(cells: list[str]) -> bool:
            if len(cells) not in widths:
                return False
            read = [(cells[at].strip(' "'), kind) for at, kind in places.items()]
            if figures := [cell for cell, kind in read if cell and kind is Kind.NUMBER]:
                return any(map(is_figure, figures))
            ids = [cell for cell, kind in read if cell and kind is Kind.ID]
            # In a sentence, a space follows each comma.
            return bool(ids) and not any(cell.startswith(" ") for cell in cells)

        for at in np.flatnonzero(found).tolist():
            lines = text[records.offsets[at] : records.offsets[at + 1]].splitlines()
            first, *rest = (line.decode().split(delimiter) for line in lines if line.strip())
            found[at] = len(first) >= widths[0] and 2 * sum(map(is_record, rest)) > len(rest)
        return found

    def _cut(self, text: bytes, records: Records, kinds: Mapping[str, Kind]) -> pa.Table | None:
        """Do as `_parse` for all the records, if they are plain and none is at fault."""
        plain, count = records.plain, len(records.fields)
        if not plain or plain.width != len(self.names) or plain.width not in self._dialect.widths:
            return None
        if not count or np.diff(records.offsets).max() > LONGEST_FIELD:
            return None
        numbers = b"." not in text
        columns = {
            name: plain.column(self.names.index(name), kind, count, numbers=numbers)
            for name, kind in kinds.items()
        }
        return None if any(column is None for column in columns.values()) else pa.table(columns)

    def _parse(
        self,
        text: bytes,
        records: Records,
        chosen: Bools,
        kinds: Mapping[str, Kind],
        width: int,
        *,
        numbers: bool,
    ) -> tuple[pa.Table, Bools]:
        """Parse the chosen records, and say which have a value where no column is named."""
        lengths = np.diff(records.offsets)
        body = np.frombuffer(text, np.uint8, records.offsets[-1])
        body = body if chosen.all() else body[np.repeat(chosen, lengths)]
        places = {str(self.names.index(name)): kind for name, kind in kinds.items()}
        named = max(place for place, name in enumerate(self.names, 1) if name.strip())
        spare = [] if width == len(self.names) else list(map(str, range(named, width)))

        def parse(number: pa.DataType) -> pa.Table:
            types = {place: _TYPES.get(kind, number) for place, kind in places.items()}
            return arrow_csv.read_csv(
                pa.py_buffer(body),
                arrow_csv.ReadOptions(
                    column_names=list(map(str, range(width))),
                    block_size=max(_PARSER_BYTES, 2 * int(lengths.max())),
                ),
                arrow_csv.ParseOptions(
                    delimiter=self._dialect.delimiter,
                    quote_char='"' if b'"' in text else False,
                    newlines_in_values=records.lines[-1] > len(lengths),
                ),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types=types | dict.fromkeys(spare, pa.string()),
                    include_columns=[*places, *spare],
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )

        try:
            table = parse(pa.float64() if numbers else pa.large_string())
        except pa.ArrowInvalid:
            table = parse(pa.large_string())
        if table.num_rows != np.count_nonzero(chosen):
            refuse(self.file, "its rows cannot be told apart", "Save it again as CSV.")
        spilt = np.zeros(table.num_rows, bool)
        for place in spare:
            filled = pc.not_equal(pc.utf8_trim_whitespace(table[place]), "")
            spilt |= filled.fill_null(False).to_numpy()
        return table.select(list(places)).rename_columns(list(kinds)), spilt

    def _check_text(self, stream: Text, text: bytes, first_line: int) -> None:
        if (zero := text.find(b"\0")) >= 0:
            encoding = "Windows-1252" if stream.guessed else stream.encoding.upper() or "UTF-8"
            refuse(
                self.file,
                f"it holds zero bytes or text that is not {encoding}, so it is binary, damaged, or "
                "wholly or partly in another encoding",
                f"Save it in UTF-8, or set `encoding` under `[formats.{self._source.name}]`.",
                row=first_line + len((text[:zero] + b".").splitlines()) - 1,
            )


def _is_utf8(text: bytes, size: int) -> bool:
    """Say whether the first `size` bytes are text that no other encoding is needed for."""
    try:
        return text.find(b"\0", 0, size) < 0 and (text.isascii() or bool(text[:size].decode()))
    except UnicodeDecodeError:
        return False


def _last_line_start(text: bytes) -> int:
    return max(text.rfind(b"\n"), text.rfind(b"\r")) + 1


def _without_end_mark(text: bytes) -> bytes:
    """Drop the Ctrl-Z with which DOS and mainframe transfers end a file."""
    bare = text.rstrip(b"\r\n")
    return bare.rstrip(b"\x1a") if bare.endswith(b"\x1a") else text


def _in_order(parts: list[pa.Table], numbers: list[Ints]) -> tuple[pa.Table, Ints]:
    if len(parts) == 1:
        return parts[0], numbers[0]
    rows = np.concatenate(numbers)
    order = np.argsort(rows)
    return pa.concat_tables(parts).take(order), rows[order]
