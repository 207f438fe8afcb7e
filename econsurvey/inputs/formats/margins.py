"""What people put around a table: titles above its header and footnotes below its rows.

Rows are lists of text, with "" for an empty cell, so that text files and sheets share the rules.
"""

import re
from collections.abc import Sequence

from econsurvey.errors import refuse
from econsurvey.inputs.formats.limits import check_columns
from econsurvey.inputs.values import squeezed
from econsurvey.settings.names import INPUT_COLUMNS
from econsurvey.settings.proposal import says_thousands
from econsurvey.sources.source import Source

Rows = Sequence[Sequence[str]]

MARGIN_ROWS = 100
"""How many rows at each end of a table need to be looked at."""

_FIGURE = re.compile(r"[-+($]*\d[\d.,' ]*\)?")
_FOOTNOTE = re.compile(
    r"(foot)?notes?\s*\d*\s*:|(data )?sources?\s*:|[*†‡¹²³©]+\s*[^\W\d]+\s|#\s+[^\W\d]"
    r"|(\(\w{1,2}\)|\[\w\]|\d[/)])\s+[^\W\d]|\(?\d+ rows?( affected| selected)?[.)]?$"
    r"|(generated|exported|printed|created|prepared) (on|by|at|from)\b|end of (report|file|data)"
    r"|```$",
    re.IGNORECASE,
)
_TOTAL = re.compile(
    r"((grand|overall|column) )?(totals?|sum)(,? (of |for )?all\b.*| \(.*\))?\s*:?", re.IGNORECASE
)
_UNIT = re.compile(
    r"(in )?([-\u2013%$€£#]|us ?\$|usd|eur|gbp|(us )?dollars|euros|number|count|persons|code|text)",
    re.IGNORECASE,
)
_SCALE = re.compile(r"thousand|[mb]illion|[$€£] ?('?000|[km])\b|000s", re.IGNORECASE)


def is_total_label(text: str) -> bool:
    return _TOTAL.fullmatch(text.strip()) is not None


def is_unit(text: str) -> bool:
    """Say whether text is like `USD`, `($000)` or `-`, as a row of units under a header has."""
    return _UNIT.fullmatch(text.strip("()[] ")) is not None or is_scale(text)


def is_scale(text: str) -> bool:
    return _SCALE.search(text) is not None


def is_figure(text: str) -> bool:
    return _FIGURE.fullmatch(text) is not None


def header_likeness(rows: Rows, source: Source) -> list[int]:
    """Count in each row the names that this input's columns are known to go by."""
    names = [*INPUT_COLUMNS.get(source.name, ()), *source.columns.values(), *source.rows]
    known = set(map(squeezed, names))
    return [len(known.intersection(map(squeezed, row))) for row in rows]


def find_header(
    rows: Rows, source: Source, file: str, notes: list[str], numbers: Sequence[int] | None = None
) -> int:
    """Return the index of the header among a table's first rows, and note any titles above it.

    `numbers` are the rows' numbers as the user sees them, by default 1, 2, 3 and so on.
    """
    numbers = numbers or range(1, len(rows) + 1)
    widths = [len(_filled(row)) for row in rows]
    setting = f"`header_row` under `[formats.{source.name}]`"
    if not any(widths):
        refuse(file, "the file is empty", "Export the data again.")
    if chosen := source.options.get("header_row"):
        if chosen not in numbers or not widths[at := numbers.index(int(chosen))]:
            refuse(file, f"there is no header in row {chosen}", f"Correct {setting}.")
    else:
        likeness = header_likeness(rows, source)
        if any(likeness):
            # A title such as "State" alone on its row must not beat a header with one known name.
            at = max(range(len(rows)), key=lambda i: (likeness[i], widths[i] > 1))
        else:
            at = next(i for i, width in enumerate(widths) if 2 * width > max(widths))
        for above in range(at):
            figures = any(map(_FIGURE.fullmatch, _filled(rows[above])))
            if (
                figures
                and 2 * widths[above] > widths[at]
                and not _is_caption(rows[above], rows[at])
            ):
                fault = f"it looks like data, but lies above the header in row {numbers[at]}"
                remedy = f"Move the header to the top, or set {setting} to skip what is above it."
                refuse(file, fault, remedy, row=numbers[above])
    check_columns(file, len(rows[at]))
    if titles := sum(map(bool, widths[:at])):
        notes.append(f"The header is row {numbers[at]}; {_rows(titles)} of titles skipped.")
        _note_unit(rows[:at], notes)
    return at


def count_footnotes(rows: Rows, width: int, notes: list[str]) -> int:
    """Return how many of a table's last rows are footnotes or blank, and note the footnotes.

    `rows` lie below the header, blank ones included, and `width` is the number of columns. A lone
    id is a record with blank values or a file cut short, and never passes for a footnote.
    """
    start = len(rows)
    for at in reversed(range(len(rows))):
        row, filled = rows[at], _filled(rows[at])
        if not filled:
            continue
        marked = _FOOTNOTE.match(filled[0]) is not None
        words = len(filled[0].split())
        lone = len(filled) == 1 and bool(row[0].strip())
        # An unquoted sentence falls apart at its commas, each of which a space follows.
        prose = lone or (len(filled) > 1 and all(cell[:1] in " " for cell in row[1:]))
        if is_total_label(filled[0]) or not (marked or (prose and words > 1)):
            break
        if len(row) >= width and any(map(_FIGURE.fullmatch, filled[1:])) and not (marked and prose):
            break
        above = _filled(rows[at - 1]) if at else ["header"]
        set_apart = not above or is_total_label(above[0])
        if marked or set_apart or (words > 3 and (len(row) < width or filled[-1].endswith("."))):
            start = at
    if count := sum(bool(_filled(row)) for row in rows[start:]):
        notes.append(f"{_rows(count)} of footnotes skipped at the end.")
        _note_unit(rows[start:], notes)
    return len(rows) - start


def _note_unit(rows: Rows, notes: list[str]) -> None:
    if any(says_thousands(cell) for row in rows for cell in row):
        notes.append("A title or a footnote speaks of thousands. Only `[units]` sets the unit.")


def _is_caption(row: Sequence[str], header: Sequence[str]) -> bool:
    """Say whether a row is like `Year:,2023`, or a title that fell apart at its commas."""
    first, *rest = (cell for cell in row if cell.strip())
    padded = any(name.startswith(" ") for name in header)
    return ":" in first or (not padded and all(cell.startswith(" ") for cell in rest))


def _filled(row: Sequence[str]) -> list[str]:
    return [text for cell in row if (text := cell.strip())]


def _rows(count: int) -> str:
    return f"{count} row{'s' * (count != 1)}"
