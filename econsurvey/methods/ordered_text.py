"""Text that is in order, as most tables are by id, and so can be matched without hashing."""

from typing import TypeAlias

import numpy as np
import pyarrow as pa

from econsurvey.arrays import Ints, compiled
from econsurvey.methods.text_arrays import Bytes, bounds_and_bytes

_Text: TypeAlias = pa.Array | pa.ChunkedArray
# Enough to tell that most lists are not in order, before their chunks are joined.
_FIRST_ROWS = 64


def is_in_order(text: _Text) -> bool:
    """Say whether large text has no missing value and never falls, byte by byte."""
    if text.null_count or not len(text):
        return not text.null_count
    return all(_rises(*bounds_and_bytes(part)) for part in (text[:_FIRST_ROWS], text))


def walk_together(wanted: _Text, listed: _Text) -> Ints:
    """Return where each of `wanted` first stands in `listed`, or -1. Both must be in order."""
    found = np.full(len(wanted), -1, dtype=np.int64)
    _walk(*bounds_and_bytes(wanted), *bounds_and_bytes(listed), found)
    return found


# Both loops spell out their comparison: a shared one, even inlined, about doubles their time.
@compiled
def _rises(bounds: Ints, text: Bytes) -> bool:
    for row in range(1, len(bounds) - 1):
        start, other = bounds[row - 1], bounds[row]
        size, other_size = other - start, bounds[row + 1] - other
        gap = size - other_size
        for step in range(min(size, other_size)):
            mine, theirs = text[np.uint64(start + step)], text[np.uint64(other + step)]
            if mine != theirs:
                gap = 1 if mine > theirs else -1
                break
        if gap > 0:
            return False
    return True


@compiled
def _walk(own_bounds: Ints, own: Bytes, bounds: Ints, text: Bytes, found: Ints) -> None:
    row, at = 0, 0
    while row < len(found) and at < len(bounds) - 1:
        start, other = own_bounds[row], bounds[at]
        size, other_size = own_bounds[row + 1] - start, bounds[at + 1] - other
        gap = size - other_size
        for step in range(min(size, other_size)):
            mine, theirs = own[np.uint64(start + step)], text[np.uint64(other + step)]
            if mine != theirs:
                gap = 1 if mine > theirs else -1
                break
        if gap > 0:
            at += 1
        else:
            found[row] = at if gap == 0 else -1
            row += 1
