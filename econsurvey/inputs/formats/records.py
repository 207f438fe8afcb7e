"""Find the records in delimited text.

Arrow's parser is fast but knows no line numbers and lets an open quote swallow later rows. One
compiled pass ahead of it gives each record its line and its number of fields.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from econsurvey.arrays import Ints, compiled
from econsurvey.inputs.formats.plain import PlainText, plain_text

BLANK = 0
OPEN_QUOTE = -1
# Python scans this much sooner than Numba loads the compiled loop.
_SMALL_BYTES = 128 << 10
_TAB, _LF, _CR, _SPACE, _QUOTE = b'\t\n\r "'


@dataclass(frozen=True)
class Records:
    """The complete records at the start of some text.

    Record i spans bytes `offsets[i]:offsets[i + 1]` and starts `lines[i]` lines in; both arrays
    have one more entry, for the end. `fields[i]` is a count, BLANK or OPEN_QUOTE.
    """

    offsets: Ints
    lines: Ints
    fields: Ints
    plain: PlainText | None = None

    def before(self, offset: int) -> "Records":
        """Return those that begin before an offset."""
        count = int(np.searchsorted(self.offsets[:-1], offset))
        offsets, lines = self.offsets[: count + 1], self.lines[: count + 1]
        return Records(offsets, lines, self.fields[:count], self.plain)


def find_records(text: bytes, delimiter: str, *, last: bool) -> Records:
    """Split text into records; unless it is the `last` of its file, its tail is left over."""
    if not last and (plain := plain_text(text, delimiter)):
        count = len(offsets := plain.offsets) - 1
        return Records(offsets, np.arange(count + 1), np.broadcast_to(plain.width, count), plain)
    data = np.frombuffer(text, np.uint8)
    most = np.count_nonzero(data <= _CR) + 2
    offsets, lines, fields = np.zeros((3, most), np.int64)
    loop: Any = _scan
    scan = loop.py_func if len(text) < _SMALL_BYTES and not loop.signatures else loop
    count = scan(data, ord(delimiter), last, offsets, lines, fields)
    return Records(offsets[: count + 1], lines[: count + 1], fields[:count])


@compiled
def _scan(
    data: NDArray[np.uint8], delimiter: int, last: bool, offsets: Ints, lines: Ints, fields: Ints
) -> int:
    size = len(data)
    at = line = count = 0
    while at < size:
        start, separators, broken = at, 0, False
        while at < size:
            byte = data[np.uint64(at)]
            separators += byte == delimiter
            at += 1
            if byte > _QUOTE:
                continue
            if byte in (_LF, _CR):
                at -= 1
                break
            if byte == _QUOTE and (at - 1 == start or data[at - 2] == delimiter):
                opened = line
                while at < size:
                    if data[at] == _QUOTE:
                        if at + 1 == size or data[at + 1] != _QUOTE:
                            break
                        at += 1
                    elif data[at] == _CR or (data[at] == _LF and data[at - 1] != _CR):
                        line += 1
                    at += 1
                broken |= at == size
                at = min(at + 1, size)
                # A quote that ends mid-field on a later line is the start of some other field.
                if line > opened and at < size and data[at] != delimiter:
                    broken |= data[at] != _LF and data[at] != _CR
        if at + 1 >= size and not last:
            break
        filled = start
        while filled < at and (data[filled] == delimiter or data[filled] in (_SPACE, _TAB)):
            filled += 1
        # A writer that quotes everything gives a blank row as "","".
        while filled + 1 < at and data[filled] == _QUOTE and data[filled + 1] == _QUOTE:
            if filled + 2 < at and data[filled + 2] != delimiter:
                break
            filled = min(filled + 3, at)
        fields[count] = OPEN_QUOTE if broken else BLANK if filled == at else separators + 1
        at += 2 if at + 1 < size and data[at] == _CR and data[at + 1] == _LF else 1
        line += 1
        count += 1
        offsets[count], lines[count] = min(at, size), line
    return count
