"""Choose a file's format by its content, since names mislead. Libraries load only if needed."""

import re
import weakref
import zipfile
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from econsurvey.errors import InputError, refuse
from econsurvey.inputs.formats.delimited import DelimitedFile
from econsurvey.inputs.formats.packing import PACKED, ZIP_MAGIC, Unpacked, open_unpacked, unpack_to
from econsurvey.inputs.formats.parquet import PARQUET_MAGIC, ParquetFiles
from econsurvey.inputs.formats.spreadsheets.sheet import Sheet
from econsurvey.inputs.formats.spreadsheets.xlsx import Xlsx
from econsurvey.inputs.formats.table import Table
from econsurvey.sources.source import Source, cannot_open

_START_BYTES = 512
_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_DATA_SETS = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
    "sav": rb"\$FL[23]",
}
_UNSUPPORTED = {
    rb"\*\*COMPRESSED\*\*": "a SAS file made by PROC CPORT",
    rb"(?s:.{40})ASCII SPSS PORT FILE": "an SPSS portable file",
    rb"RD[XA][23]\n|X\n\0\0\0": "a file of R objects",
    rb"ARROW1": "an Arrow file",
    rb"%PDF": "a PDF document",
    rb"SQLite format 3": "a SQLite database",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"(?s:.{257})ustar(\0|  \0)": "a tar archive",
}
_OTHER_WORKBOOKS = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file",
}
_READ_OUT_OF_ORDER = b"|".join([PARQUET_MAGIC, _XLS_MAGIC, PACKED, *_DATA_SETS.values()])


def table_openers(source: Source, required: Sequence[str] | None = ()) -> list[Callable[[], Table]]:
    """Return what opens each of an input's tables, so that one's fault need not hide another's."""
    if source.url:
        from econsurvey.inputs.formats.database import DatabaseTable

        return [partial(DatabaseTable, source)]
    return [partial(open_table, path, source, required) for path in source.require()]


def open_table(path: Path, source: Source, required: Sequence[str] | None = ()) -> Table:
    """Open one file or Parquet folder and read its header, or raise InputError.

    The names of the `required` columns choose among a workbook's sheets. With None, the likeliest
    sheet will do.
    """
    file = source.label(path)
    try:
        if path.is_dir():
            return ParquetFiles(path, source)
        if path.exists() and not path.is_file():
            refuse(file, "it is a pipe or a device", "Save the data to a file first.")
        with path.open("rb") as stream:
            start = stream.read(_START_BYTES)
        members = _members(path) if start.startswith(ZIP_MAGIC) else []
    except OSError as error:
        raise InputError([cannot_open(file, error)]) from None
    if start.startswith(PARQUET_MAGIC):
        return ParquetFiles(path, source)
    for member, what in _OTHER_WORKBOOKS.items():
        if member in members:
            refuse(file, f"it is {what}", "Save it as .xlsx or CSV.")
    if "[Content_Types].xml" in members:
        return Sheet(Xlsx(path, file), file, source, required)
    if start.startswith(_XLS_MAGIC):
        from econsurvey.inputs.formats.spreadsheets.xls import Xls

        return Sheet(Xls(path, file), file, source, required)
    for form, magic in _DATA_SETS.items():
        if re.match(magic, start):
            from econsurvey.inputs.formats.statistical import DataSet

            return DataSet(path, source, form)
    if start.startswith(b"SQLite format 3"):
        remedy = f"Name it as `sqlite:///{file}`, and set `table` under `[formats.{source.name}]`."
        refuse(file, "it is a SQLite database", remedy)
    if re.match(PACKED, start):
        with open_unpacked(path, file) as (content, _):
            start = content.read(_START_BYTES)
        if re.match(_READ_OUT_OF_ORDER, start):
            return _open_copy(path, source, required)
    for magic, what in _UNSUPPORTED.items():
        if re.match(magic, start):
            refuse(file, f"it is {what}", "Save it as CSV or TSV (gzipped or not), or as Parquet.")
    return DelimitedFile(path, source)


def _open_copy(path: Path, source: Source, required: Sequence[str] | None) -> Table:
    """Unpack a file into a private folder, which lasts as long as the table."""
    file = source.label(path)
    if isinstance(source, Unpacked):
        refuse(file, "it is an archive within an archive", "Unpack it first.")
    with ExitStack() as stack:
        copy = Path(stack.enter_context(TemporaryDirectory(prefix="econsurvey-"))) / "table"
        unpack_to(copy, path, file)
        table = open_table(copy, Unpacked(**vars(source), original=file), required)
        weakref.finalize(table, stack.pop_all().close)
    return table


def _members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return []  # the text reader reports it
