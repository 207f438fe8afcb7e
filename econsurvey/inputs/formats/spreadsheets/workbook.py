"""What both kinds of Excel workbook provide, and what their cell formats mean."""

import re
from collections.abc import Callable, Generator
from functools import partial
from typing import Protocol

from econsurvey.inputs.formats.cells import Cell, Padded, Scaled, Unreadable

ERROR = Unreadable(
    "the cell holds an error such as #N/A or #DIV/0!", "Correct it, or clear the cell."
)
DATE = Unreadable(
    "the cell is a date or a time, which a spreadsheet may have made of a code or a number",
    "Format the column as text or as numbers, and enter the value again.",
)
_BUILT_IN_DATES = {*range(14, 23), *range(27, 37), *range(45, 48), *range(50, 59)}
_NOT_CODES = re.compile(r'"[^"]*"|[\\_*].|\[[^\]]*\]|general', re.IGNORECASE)
_ZEROS = re.compile(r"0[0 -]*0")
_SCALING = re.compile(r"[0#],+(?![0#?,])")

Row = tuple[int, dict[int, Cell]]
"""A row's number as Excel shows it, and its filled cells by column from 0."""
Merge = tuple[range, range]
"""The row numbers and the columns of merged cells."""
Style = Callable[[float], Cell]


class Workbook(Protocol):
    sheets: list[str]
    hidden: set[tuple[str, int]]
    """The sheet and number of each hidden row that `rows` has met."""

    def rows(self, sheet: str, merges: list[Merge]) -> Generator[Row]:
        """Yield the rows that are not blank, and add to `merges` by the end."""

    def estimated_rows(self, sheet: str) -> int: ...


def number_style(identifier: int, code: str) -> Style:
    """Return what turns a number with this format into a cell."""
    if identifier in _BUILT_IN_DATES or re.search("[dmyhsDMYHS]", _NOT_CODES.sub("", code)):
        return lambda number: DATE
    if _SCALING.search(_NOT_CODES.sub("", code)):
        return Scaled
    pattern = re.sub(r'[\\"]|\[[^\]]*\]|_.', "", code.split(";")[0])
    return partial(_padded, pattern) if _ZEROS.fullmatch(pattern) else float


def _padded(pattern: str, number: float) -> Cell:
    if number < 0 or not number.is_integer():
        return number
    places = pattern.count("0")
    digits = str(int(number)).zfill(places)
    shown = digits[:-places] + pattern.replace("0", "{}").format(*digits[-places:])
    return Padded(number, shown)
