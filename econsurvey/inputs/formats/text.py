"""Unpack and decode a text file as it is read, so that the parser sees only UTF-8."""

import codecs
import gzip
import lzma
import re
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import IO, cast

from econsurvey.errors import InputError
from econsurvey.inputs.formats.limits import check_unpacked
from econsurvey.inputs.formats.table import refuse
from econsurvey.inputs.source import Source, cannot_open

GZIP_MAGIC = b"\x1f\x8b"
ZIP_MAGIC = b"PK\x03\x04"
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_WINDOWS = "cp1252"
# An accented letter of UTF-8, as Windows-1252 shows it.
_UTF8_AS_WINDOWS = re.compile("Ã(?=[\u00a1-\u00bf])")
# What cannot be decoded becomes a zero byte, which the parser refuses with its row.
_AS_ZERO = "econsurvey-zero"
codecs.register_error(_AS_ZERO, lambda error: ("\0", cast(UnicodeDecodeError, error).end))


class Text:
    """A file's text. Unless it is marked or set, its first byte past ASCII picks the encoding."""

    def __init__(self, stream: IO[bytes], stored: IO[bytes], file: str, source: Source) -> None:
        self._stream, self._stored, self._file = stream, stored, file
        self._unread = stream.read(4)
        self.ended = False
        self.encoding = ""
        self.guessed = False
        if mark := next((mark for mark in _MARKS if self._unread.startswith(mark)), b""):
            self._unread = self._unread[len(mark) :]
            self._use(_MARKS[mark])
        elif chosen := source.options.get("encoding"):
            self._use(codecs.lookup(str(chosen)).name)
        elif (zeros := [not byte for byte in self._unread]) == [False, True] * 2:
            self._use("utf-16-le")
        elif zeros == [True, False] * 2:
            self._use("utf-16-be")

    def read(self, size: int) -> bytes:
        """Return the text of the next `size` bytes, in UTF-8."""
        more = self._stream.read(size)
        data, self._unread = self._unread + more, b""
        self.ended = len(more) < size
        if self._stream is not self._stored:
            check_unpacked(self._file, self._stream.tell(), self._stored.tell())
        if not self.encoding:
            if data.isascii():
                return data
            try:
                text, used = codecs.utf_8_decode(data, "strict", self.ended)
            except UnicodeDecodeError as error:
                self.guessed = data[: error.start].isascii()
                self._use(_WINDOWS if self.guessed else "utf-8")
            else:
                if text.isascii():
                    self._unread = data[used:]
                    return data[:used]
                self._use("utf-8")
        text = self._decoder.decode(data, self.ended)
        return (_UTF8_AS_WINDOWS.sub("\0", text) if self.guessed else text).encode()

    def stored_bytes_read(self) -> int:
        return self._stored.tell()

    def _use(self, encoding: str) -> None:
        self.encoding = encoding
        self._decoder = codecs.getincrementaldecoder(encoding)(_AS_ZERO)


@contextmanager
def open_text(path: Path, source: Source) -> Iterator[Text]:
    """Open a text file that is plain, gzipped or alone in a zip archive."""
    file = source.label(path)
    try:
        with ExitStack() as stack:
            stream: IO[bytes]
            stream = stored = stack.enter_context(path.open("rb"))
            start = stored.read(len(ZIP_MAGIC))
            stored.seek(0)
            if start.startswith(GZIP_MAGIC):
                stream = cast(IO[bytes], gzip.GzipFile(fileobj=stored))
            elif start == ZIP_MAGIC:
                archive = stack.enter_context(zipfile.ZipFile(stored))
                stream = stack.enter_context(_only_member(archive, file))
            yield Text(stream, stored, file, source)
    except (EOFError, gzip.BadGzipFile, zipfile.BadZipFile, zlib.error, lzma.LZMAError):
        refuse(file, "the compressed file is damaged or cut short", "Copy or export it again.")
    except UnicodeError:
        remedy = f"Correct `encoding` under `[formats.{source.name}]`."
        refuse(file, "its text is not in the encoding that is set", remedy)
    except OSError as error:
        raise InputError([cannot_open(file, error)]) from None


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
