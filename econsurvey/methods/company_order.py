"""Finding companies in the sample. Most of its tables are in order of id, and need no hashing."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.arrays import Ints, compiled
from econsurvey.methods.matching import arrow_ids, positions_in
from econsurvey.methods.text_arrays import Bytes, bounds_and_bytes


def company_positions(table: pd.DataFrame, companies: pd.DataFrame) -> Ints:
    """Return where each row's `company_id` first stands among the `companies`, or -1."""
    return ordered_positions(table["company_id"], companies["company_id"])


def ordered_positions(ids: pd.Series, known: pd.Series) -> Ints:
    """Do as `positions_in`, by one walk down both lists if they prove to be in order."""
    found = np.full(len(ids), -1, dtype=np.int64)
    if not len(ids) or not len(known):
        return found
    wanted, listed = arrow_ids(ids), arrow_ids(known)
    if not (_in_order(wanted) and _in_order(listed)):
        return positions_in(ids, known)
    _walk(*bounds_and_bytes(wanted), *bounds_and_bytes(listed), found)
    return found


def company_numbers(ids: pd.Series, *, sort: bool = False) -> Ints:
    """Number the ids as `pd.factorize` does."""
    text = arrow_ids(ids)
    if len(ids) < 2 or not _in_order(text):
        return pd.factorize(ids, sort=sort)[0].astype(np.int64)
    return np.append(0, np.cumsum(np.asarray(pc.not_equal(text[1:], text[:-1]))))


def _in_order(ids: pa.Array | pa.ChunkedArray) -> bool:
    return not ids.null_count and not pc.any(pc.less(ids[1:], ids[:-1])).as_py()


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
