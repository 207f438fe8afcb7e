"""Cut text that has no quotes, and as many fields in every record, straight into columns.

Most large registers are such text. Once one pass has found where every field ends, the columns cost
far less than from Arrow's parser, which reads all other text and must give the same ones.
"""

from dataclasses import dataclass

import numpy as np
import pyarrow as pa
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy.typing import NDArray

from econsurvey.arrays import Bools, Floats, Ints, Keys, compiled
from econsurvey.inputs.formats.table import Kind
from econsurvey.methods.text_arrays import Bytes, gather_text, words_of

Places = NDArray[np.uint32]

_TAB, _LF, _CR, _SPACE, _MINUS, _ZERO = b"\t\n\r -0"
_EXACT_DIGITS = 15
_CODE_BITS = 16
_SWEEP = 4096
_LOW_BITS = np.uint64(0x0102040810204080)  # times eight bytes of 0 or 1, packs them into the last
_SCRAMBLE = np.uint64(0x9E3779B97F4A7C15)
_FIRST_BYTES = np.array([2 ** (8 * count) - 1 for count in range(9)], np.uint64)


@dataclass(frozen=True)
class PlainText:
    """Field `f` of record `r` spans `starts[r * width + f]` to the next start, less its mark."""

    data: Bytes
    starts: Places
    width: int
    line_end: int
    """The bytes that end a record: one, or two for a carriage return and a line feed."""

    @property
    def offsets(self) -> Ints:
        return self.starts[:: self.width].astype(np.int64)

    def column(self, place: int, kind: Kind, rows: int, *, numbers: bool) -> pa.Array | None:
        """Return a column of the first `rows` records, or None if it takes a real parser."""
        first, sizes = np.empty((2, rows), np.int64)
        mark = self.line_end if place == self.width - 1 else 1
        _locate(self.starts[place:], self.width, mark, first, sizes)
        if kind is Kind.CODE:
            return _codes(self.data, first, sizes)
        if kind is Kind.ID or not numbers:
            return _text(self.data, first, sizes)
        values = np.empty(rows)
        if not _read_integers(self.data, first, sizes, values):
            return None
        return pa.array(values, mask=_blanks(sizes))


def plain_text(text: bytes, delimiter: str) -> PlainText | None:
    """Return the whole lines of some text, if they are plain and none is blank."""
    size, line = text.rfind(b"\n") + 1, text.find(b"\n")
    if not 8 <= size < 2**32 or b'"' in text:
        return None
    data, width = np.frombuffer(text, np.uint8, size), text.count(delimiter.encode(), 0, line) + 1
    line_end = 1 + text.endswith(b"\r", 0, line)
    marks, feeds, returns = _count_marks(data, ord(delimiter))
    if marks != feeds * (width - 1) or returns != feeds * (line_end - 1):
        return None
    starts = np.zeros(marks + feeds + 1, np.uint32)
    _find_starts(data, ord(delimiter), starts)
    if not _is_even(data, ord(delimiter), starts, width, line_end):
        return None
    return PlainText(data, starts, width, line_end)


def _blanks(sizes: Ints) -> Bools | None:
    return None if sizes.all() else sizes == 0


def _text(data: Bytes, first: Ints, sizes: Ints) -> pa.Array:
    valid = None if sizes.all() else pa.array(sizes > 0).buffers()[1]
    return gather_text(data, first, sizes, valid)


def _codes(data: Bytes, first: Ints, sizes: Ints) -> pa.Array:
    codes, rows = np.empty(len(sizes), np.int32), np.empty(2 ** (_CODE_BITS - 1), np.int64)
    if (count := _number_codes(words_of(data), first, sizes, codes, rows)) < 0:
        return _text(data, first, sizes).cast(pa.string()).dictionary_encode()
    labels = _text(data, first[rows[:count]], sizes[rows[:count]]).cast(pa.string())
    return pa.DictionaryArray.from_arrays(pa.array(codes, mask=_blanks(sizes)), labels, safe=False)


@compiled
def _count_marks(data: Bytes, delimiter: int) -> tuple[int, int, int]:
    marks = feeds = returns = 0
    for start in range(0, len(data), 128):  # sums of one byte let the compiler use wide registers
        part, mark = data[start : start + 128], np.uint8(delimiter)
        some = lines = others = np.uint8(0)
        for at in range(len(part)):
            some = np.uint8(some + (part[at] == mark))
            lines = np.uint8(lines + (part[at] == np.uint8(_LF)))
            others = np.uint8(others + (part[at] == np.uint8(_CR)))
        marks, feeds, returns = marks + int(some), feeds + int(lines), returns + int(others)
    return marks, feeds, returns


