"""A release as an Excel workbook. Text is only ever written as text, so none of it can run."""

import io
import itertools
import textwrap
from datetime import datetime
from functools import lru_cache
from typing import Any

import xlsxwriter

from econsurvey.publish.imprint import particulars
from econsurvey.publish.layout import release_tables
from econsurvey.publish.methodology import methodology
from econsurvey.publish.printed import (
    NOT_TESTED,
    SIGNIFICANT,
    Cell,
    Formula,
    Row,
    Section,
    SmallTable,
    Table,
    flag_symbol,
)
from econsurvey.publish.release import Release

_INK, _TINT, _RULE, _MUTED = "#1F3A5F", "#EAF0F7", "#D5DCE5", "#595959"
_LINE_HEIGHT = 13.5
_CODE_WIDTH, _TITLE_WIDTH, _FIGURE_WIDTH = 8, 48, 11
_TITLE = {"bold": True, "font_size": 13, "font_color": _INK}
_WARNING = {"bold": True, "font_color": "#7A2E00", "bg_color": "#FFF1CC"}
_LINK = {"font_color": "#0B5CAD", "underline": 1}
_RULED: dict[str, object] = {"bottom": 1, "bottom_color": _RULE}
_HEADER: dict[str, object] = {
    "bold": True,
    "font_color": "#FFFFFF",
    "bg_color": _INK,
    "text_wrap": True,
    "border": 1,
    "border_color": "#6F86A3",
}


class _Book:
    """A workbook that makes each cell format once."""

    def __init__(self, book: Any, release: Release) -> None:
        self._book = book
        self._formats: dict[tuple[object, ...], Any] = {}
        self.release, self.say = release, release.say
        self.title = release.warned(self.say("workbook.title", title=release.title))

    def style(self, **properties: object) -> Any:
        key = tuple(properties.items())
        if key not in self._formats:
            base = {"font_name": "Arial", "font_size": 10, "valign": "vcenter"}
            self._formats[key] = self._book.add_format(base | properties)
        return self._formats[key]

    def figure_style(self, cell: Cell, decimals: int, strong: bool) -> Any:
        key = (cell.value is None, cell.flag, cell.significant, cell.untested, decimals, strong)
        if key not in self._formats:
            number_format = _number_format(cell, decimals)
            self._formats[key] = self.style(
                **_look(strong), align="right", num_format=number_format
            )
        return self._formats[key]

    def sheet(self, name: str, widths: list[int]) -> Any:
        sheet = self._book.add_worksheet(name)
        for column, width in enumerate(widths):
            sheet.set_column(column, column, width)
        sheet.hide_gridlines(2)
        sheet.fit_to_pages(1, 0)
        sheet.set_margins(left=0.5, right=0.5, top=0.6, bottom=0.7)
        # A footer holds 255 characters, and "&" starts a code in it.
        page = self.say("workbook.page", page="\0P", pages="\0N")[:40]
        title = self.title[:100]
        while len(footer := f"\0L{title}\0C\0A\0R{page}".replace("&", "&&")) > 255:
            title = title[:-1]
        sheet.set_footer(footer.replace("\0", "&"))
        return sheet

    def link(self, sheet: Any, row: int, name: str, **look: object) -> None:
        quoted = name.replace("'", "''")
        sheet.write_url(row, 0, f"internal:'{quoted}'!A1", self.style(**_LINK, **look), name)


def workbook(release: Release, tables: list[Table] | None = None) -> bytes:
    """Return the workbook: contents, a sheet for each of the `release_tables`, and methodology."""
    tables, file = tables or release_tables(release), io.BytesIO()
    with xlsxwriter.Workbook(file, {"in_memory": True}) as excel:
        book = _Book(excel, release)
        # A fixed date, so that the same release gives the same bytes.
        excel.set_properties(
            {"title": book.title, "author": release.imprint.agency, "created": datetime(2000, 1, 1)}
        )
        _write_contents(book, tables)
        for table in tables:
            _write_table(book, table)
        _write_methodology(book, methodology(release))
    return file.getvalue()


