"""The cells of a workbook of Excel 97 to 2003."""

import io
from collections.abc import Generator
from pathlib import Path

import xlrd

from econsurvey.errors import refuse
from econsurvey.inputs.formats.cells import Cell, Unreadable
from econsurvey.inputs.formats.spreadsheets.workbook import ERROR, Merge, Row, number_style

# This format stores an uncomputed formula just as it does one that gives "".
_NO_RESULT = Unreadable(
    "the cell is empty text, which may be a formula whose result was never computed",
    "Open the workbook in Excel and save it as .xlsx.",
)


class Xls:
    def __init__(self, path: Path, file: str) -> None:
        try:
            self._book = xlrd.open_workbook(
                path, logfile=io.StringIO(), formatting_info=True, ragged_rows=True
            )
        except Exception:  # xlrd meets damage with errors of every kind
            fault = "it has a password, is damaged, or is an Office file other than a workbook"
            refuse(file, fault, "Save it as .xlsx without a password.")
        self.sheets: list[str] = self._book.sheet_names()
        self.hidden: set[tuple[str, int]] = set()
        codes = {key: found.format_str or "" for key, found in self._book.format_map.items()}
        self._styles = [
            number_style(style.format_key, codes.get(style.format_key, ""))
            for style in self._book.xf_list
        ]

    def estimated_rows(self, sheet: str) -> int:
        return max(1, int(self._book.sheet_by_name(sheet).nrows) - 1)

    def rows(self, sheet: str, merges: list[Merge]) -> Generator[Row]:
        found = self._book.sheet_by_name(sheet)
        for top, bottom, left, right in found.merged_cells:
            merges.append((range(top + 1, bottom + 1), range(left, right)))
        self.hidden |= {(sheet, at + 1) for at, row in found.rowinfo_map.items() if row.hidden}
        for number, row in enumerate(found.get_rows(), 1):
            values = enumerate(map(self._value, row))
            cells: dict[int, Cell] = {at: value for at, value in values if value is not None}
            if cells:
                yield number, cells

    def _value(self, cell: xlrd.sheet.Cell) -> Cell:
        if cell.ctype in (xlrd.XL_CELL_NUMBER, xlrd.XL_CELL_DATE):
            return self._styles[int(cell.xf_index)](cell.value)
        if cell.ctype == xlrd.XL_CELL_TEXT:
            text: str = cell.value
            return _NO_RESULT if not text else text if text.strip() else None
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return "TRUE" if cell.value else "FALSE"
        return ERROR if cell.ctype == xlrd.XL_CELL_ERROR else None
