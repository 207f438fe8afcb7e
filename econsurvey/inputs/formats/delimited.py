"""CSV and TSV in UTF-8, gzipped or not. A record's row is the line on which it starts."""

import codecs
import csv
import gzip
import io
import re
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from itertools import chain
from pathlib import Path
from typing import NoReturn

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from econsurvey.errors import InputError
from econsurvey.inputs.findings import Findings
from econsurvey.inputs.formats.records import BLANK, OPEN_QUOTE, Records, find_records
from econsurvey.inputs.formats.table import Kind, RawBlock, refuse
from econsurvey.inputs.source import cannot_open

BLOCK_BYTES = 16 << 20
LONGEST_RECORD = 16 << 20
_HEAD_BYTES = 1 << 20
_PARSER_BYTES = 2 << 20
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_TYPES = {
    Kind.ID: pa.large_string(),
    Kind.CODE: pa.dictionary(pa.int32(), pa.string()),
    Kind.NUMBER: pa.float64(),
}
_SAVE_AS_UTF8 = "Save it as CSV in UTF-8."
_OPEN_QUOTE = (
    "a quotation mark is opened and not closed",
    'Close it, and write a quotation mark inside a quoted value as "".',
)


class DelimitedFile:
    """A text file whose first line that is not blank is its header."""

    def __init__(self, path: Path, file: str, *, gzipped: bool) -> None:
        self.file, self._path, self._gzipped = file, path, gzipped
        with self._opened() as (stream, stored):
            head = stream.read(_HEAD_BYTES)
            whole = len(head) < _HEAD_BYTES
            share = 1 if whole else stored.tell() / path.stat().st_size
        if head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            refuse(file, "it is encoded in UTF-16", _SAVE_AS_UTF8)
        self._offset = len(codecs.BOM_UTF8) if head.startswith(codecs.BOM_UTF8) else 0
        self._header_lines = 0
        self.notes: list[str] = []
        self.names = self._read_header(head)
        if whole and not head[self._offset :].strip(b", \t\r\n"):
            refuse(file, "it has a header but no rows", "Export the data again.")
        lines = max(head.count(b"\n"), head.count(b"\r")) + (not head.endswith((b"\n", b"\r")))
        self._rows = max(1, round(lines / share) - self._header_lines)

    def estimated_rows(self) -> int:
        return self._rows

    def blocks(self, kinds: Mapping[str, Kind], findings: Findings) -> Iterator[RawBlock]:
        width = len(self.names)
        ragged = (
            f"the number of fields is not the header's {width}",
            "Give every row each column, and put values that hold the separator in quotes.",
        )
        for text, records, first in self._pieces():
            rows, fields = records.lines[:-1] + first, records.fields
            lengths = np.diff(records.offsets)
            good = fields == width
            body = np.frombuffer(text, np.uint8, records.offsets[-1])
            self._check_encoding(text, len(body), first)
            if not good.all():
                findings.add(self.file, rows[fields == OPEN_QUOTE], *_OPEN_QUOTE)
                findings.add(self.file, rows[~good & (fields > BLANK)], *ragged)
                body, rows = body[np.repeat(good, lengths)], rows[good]
            if len(rows):
                multiline = records.lines[-1] > len(fields)
                columns = self._parse(pa.py_buffer(body), kinds, int(lengths.max()), multiline)
                if columns.num_rows != len(rows):
                    refuse(self.file, "its rows cannot be told apart", _SAVE_AS_UTF8)
                yield RawBlock(self.file, columns, rows)

    def _pieces(self) -> Iterator[tuple[bytes, Records, int]]:
        """Yield text that starts at a record, its complete records and its first line's number."""
        line, rest, last = self._header_lines + 1, b"", False
        with self._opened() as (stream, _):
            stream.read(self._offset)
            while not last:
                more = stream.read(BLOCK_BYTES)
                text, last = rest + more, len(more) < BLOCK_BYTES
                records = find_records(text, self._delimiter, last=last)
                yield text, records, line
                line += int(records.lines[-1])
                rest = text[records.offsets[-1] :]
                if len(rest) > LONGEST_RECORD:
                    fault = f"the row is longer than {LONGEST_RECORD >> 20} MB"
                    refuse(self.file, fault, "Look for a quotation mark left open.", row=line)

    def _parse(
        self, body: pa.Buffer, kinds: Mapping[str, Kind], longest: int, multiline: bool
    ) -> pa.Table:
        def parse(number: pa.DataType) -> pa.Table:
            types = {**_TYPES, Kind.NUMBER: number}
            return arrow_csv.read_csv(
                body,
                arrow_csv.ReadOptions(
                    column_names=self.names, block_size=max(_PARSER_BYTES, 2 * longest)
                ),
                arrow_csv.ParseOptions(delimiter=self._delimiter, newlines_in_values=multiline),
                arrow_csv.ConvertOptions(
                    check_utf8=False,
                    column_types={name: types[kind] for name, kind in kinds.items()},
                    include_columns=list(kinds),
                    null_values=[""],
                    strings_can_be_null=True,
                ),
            )

        try:
            return parse(pa.float64())
        except pa.ArrowInvalid:
            # Some number is text. Hand it over as text, so that its rows can be named.
            return parse(pa.large_string())

    def _read_header(self, head: bytes) -> list[str]:
        def lines() -> Iterator[str]:
            for match in _LINE.finditer(head, self._offset):
                self._offset = match.end()
                self._header_lines += 1
                self._check_encoding(match[0], len(match[0]), self._header_lines)
                yield match[0].decode()

        first = next((line for line in lines() if line.strip(", \t\r\n")), None)
        if first is None:
            refuse(self.file, "the file is empty", "Export the data again.")
        row = self._header_lines
        self._delimiter = "\t" if "\t" in first else ","
        try:
            names = next(csv.reader(chain([first], lines()), delimiter=self._delimiter))
        except csv.Error:
            refuse(self.file, "its first line is not a header", _SAVE_AS_UTF8)
        if self._header_lines > row and self._offset == len(head):
            refuse(self.file, *_OPEN_QUOTE, row=row)
        if first.startswith(("{", "[{", "<")):
            refuse(self.file, "it is JSON, XML or HTML", _SAVE_AS_UTF8)
        for sign, called in ((";", "semicolons"), ("|", "vertical bars")):
            if len(names) == 1 and sign in first:
                fault = f"its columns are separated by {called}"
                refuse(self.file, fault, "Save it with commas or tabs, and with decimal points.")
        return names

    def _check_encoding(self, text: bytes, size: int, first_line: int) -> None:
        def refuse_at(offset: int, fault: str) -> NoReturn:
            row = first_line + len((text[:offset] + b".").splitlines()) - 1
            refuse(self.file, fault, _SAVE_AS_UTF8, row=row)

        if (zero := text.find(b"\0", 0, size)) >= 0:
            refuse_at(zero, "it holds zero bytes, so it is binary, UTF-16 or damaged")
        try:
            if not text.isascii():
                text[:size].decode()
        except UnicodeDecodeError as error:
            refuse_at(error.start, "the text is not UTF-8")

    @contextmanager
    def _opened(self) -> Iterator[tuple[io.BufferedIOBase, io.BufferedIOBase]]:
        """Yield the text and, under it, the bytes as stored."""
        try:
            with self._path.open("rb") as stored:
                yield gzip.GzipFile(fileobj=stored) if self._gzipped else stored, stored
        except (EOFError, gzip.BadGzipFile, zlib.error):
            refuse(self.file, "the gzip file is damaged or cut short", "Copy or export it again.")
        except OSError as error:
            raise InputError([cannot_open(self.file, error)]) from None
