"""Matching ids between tables of millions of rows, without making Python strings of them."""

from collections.abc import Iterable, Sequence

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from econsurvey.arrays import Bools, Ints, Keys, compiled
from econsurvey.methods.draws import id_keys
from econsurvey.methods.ordered_text import is_in_order, walk_together

_SIEVE_FROM = 1_000_000
_SIEVE_BITS = 27
_DENSE = 4


def positions_in(ids: pd.Series, known: pd.Series) -> Ints:
    """Return where each of `ids` first stands in `known`, or -1. A missing id matches none."""
    wanted, listed = arrow_ids(ids), arrow_ids(known)
    if not len(ids) or not len(known):
        return np.full(len(ids), -1, dtype=np.int64)
    if is_in_order(listed) and is_in_order(wanted):
        return walk_together(wanted, listed)
    if len(ids) + len(known) < _SIEVE_FROM or wanted.null_count or listed.null_count:
        return _index_in(wanted, listed)
    # Most rows of the larger table match nothing, and a bit table rules them out cheaply.
    if len(ids) >= len(known):
        rows, places = _may_match(id_keys(wanted), id_keys(listed))
    else:
        places, rows = _may_match(id_keys(listed), id_keys(wanted))
    if 2 * (len(rows) + len(places)) > len(ids) + len(known):
        return _index_in(wanted, listed)
    found = _index_in(wanted.take(rows), listed.take(places))
    positions = np.full(len(ids), -1, dtype=np.int64)
    positions[rows[found >= 0]] = places[found[found >= 0]]
    return positions


def is_among(ids: pd.Series, known: pd.Series) -> Bools:
    return positions_in(ids, known) >= 0


def key_kinds(keys: Ints) -> tuple[Ints, Ints]:
    """Number the distinct keys, none negative, in rising order, and give each one's first row."""
    if (size := int(keys.max(initial=0)) + 1) > _DENSE * len(keys):
        _, firsts, kinds = np.unique(keys, return_index=True, return_inverse=True)
        return kinds, firsts
    first = np.full(size, -1, dtype=np.int64)
    first[keys[::-1]] = np.arange(len(keys))[::-1]
    return (np.cumsum(first >= 0) - 1)[keys], first[first >= 0]


def row_kinds(table: pd.DataFrame) -> tuple[Ints, Ints]:
    """Number the kinds of row in a table of text as they appear, and give each kind's first row."""
    kinds, most = np.zeros(len(table), np.int64), 1
    for _, column in table.items():
        text = arrow_ids(column)
        text = text.combine_chunks() if isinstance(text, pa.ChunkedArray) else text
        encoded = text.dictionary_encode(null_encoding="encode")
        if most * len(encoded.dictionary) >= 2**62:
            kinds, most = pd.factorize(kinds)[0], len(kinds)
        kinds *= len(encoded.dictionary)
        kinds += encoded.indices.to_numpy()
        most *= len(encoded.dictionary)
    numbered = pa.array(kinds).dictionary_encode()
    kinds = numbered.indices.to_numpy().astype(np.int64)
    firsts = np.empty(len(numbered.dictionary), np.int64)
    firsts[kinds[::-1]] = np.arange(len(kinds))[::-1]
    return kinds, firsts


def as_str(values: pd.Series) -> pd.Series:
    """Do as `astype("str")`, but without a Python object for each row of codes or of blanks."""
    if isinstance(values.dtype, pd.CategoricalDtype) and values.cat.categories.dtype == "str":
        codes, labels = values.cat.codes.to_numpy(), pa.array(values.cat.categories)
        text = labels.take(pa.array(codes, mask=codes < 0))
    elif values.dtype == np.float64 and values.isna().all():
        text = pa.nulls(len(values), pa.large_string())
    else:
        return values.astype("str")
    return pd.Series(text, values.index, dtype="str", name=values.name)


def with_str(table: pd.DataFrame, columns: Iterable[str]) -> pd.DataFrame:
    return table.assign(**{name: as_str(table[name]) for name in columns})


def rows_where(table: pd.DataFrame, kept: Bools) -> pd.DataFrame:
    """Do as `table[kept]` with a new index. pandas picks by position, which is slow for text."""
    if kept.all():
        return table.reset_index(drop=True)
    return pd.DataFrame({name: column.array[kept] for name, column in table.items()}, copy=False)


def repeated_keys(blocks: Sequence[Keys]) -> Keys:
    """Return, sorted, each key that occurs more than once among all the blocks."""
    if (size := sum(map(len, blocks))) >= _SIEVE_FROM:
        # Only keys that share a bit can be equal, which leaves about a tenth of them to sort.
        once, twice = (_bit_table((8 * size).bit_length()) for _ in range(2))
        for keys in blocks:
            _mark(keys, once, twice)
        blocks = [keys[_marked(keys, twice)] for keys in blocks]
    suspects = np.concatenate([np.empty(0, np.uint64), *blocks])
    suspects.sort()
    return np.unique(suspects[1:][suspects[1:] == suspects[:-1]])


def _bit_table(bits: int) -> Keys:
    return np.zeros(max(2**bits // 64, 1), dtype=np.uint64)


def _may_match(many: Keys, few: Keys) -> tuple[Ints, Ints]:
    among_many = _sifted(many, few)
    return among_many, _sifted(few, many[among_many])


def _sifted(keys: Keys, others: Keys) -> Ints:
    """Return the positions of the keys that may be among the `others`."""
    occupied = _bit_table(min((32 * len(others)).bit_length(), _SIEVE_BITS))
    _mark(others, occupied, occupied)
    return np.flatnonzero(_marked(keys, occupied))


@compiled
def _mark(keys: Keys, once: Keys, twice: Keys) -> None:
    """Set each key's bit in `once`, or also in `twice`. A partition's keys share their top bits."""
    last = np.uint64(len(once) - 1)
    for key in keys:
        word, bit = (key >> np.uint64(6)) & last, np.uint64(1) << (key & np.uint64(63))
        if once[word] & bit:
            twice[word] |= bit
        once[word] |= bit


@compiled
def _marked(keys: Keys, table: Keys) -> Bools:
    last, found = np.uint64(len(table) - 1), np.empty(len(keys), np.bool_)
    for row, key in enumerate(keys):
        found[row] = table[(key >> np.uint64(6)) & last] >> (key & np.uint64(63)) & np.uint64(1)
    return found


def _index_in(wanted: pa.Array, listed: pa.Array) -> Ints:
    found = pc.index_in(wanted, value_set=listed, skip_nulls=True)
    return np.asarray(found.fill_null(-1), dtype=np.int64)


def arrow_ids(ids: pd.Series) -> pa.Array | pa.ChunkedArray:
    return pa.array(as_str(ids), type=pa.large_string())


def may_hold(text: pa.Array | pa.ChunkedArray, byte: int) -> bool:
    """Look for a byte in the raw text, which is far quicker than value by value."""
    return any((data == byte).any() for data in raw_text(text))


def raw_text(text: pa.Array | pa.ChunkedArray) -> list[NDArray[np.uint8]]:
    chunks = text.chunks if isinstance(text, pa.ChunkedArray) else [text]
    return [np.frombuffer(chunk.buffers()[2] or b"", np.uint8) for chunk in chunks]