def _write_contents(book: _Book, tables: list[Table]) -> None:
    say, imprint, widths = book.say, book.release.imprint, [15, 100]
    sheet, rows = book.sheet(say("sheets.contents"), widths), itertools.count()

    def write(*texts: str, size: float = 1, **look: object) -> None:
        style = book.style(**look, text_wrap=True)
        for text in filter(None, texts):
            _write_across(sheet, next(rows), text, style, widths, size=size)

    write(book.title, size=2, **_TITLE | {"font_size": 16})
    write(say("imprint.synthetic") * imprint.synthetic, size=1.2, **_WARNING)
    write(*particulars(imprint, book.release.words), say("language.translation"), font_color=_MUTED)
    next(rows)
    sheet.set_row(row := next(rows), 20)
    for column, key in enumerate(("workbook.sheet", "workbook.contents")):
        sheet.write_string(row, column, say(key), book.style(**_HEADER))
    entries = [(say("sheets.table", number=table.number), table.title) for table in tables]
    for name, title in [*entries, (say("sheets.methodology"), say("workbook.methodology"))]:
        sheet.set_row(row := next(rows), _lines(title, widths[1] + 7) * _LINE_HEIGHT + 6.5)
        book.link(sheet, row, name, **_RULED)
        sheet.write_string(row, 1, title, book.style(**_RULED, text_wrap=True))
    if imprint.notes:
        next(rows)
        write(say("imprint.notes"), size=1.4, **_TITLE)
        write(*imprint.notes, valign="top")


def _write_table(book: _Book, table: Table) -> None:
    stubs = [(book.say("columns.code"), _CODE_WIDTH)] * table.has_codes + [
        (table.stub, _TITLE_WIDTH)
    ]
    figures = [_column_width(table, position) for position in range(len(table.columns))]
    widths = [*(width for _, width in stubs), *figures]
    sheet = book.sheet(book.say("sheets.table", number=table.number), widths)

    heading = book.release.warned(
        book.say("tables.heading", number=table.number, title=table.title)
    )
    _write_across(sheet, 0, heading, book.style(**_TITLE, text_wrap=True), widths, size=1.4)
    _write_across(sheet, 1, table.unit, book.style(font_color=_MUTED, text_wrap=True), widths)
    sheet.set_row(2, 20)
    book.link(sheet, 2, book.say("sheets.contents"))
    first = _write_header(book, sheet, table, [name for name, _ in stubs], top=3, widths=widths)
    for number, row in enumerate(table.rows, start=first):
        _write_row(book, sheet, number, row, table, stubs=len(stubs))
    note = book.style(font_color=_MUTED, font_size=9, text_wrap=True)
    for number, text in enumerate(table.footnotes, start=first + len(table.rows) + 1):
        _write_across(sheet, number, text, note, widths)

    sheet.freeze_panes(first, len(stubs))
    sheet.repeat_rows(0, first - 1)
    if sum(widths) > 110:
        sheet.set_landscape()


def _column_width(table: Table, position: int) -> int:
    column = table.columns[position]
    largest = max((abs(row.cells[position].value or 0) for row in table.rows), default=0)
    words = (len(word) + 2 for word in column.header.split())
    return max(_FIGURE_WIDTH, len(f"-{largest:,.{column.decimals}f} *U"), *words)


def _write_header(
    book: _Book, sheet: Any, table: Table, stubs: list[str], *, top: int, widths: list[int]
) -> int:
    """Write the header, in two tiers if columns are grouped, and return the next row."""
    bottom = top + any(column.group for column in table.columns)
    centred = book.style(**_HEADER, align="center")
    for position, stub in enumerate(stubs):
        _write_merged(sheet, (top, position, bottom, position), stub, book.style(**_HEADER))
    position, group_lines = len(stubs), 1
    for group, members in itertools.groupby(table.columns, key=lambda column: column.group):
        headers = [column.header for column in members]
        if group:
            _write_merged(sheet, (top, position, top, position + len(headers) - 1), group, centred)
            span = sum(widths[position : position + len(headers)])
            group_lines = max(group_lines, _lines(group, span - 2))
        for header in headers:
            box = (bottom if group else top, position, bottom, position)
            _write_merged(sheet, box, header, centred)
            position += 1
    sheet.set_row(top, group_lines * _LINE_HEIGHT + 6)
    spaces = zip(table.columns, widths[len(stubs) :], strict=True)
    lines = max(_lines(column.header, width - 1) for column, width in spaces)
    sheet.set_row(bottom, lines * _LINE_HEIGHT + 6)
    return bottom + 1


