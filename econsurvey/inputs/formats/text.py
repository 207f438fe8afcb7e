"""Decode a text file as it is read, so that the parser sees only UTF-8."""

import codecs
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import IO, cast

from econsurvey.errors import refuse
from econsurvey.inputs.formats.limits import check_unpacked
from econsurvey.inputs.formats.packing import open_unpacked
from econsurvey.sources.source import Source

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
        self._mark = len(mark)

    @property
    def start(self) -> int | None:
        """Where the text begins in the file, if so far that is plain UTF-8."""
        plain = self._stream is self._stored and self.encoding in ("", "utf-8")
        return self._mark if plain else None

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
    """Open a text file that is plain, compressed or alone in a zip archive."""
    file = source.label(path)
    try:
        with open_unpacked(path, file) as (stream, stored):
            yield Text(stream, stored, file, source)
    except UnicodeError:
        remedy = f"Correct `encoding` under `[formats.{source.name}]`."
        refuse(file, "its text is not in the encoding that is set", remedy)
