"""Choose a file's format by its content, since names mislead. Libraries load only if needed."""

import re
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

from econsurvey.errors import InputError
from econsurvey.inputs.formats.delimited import DelimitedFile
from econsurvey.inputs.formats.parquet import PARQUET_MAGIC, ParquetFiles
from econsurvey.inputs.formats.sheet import Sheet
from econsurvey.inputs.formats.table import Table, refuse
from econsurvey.inputs.formats.text import ZIP_MAGIC
from econsurvey.inputs.formats.xlsx import Xlsx
from econsurvey.inputs.source import Source, cannot_open

_XLS_MAGIC = b"\xd0\xcf\x11\xe0"
_DATA_SETS = {
    "sas7bdat": rb"\x00{12}\xc2\xea\x81\x60",
    "xport": rb"HEADER RECORD\*{7}LIB",
    "dta": rb"<stata_dta>|[\x68-\x73][\x01\x02]\x01",
}
_UNSUPPORTED = {
    b"**COMPRESSED**": "a SAS file made by PROC CPORT",
    b"$FL2": "an SPSS data set",
    b"ARROW1": "an Arrow file",
    b"%PDF": "a PDF document",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}
_OTHER_WORKBOOKS = {
    "xl/workbook.bin": "a binary workbook (.xlsb)",
    "META-INF/manifest.xml": "an OpenDocument file",
}


def table_openers(source: Source) -> list[Callable[[], Table]]:
    """Return what opens each of an input's tables, so that one's fault need not hide another's."""
    if source.url:
        from econsurvey.inputs.formats.database import DatabaseTable

        return [partial(DatabaseTable, source)]
    return [partial(open_table, path, source) for path in source.require()]


def open_table(path: Path, source: Source) -> Table:
    """Open one file or Parquet folder and read its header, or raise InputError."""
    file = source.label(path)
    try:
        if path.is_dir():
            return ParquetFiles(path, source)
        if path.exists() and not path.is_file():
            refuse(file, "it is a pipe or a device", "Save the data to a file first.")
        with path.open("rb") as stream:
            start = stream.read(32)
        members = _members(path) if start.startswith(ZIP_MAGIC) else []
    except OSError as error:
        raise InputError([cannot_open(file, error)]) from None
    if start.startswith(PARQUET_MAGIC):
        return ParquetFiles(path, source)
    for member, what in _OTHER_WORKBOOKS.items():
        if member in members:
            refuse(file, f"it is {what}", "Save it as .xlsx or CSV.")
    if "[Content_Types].xml" in members:
        return Sheet(Xlsx(path, file), file, source)
    if start.startswith(_XLS_MAGIC):
        from econsurvey.inputs.formats.xls import Xls

        return Sheet(Xls(path, file), file, source)
    for form, magic in _DATA_SETS.items():
        if re.match(magic, start):
            from econsurvey.inputs.formats.statistical import DataSet

            return DataSet(path, source, form)
    if start.startswith(b"SQLite format 3"):
        remedy = f"Name it as `sqlite:///{file}`, and set `table` under `[formats.{source.name}]`."
        refuse(file, "it is a SQLite database", remedy)
    for magic, what in _UNSUPPORTED.items():
        if start.startswith(magic):
            refuse(file, f"it is {what}", "Save it as CSV or TSV (gzipped or not), or as Parquet.")
    return DelimitedFile(path, source)


def _members(path: Path) -> list[str]:
    try:
        with zipfile.ZipFile(path) as archive:
            return archive.namelist()
    except (zipfile.BadZipFile, NotImplementedError, UnicodeError):
        return []  # the text reader reports it