def _write_row(book: _Book, sheet: Any, number: int, row: Row, table: Table, *, stubs: int) -> None:
    look = _look(row.strong)
    lines = _lines(row.title, _TITLE_WIDTH - row.indent + 5 * (not row.strong))
    sheet.set_row(number, lines * _LINE_HEIGHT + 3)
    if stubs > 1:
        sheet.write_string(number, 0, row.code, book.style(**look))
    title = book.style(**look, align="left", indent=row.indent, text_wrap=True)
    sheet.write_string(number, stubs - 1, row.title, title)
    for position, (cell, column) in enumerate(zip(row.cells, table.columns, strict=True), stubs):
        style = book.figure_style(cell, column.decimals, row.strong)
        if cell.value is None:
            sheet.write_string(number, position, flag_symbol(cell.flag), style)
        else:
            sheet.write_number(number, position, cell.value, style)


def _look(strong: bool) -> dict[str, object]:
    return _RULED | ({"bold": True, "bg_color": _TINT} if strong else {})


def _number_format(cell: Cell, decimals: int) -> str:
    """Marks belong to the format, so a marked figure is still a number. `_x` pads by x's width."""
    digits = "@" if cell.value is None else _digits(decimals)
    places = (NOT_TESTED if cell.untested else SIGNIFICANT) + "U"
    marks = "".join(f'"{mark}"' if mark in cell.marks else f"_{mark}" for mark in places)
    return f"{digits}_ {marks}"


def _digits(decimals: int) -> str:
    """A spreadsheet shows this with the marks of its reader's own region."""
    return "#,##0" + f".{'0' * decimals}" * (decimals > 0)


def _write_methodology(book: _Book, sections: list[Section]) -> None:
    widths, name = [44, 19, 19, 19], book.say("sheets.methodology")
    sheet = book.sheet(name, widths)
    sheet.set_row(0, 26)
    sheet.write_string(0, 0, name, book.style(**_TITLE | {"font_size": 16}))
    book.link(sheet, 1, book.say("sheets.contents"))
    formula = book.style(font_name="Courier New", bg_color=_TINT, align="left", indent=1)
    rows = itertools.count(2)
    for section in sections:
        sheet.set_row(row := next(rows), 30)
        sheet.write_string(row, 0, section.heading, book.style(**_TITLE, valign="bottom"))
        for block in section.blocks:
            sheet.set_row(next(rows), 4)
            if isinstance(block, Formula):
                for line in block.lines:
                    _write_across(sheet, next(rows), line, formula, widths)
            elif isinstance(block, SmallTable):
                sheet.set_row(row := next(rows), 2 * _LINE_HEIGHT + 3)
                _write_texts(book, sheet, row, block.header, _HEADER)
                for texts in block.rows:
                    _write_texts(book, sheet, next(rows), texts, _RULED)
            else:
                paragraph = book.style(text_wrap=True, valign="top")
                _write_across(sheet, next(rows), block, paragraph, widths)


def _write_texts(
    book: _Book, sheet: Any, row: int, texts: tuple[str, ...], look: dict[str, object]
) -> None:
    for column, text in enumerate(texts):
        style: dict[str, object] = look | {"align": "right" if column else "left"}
        if column and (figure := book.release.words.value(text)):
            value, digits = figure[0], _digits(figure[1])
            sheet.write_number(row, column, value, book.style(**style, num_format=digits))
        else:
            sheet.write_string(row, column, text, book.style(**style))


def _write_across(
    sheet: Any, row: int, text: str, style: Any, widths: list[int], *, size: float = 1
) -> None:
    """Excel does not fit a row to merged text, so its height is reckoned from the length."""
    sheet.set_row(row, size * _LINE_HEIGHT * _lines(text, int(1.07 * sum(widths) / size)) + 2)
    _write_merged(sheet, (row, 0, row, len(widths) - 1), text, style)


def _write_merged(sheet: Any, box: tuple[int, int, int, int], text: str, style: Any) -> None:
    if box[:2] != box[2:]:
        sheet.merge_range(*box, "", style)
    sheet.write_string(*box[:2], text, style)


@lru_cache(maxsize=4096)  # each title comes back in every table of its industries
def _lines(text: str, width: int) -> int:
    return 1 if len(text) <= width else len(textwrap.wrap(text, width))
