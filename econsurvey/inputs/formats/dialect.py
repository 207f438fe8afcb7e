"""Work out a text file's delimiter and header from its first lines."""

import csv
import re
from dataclasses import dataclass
from itertools import islice

from econsurvey.errors import refuse
from econsurvey.inputs.formats.limits import LONG_FIELD, LONGEST_FIELD, check_columns
from econsurvey.inputs.formats.margins import MARGIN_ROWS, find_header, header_likeness
from econsurvey.sources.source import Source

UNCLOSED = (
    "a quotation mark is opened and not closed",
    'Close it, and write a quotation mark inside a quoted value as "".',
)
_DELIMITERS = {",": "commas", "\t": "tabs", ";": "semicolons", "|": "vertical bars"}
_LINE = re.compile(rb"[^\r\n]*(?:\r\n|\r|\n)|[^\r\n]+")
_R_HEADER = re.compile(r'"[^"]*"( "[^"]*")+\s*')  # `write.table` parts columns by spaces
_DECLARED = re.compile(r'"?sep=([\t !#-~])"?[,;\t]*\s*', re.IGNORECASE)


@dataclass(frozen=True)
class Dialect:
    """The header ends after `lines` lines. A row may have any of `widths` fields."""

    delimiter: str
    names: list[str]
    lines: int
    size: int
    widths: list[int]


def find_dialect(head: bytes, source: Source, file: str, notes: list[str]) -> Dialect:
    most = MARGIN_ROWS + int(source.options.get("header_row", 0))
    raw = [match[0] for match in islice(_LINE.finditer(head), most)]
    lines = [line.decode().replace("\x1a", "") for line in raw]
    if re.match(r"\s*(\[\s*)?\{|\s*<[?!a-zA-Z]", "".join(lines[:3])):
        refuse(file, "it is JSON, XML or HTML", "Save it as CSV.")
    delimiter = str(source.options.get("delimiter", ""))
    if lines and (declared := _DECLARED.fullmatch(lines[0])):
        delimiter, lines[0] = delimiter or declared[1], "\n"
    if lines and _R_HEADER.fullmatch(lines[0]):
        delimiter = delimiter or " "
    delimiter = delimiter or max(_DELIMITERS, key=lambda sign: _merit(lines, sign, source))
    rows, starts = split_rows(lines, delimiter)
    if not any(map(any, rows)) and starts[-1] <= len(lines):
        refuse(file, *LONG_FIELD, row=starts[-1])
    at = find_header(rows, source, file, notes, starts[:-1])
    names, end = rows[at], starts[at + 1] - 1
    if end > starts[at] and end == len(lines):
        refuse(file, *UNCLOSED, row=starts[at])
    if max(map(len, names)) > LONGEST_FIELD:
        refuse(file, *LONG_FIELD, row=starts[at])
    if delimiter != ",":
        notes.append(f"Columns are separated by {_DELIMITERS.get(delimiter, repr(delimiter))}.")

    if _has_row_names(rows[at + 1 :], lines[end:], len(names), delimiter):
        notes.append("Each row starts with a row name that has no heading, as R writes them.")
        names = ["", *names]

    named = max(place for place, name in enumerate(names, 1) if name.strip())
    widths = set(range(named, len(names) + 1))
    # Spare delimiters are harmless on every row. On a few, they are a sign of shifted values.
    below = {len(row) for row in rows[at + 1 :] if sum(map(bool, row)) > 1}
    if len(below) == 1 and max(below) > len(names):
        check_columns(file, max(below))
        widths = below
    return Dialect(delimiter, names, end, sum(map(len, raw[:end])), sorted(widths))


def split_rows(lines: list[str], delimiter: str) -> tuple[list[list[str]], list[int]]:
    """Return the rows up to any that is too long, and the line on which each and the next start."""
    reader, rows, starts = csv.reader(lines, delimiter=delimiter), [], [1]
    try:
        for row in reader:
            rows.append(row)
            starts.append(reader.line_num + 1)
    except csv.Error:
        pass
    return rows, starts


def _has_row_names(rows: list[list[str]], lines: list[str], width: int, delimiter: str) -> bool:
    """Say whether the one field that the header lacks is surely the first, and numbers the rows."""
    rows = [row for row in rows if row]
    if {len(row) for row in rows} != {width + 1} or not any(row[-1].strip() for row in rows):
        return False
    names = [row[0] for row in rows]
    quoted = lines[0].startswith('"')
    if names == [str(number) for number in range(1, len(rows) + 1)]:
        # Between commas, the extra field may be the end of a number such as 1,234.
        return quoted or (delimiter != "," and len(rows) > 1)
    # Rows picked from a larger table keep their numbers, which R quotes unlike other numbers.
    bare_number = re.search(f"{re.escape(delimiter)}[0-9]", lines[0]) is not None
    distinct = len(set(names)) == len(names) and all(map(str.isdigit, names))
    return quoted and bare_number and distinct and delimiter != ","


def _merit(lines: list[str], delimiter: str, source: Source) -> tuple[int, int, int]:
    """Rank a delimiter by the known names that it uncovers, then by how evenly it splits."""
    rows = [row for row in split_rows(lines, delimiter)[0] if any(row)]
    widths = [len(row) for row in rows if len(row) > 1]
    usual = max(sorted(set(widths)), key=widths.count, default=0)
    return max(header_likeness(rows, source), default=0), widths.count(usual), usual
