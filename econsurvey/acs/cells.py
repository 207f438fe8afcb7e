"""The cells of a downloaded CSV or JSON file, as text."""

import codecs
import csv
import io
import json
from pathlib import Path
from typing import Any

import pandas as pd
import pyarrow as pa
import pyarrow.csv

from econsurvey.errors import InputError, Problem

_DOWNLOAD_AGAIN = "Download the table again and leave it unchanged."


def refusal(
    path: Path,
    fault: str,
    remedy: str,
    *,
    column: str | None = None,
    cells: pd.Series | None = None,
) -> InputError:
    """Describe a fault of the file, or of `cells`, whose index holds their row numbers."""
    if cells is None:
        return InputError([Problem(str(path), fault, remedy, column)])
    rows, examples = tuple(cells.index[:5]), tuple(cell[:40] for cell in cells.unique()[:3])
    return InputError([Problem(str(path), fault, remedy, column, rows, len(cells), examples)])


def read_cells(path: Path) -> pd.DataFrame:
    """Return every row that is not empty, headers too, indexed by its number from 1."""
    text = _read_text(path)
    if not text.strip():
        raise refusal(path, "the file is empty", _DOWNLOAD_AGAIN)
    cells = _json_cells(path, text) if text.lstrip()[0] in "[{" else _csv_cells(path, text)
    cells.index = pd.RangeIndex(1, len(cells) + 1)
    cells.columns = pd.RangeIndex(cells.shape[1])
    cells = cells[(cells != "").any(axis=1)]
    if len(cells) < 2:
        raise refusal(path, "there are no rows below the header", _DOWNLOAD_AGAIN)
    return cells


def _read_text(path: Path) -> str:
    try:
        content = path.read_bytes()
    except OSError as error:
        raise refusal(path, error.strerror or "cannot be read", "Check the path.") from None
    if content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return content.decode("utf-16", errors="replace")
    if content.startswith(b"PK\x03\x04") or b"\0" in content:
        raise refusal(
            path,
            "not a text file",
            "Unpack a ZIP download and give its data file; for Excel, download the table as CSV.",
        )
    try:
        return content.decode("utf-8-sig")
    except UnicodeDecodeError:
        return content.decode("cp1252", errors="replace")  # as American FactFinder wrote


def _json_cells(path: Path, text: str) -> pd.DataFrame:
    try:
        rows = json.loads(text, parse_int=str, parse_float=str)
    except json.JSONDecodeError as error:
        fault = f"the JSON breaks at line {error.lineno}, character {error.colno}"
        raise refusal(path, fault, _DOWNLOAD_AGAIN) from None
    if not isinstance(rows, list) or not all(isinstance(row, list) for row in rows):
        raise refusal(
            path, "not an array of arrays", "Save the reply of the Census Data API as it is."
        )
    if uneven := [number for number, row in enumerate(rows, 1) if len(row) != len(rows[0])]:
        raise uneven_rows(path, uneven, len(rows[0]))
    return pd.DataFrame(rows, dtype="str").fillna("")


def _csv_cells(path: Path, text: str) -> pd.DataFrame:
    uneven: list[int] = []

    def note_uneven(row: Any) -> str:
        uneven.append(row.number)
        return "skip"

    try:
        header = next(filter(None, csv.reader(io.StringIO(text, newline=""))))
        names = [str(position) for position in range(len(header))]
        table = pyarrow.csv.read_csv(
            io.BytesIO(text.encode()),
            # Rows are numbered only when one thread reads them.
            pyarrow.csv.ReadOptions(column_names=names, use_threads=False),
            pyarrow.csv.ParseOptions(
                newlines_in_values=True, ignore_empty_lines=False, invalid_row_handler=note_uneven
            ),
            pyarrow.csv.ConvertOptions(column_types=dict.fromkeys(names, pa.string())),
        )
    except (csv.Error, pa.ArrowInvalid):
        raise refusal(path, "not readable as CSV", _DOWNLOAD_AGAIN) from None
    if uneven:
        raise uneven_rows(path, uneven, len(names))
    return pd.DataFrame(table.to_pandas())


def uneven_rows(path: Path, rows: list[int], width: int) -> InputError:
    fault = f"the number of fields is not the header's {width}"
    remedy = f"Numbers with commas need quotes, or the file was cut short. {_DOWNLOAD_AGAIN}"
    return InputError([Problem(str(path), fault, remedy, None, tuple(rows[:5]), len(rows))])
