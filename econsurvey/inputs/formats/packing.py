"""Compressed files, and zip archives of one table."""

import bz2
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Any

from econsurvey.errors import InputError, refuse
from econsurvey.inputs.formats.limits import check_unpacked
from econsurvey.sources.source import Source, cannot_open

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
_STREAMS: dict[bytes, Callable[[IO[bytes]], Any]] = {
    GZIP_MAGIC: gzip.open,
    rb"BZh[1-9]1AY&SY": bz2.open,
    rb"\xfd7zXZ": lzma.open,
}
PACKED = b"|".join([ZIP_MAGIC, *_STREAMS])
"""A pattern for the first bytes."""
_COPIED_BYTES = 1 << 20


@dataclass(frozen=True)
class Unpacked(Source):
    """An input read from a temporary copy, which messages call by the `original` name."""

    original: str = ""

    def label(self, path: Path | None = None) -> str:
        return self.original


@contextmanager
def open_unpacked(path: Path, file: str) -> Iterator[tuple[IO[bytes], IO[bytes]]]:
    """Yield a file's content and the file as stored, which are one stream if it is plain."""
    try:
        with ExitStack() as stack:
            stream: IO[bytes]
            stream = stored = stack.enter_context(path.open("rb"))
            start = stored.read(16)
            stored.seek(0)
            if start.startswith(ZIP_MAGIC):
                archive = stack.enter_context(zipfile.ZipFile(stored))
                stream = stack.enter_context(_only_member(archive, file))
            for magic, unpack in _STREAMS.items():
                if re.match(magic, start):
                    stream = stack.enter_context(unpack(stored))
            yield stream, stored
    except (EOFError, zipfile.BadZipFile, zlib.error, lzma.LZMAError, OSError) as error:
        # gzip and bzip2 report damage as an OSError without a number.
        if isinstance(error, OSError) and error.errno:
            raise InputError([cannot_open(file, error)]) from None
        refuse(file, "the compressed file is damaged or cut short", "Copy or export it again.")


def unpack_to(copy: Path, path: Path, file: str) -> None:
    with open_unpacked(path, file) as (stream, stored):
        try:
            with copy.open("wb") as out:
                while chunk := stream.read(_COPIED_BYTES):
                    check_unpacked(file, stream.tell(), stored.tell())
                    out.write(chunk)
        except OSError as error:
            if not error.errno:
                raise
            fault = f"it cannot be unpacked into the temporary folder ({error.strerror})"
            refuse(file, fault, "Unpack it first, or point TMPDIR at a folder with room.")


def _only_member(archive: zipfile.ZipFile, file: str) -> IO[bytes]:
    members = [
        member
        for member in archive.infolist()
        if not member.is_dir() and not Path(member.filename).name.startswith(".")
    ]
    tables = [member for member in members if member.filename.lower().endswith((".csv", ".tsv"))]
    beside = [m for m in members if m not in tables and "readme" not in m.filename.lower()]
    if len(members) > 1:
        members = tables + beside
    if len(members) != 1:
        fault = f"it is a zip archive of {len(members)} files"
        refuse(file, fault, "Unpack it and name the table, or zip each table by itself.")
    check_unpacked(file, members[0].file_size, members[0].compress_size)
    try:
        return archive.open(members[0])
    except (RuntimeError, NotImplementedError):
        refuse(file, "the zip archive has a password or an unusual compression", "Unpack it first.")