@compiled
def _find_starts(data: Bytes, delimiter: int, starts: Places) -> None:
    count, mark = np.uint64(1), np.uint8(delimiter)
    flags = np.zeros(_SWEEP, np.uint8)
    words = flags.view(np.uint64)
    for start in range(0, len(data), _SWEEP):
        part = data[start : start + _SWEEP]
        flags[len(part) :] = 0
        for at in range(len(part)):
            flags[at] = (part[at] == mark) | (part[at] == np.uint8(_LF))
        # A bit for each of 64 bytes spares a branch for each byte.
        for word in range(0, len(words), 8):
            bits = np.uint64(0)
            for eighth in range(8):
                gathered = words[np.uint64(word + eighth)] * _LOW_BITS >> np.uint64(56)
                bits |= gathered << np.uint64(8 * eighth)
            while bits:
                starts[count] = start + 8 * word + np.int64(trailing_zeros(bits)) + 1
                count += np.uint64(1)
                bits &= bits - np.uint64(1)


@compiled
def _is_even(data: Bytes, delimiter: int, starts: Places, width: int, line_end: int) -> bool:
    for first in range(0, len(starts) - 1, width):
        at, end = np.int64(starts[first]), np.int64(starts[first + width]) - line_end
        if end < at or data[end + line_end - 1] != _LF or (line_end == 2 and data[end] != _CR):
            return False
        while data[at] == delimiter or data[at] in (_SPACE, _TAB):
            at += 1
        if at == end:
            return False
    return True


@compiled
def _locate(starts: Places, width: int, mark: int, first: Ints, sizes: Ints) -> None:
    for row in range(len(first)):
        first[row] = starts[np.uint64(row * width)]
        sizes[row] = np.int64(starts[np.uint64(row * width + 1)]) - first[row] - mark


@compiled
def _read_integers(data: Bytes, first: Ints, sizes: Ints, values: Floats) -> bool:
    for row in range(len(sizes)):
        at, value = np.uint64(first[row]), np.uint64(0)
        end = at + np.uint64(sizes[row])
        negative = sizes[row] > 1 and data[at] == _MINUS
        at += np.uint64(negative)
        if end - at > _EXACT_DIGITS:
            return False
        while at != end:
            digit = np.uint64(data[at]) - np.uint64(_ZERO)
            if digit > 9:
                return False
            value = value * np.uint64(10) + digit
            at += np.uint64(1)
        values[row] = -float(value) if negative else float(value)
    return True


@compiled
def _word(words: Keys, start: int, size: int) -> np.uint64:
    """Return up to eight of the `size` bytes from `start`, with zeros after them."""
    at = min(start, len(words) - 1)
    word = words[np.uint64(at)] >> np.uint64(8 * (start - at) & 63)
    return np.uint64(word & _FIRST_BYTES[np.uint64(max(0, min(size, 8)))])


@compiled
def _number_codes(
    words: Keys, first: Ints, sizes: Ints, codes: NDArray[np.int32], rows: Ints
) -> int:
    """Number the codes as they appear, and give each one's first row. -1 if they are too many."""
    slots, count = np.full(2**_CODE_BITS, -1, np.int32), 0
    heads = np.empty((len(rows), 3), np.uint64)
    for row in range(len(sizes)):
        start, size = first[row], sizes[row]
        if not size:
            codes[row] = 0
            continue
        one, two = _word(words, start, size), _word(words, start + 8, size - 8)
        mixed = (one * _SCRAMBLE + two) * _SCRAMBLE
        for skip in range(16, size, 8):
            mixed = (mixed + _word(words, start + skip, size - skip)) * _SCRAMBLE
        slot = mixed >> np.uint64(64 - _CODE_BITS)
        while slots[slot] >= 0:
            code = slots[slot]
            same = heads[code, 0] == one and heads[code, 1] == two and heads[code, 2] == size
            for skip in range(16, size if same else 0, 8):
                known = _word(words, first[rows[code]] + skip, size - skip)
                same &= known == _word(words, start + skip, size - skip)
            if same:
                break
            slot = (slot + np.uint64(1)) & np.uint64(len(slots) - 1)
        if slots[slot] < 0:
            if count == len(rows):
                return -1
            slots[slot], rows[count] = count, row
            heads[count, 0], heads[count, 1], heads[count, 2] = one, two, size
            count += 1
        codes[row] = slots[slot]
    return count
