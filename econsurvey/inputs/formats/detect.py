"""Choose a file's format by its content, since names mislead."""

from pathlib import Path

from econsurvey.errors import InputError
from econsurvey.inputs.formats.delimited import DelimitedFile
from econsurvey.inputs.formats.parquet import PARQUET_MAGIC, ParquetFiles
from econsurvey.inputs.formats.table import Table, refuse
from econsurvey.inputs.source import Source, cannot_open

_UNSUPPORTED = {
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\0" * 12 + b"\xc2\xea\x81\x60": "a SAS data set",
    b"HEADER RECORD*******": "a SAS transport file",
    b"<stata_dta>": "a Stata data set",
    b"SQLite format 3": "a SQLite database",
    b"ARROW1": "an Arrow file",
    b"%PDF": "a PDF document",
    b"BZh9": "compressed with bzip2",
    b"\xfd7zXZ": "compressed with xz",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
}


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
    except OSError as error:
        raise InputError([cannot_open(file, error)]) from None
    if start.startswith(PARQUET_MAGIC):
        return ParquetFiles(path, source)
    for magic, what in _UNSUPPORTED.items():
        if start.startswith(magic):
            refuse(file, f"it is {what}", "Save it as CSV or TSV (gzipped or not), or as Parquet.")
    return DelimitedFile(path, source)
