"""Writing one table as CSV, Parquet or Excel. A spreadsheet never takes its text for a formula."""

import contextlib
import math
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

import pandas as pd
import pyarrow as pa
import pyarrow.csv
import pyarrow.parquet

from econsurvey.errors import EconsurveyError

SUFFIXES = (".csv", ".parquet", ".xlsx")
_EXCEL_ROWS = 1_048_575
_FORMULA_START = r"^[\t\r]|^\s*[=+\-@]"
_PLAIN_NUMBER = r"[+-]?[0-9]+(\.[0-9]+)?|-"  # a lone dash is the flag for zero


def write_table(table: pd.DataFrame, path: Path) -> int:
    """Write `table` in the format of the suffix; return how many CSV fields had to be escaped."""
    suffix = path.suffix.lower()
    if suffix not in SUFFIXES:
        raise EconsurveyError(f"{path.name}: the name must end in {', '.join(SUFFIXES)}.")
    if suffix == ".xlsx" and len(table) > _EXCEL_ROWS:
        raise EconsurveyError(
            f"The table has {len(table):,} rows, more than Excel holds. Use .csv or .parquet."
        )
    with replacing(path) as file:
        if suffix == ".csv":
            return write_csv(table, file)
        if suffix == ".parquet":
            pyarrow.parquet.write_table(pa.Table.from_pandas(table, preserve_index=False), file)
        else:
            _write_excel(table, file)
    return 0


def write_csv(table: pd.DataFrame, file: BinaryIO) -> int:
    """Write at full precision, with an apostrophe before text that could run as a formula."""
    escaped: dict[str, pd.Series] = {}
    count = 0
    for name in (name for name in table.columns if table[name].dtype == "str"):
        if _could_run(table[name].drop_duplicates()).any():
            risky = _could_run(table[name])
            escaped[name] = table[name].mask(risky, "'" + table[name])
            count += int(risky.sum())
    header = pd.Series(table.columns, dtype="str")
    arrow = pa.Table.from_pandas(table.assign(**escaped), preserve_index=False)
    names = header.mask(_could_run(header), "'" + header).tolist()
    pyarrow.csv.write_csv(arrow.rename_columns(names), file)
    return count


@contextlib.contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is whole."""
    partial = path.with_name(f".{path.name}.{uuid.uuid4().hex[:8]}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with partial.open("wb") as file:
            yield file
        partial.replace(path)
    except OSError as error:
        raise EconsurveyError(f"{path} cannot be written: {error.strerror or error}.") from None
    finally:
        with contextlib.suppress(OSError):
            partial.unlink()


def _could_run(text: pd.Series) -> pd.Series:
    return text.str.contains(_FORMULA_START) & ~text.str.fullmatch(_PLAIN_NUMBER)


def _write_excel(table: pd.DataFrame, file: BinaryIO) -> None:
    import xlsxwriter

    options = {"strings_to_formulas": False, "strings_to_urls": False, "in_memory": True}
    with xlsxwriter.Workbook(file, options) as book:
        sheet = book.add_worksheet()
        # "{=...}" would become an array formula in spite of the options.
        sheet.add_write_handler(str, lambda sheet, *cell: sheet.write_string(*cell))
        sheet.write_row(0, 0, list(table.columns), book.add_format({"bold": True}))
        for position, name in enumerate(table.columns):
            # Excel has no infinite number.
            column = table[name].astype(object).replace({math.inf: "inf", -math.inf: "-inf"})
            sheet.write_column(1, position, column.where(column.notna(), None).tolist())
            sheet.set_column(position, position, max(14, len(name) + 2))
        sheet.freeze_panes(1, 0)
