"""Open a download with the survey's reader, and describe its faults."""

import re
import shutil
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory

import pandas as pd

from econsurvey.acs.api_reply import ApiReply, is_json
from econsurvey.errors import InputError, Problem
from econsurvey.findings import EXAMPLE_LENGTH, SHOWN_EXAMPLES, SHOWN_ROWS
from econsurvey.inputs.formats.detect import open_table
from econsurvey.inputs.formats.limits import check_unpacked
from econsurvey.inputs.formats.packing import ZIP_MAGIC
from econsurvey.inputs.formats.table import Table
from econsurvey.inputs.reader.lone_file import (
    Grid,
    Options,
    advising_options,
    lone_source,
    read_grid,
)
from econsurvey.sources.source import Source, cannot_open

_HEADER_NAMES = ("GEO_ID", "GEO.id2", "GEO.display-label", "NAME", "Label (Grouping)", "moe")
# The Bureau zips a table together with its notes and the labels of its columns.
_DATA_FILE = re.compile(r"[^.].*(-Data|_data_with_overlays.*|_with_ann)\.csv", re.IGNORECASE)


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
    rows = tuple(cells.index[:SHOWN_ROWS])
    examples = tuple(cell[:EXAMPLE_LENGTH] for cell in cells.unique()[:SHOWN_EXAMPLES])
    return InputError([Problem(str(path), fault, remedy, column, rows, len(cells), examples)])


def uneven_rows(path: Path, rows: list[int], width: int) -> InputError:
    fault = f"the number of fields is not the header's {width}"
    remedy = "Numbers with commas need quotes, or the file was cut short."
    return InputError(
        [Problem(str(path), fault, remedy, None, tuple(rows[:SHOWN_ROWS]), len(rows))]
    )


@contextmanager
def opened(source: Source) -> Iterator[Table]:
    """Open a file of any format that a survey reads, a reply of the API, or a zipped download."""
    path = Path(source.pattern)
    with advising_options(), ExitStack() as stack:
        zipped = _is_zip(path)
        if zipped and (data := _unpack_data(path, stack)):
            yield open_table(data, replace(source, base=str(data.parents[1])))
        elif not zipped and path.is_file() and is_json(path, source):
            yield ApiReply(path, source)
        else:
            yield open_table(path, source)


def read_download(path: Path, options: Options | None = None) -> Grid:
    """Return a downloaded table as text, without its empty rows."""
    with opened(lone_source(path, _HEADER_NAMES, options)) as table:
        grid = read_grid(table)
    if (cells := grid.cells[(grid.cells != "").any(axis=1)]).empty:
        raise refusal(path, "there are no rows below the header", "Download the table again.")
    return replace(grid, cells=cells)


def read_cells(path: Path) -> pd.DataFrame:
    """Return every row that is not empty, headers too, indexed by its number from 1."""
    return under_header(read_download(path).cells)


def under_header(cells: pd.DataFrame) -> pd.DataFrame:
    """Turn the names of the columns into a first row."""
    header = pd.DataFrame([list(cells.columns)], index=[cells.index[0] - 1], dtype="str")
    return pd.concat([header, cells.set_axis(header.columns, axis=1)])


def _is_zip(path: Path) -> bool:
    try:
        if not path.is_file():
            return False
        with path.open("rb") as stream:
            return stream.read(len(ZIP_MAGIC)) == ZIP_MAGIC
    except OSError as error:
        raise InputError([cannot_open(str(path), error)]) from None


def _unpack_data(path: Path, stack: ExitStack) -> Path | None:
    """Copy the data file of a Census Bureau archive to a folder that lasts as long as `stack`."""
    try:
        with zipfile.ZipFile(path) as archive:
            found = [m for m in archive.infolist() if _DATA_FILE.fullmatch(Path(m.filename).name)]
            if not found:
                return None
            if len(found) > 1:
                listed = ", ".join(member.filename for member in found[:5])
                fault = f"it holds {len(found)} tables ({listed})"
                raise refusal(path, fault, "Unpack it and give one of them.")
            check_unpacked(str(path), found[0].file_size, found[0].compress_size)
            folder = Path(stack.enter_context(TemporaryDirectory())) / path.name
            folder.mkdir()
            data = folder / Path(found[0].filename).name
            with archive.open(found[0]) as packed, data.open("wb") as unpacked:
                shutil.copyfileobj(packed, unpacked)
            return data
    except (zipfile.BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeError):
        fault = "the zip archive is damaged, cut short or locked"
        raise refusal(path, fault, "Unpack it and give its data file, or get it again.") from None
