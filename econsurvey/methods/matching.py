"""Matching ids between tables of millions of rows, without making Python strings of them."""

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.arrays import Bools, Ints
from econsurvey.methods.draws import id_keys

_SIEVE_FROM = 200_000
_SIEVE_BITS = 25


def positions_in(ids: pd.Series, known: pd.Series) -> Ints:
    """Return where each of `ids` first stands in `known`, or -1. A missing id matches none."""
    wanted, listed = _text(ids), _text(known)
    if len(ids) + len(known) < _SIEVE_FROM or wanted.null_count or listed.null_count:
        return _index_in(wanted, listed)
    # Most rows of the larger table match nothing, and a bit table rules them out cheaply.
    buckets = [id_keys(side) >> np.uint64(64 - _SIEVE_BITS) for side in (wanted, listed)]
    rows, places = _sifted(*buckets), _sifted(*reversed(buckets))
    found = _index_in(wanted.take(rows), listed.take(places))
    positions = np.full(len(ids), -1, dtype=np.int64)
    positions[rows[found >= 0]] = places[found[found >= 0]]
    return positions


def is_among(ids: pd.Series, known: pd.Series) -> Bools:
    return positions_in(ids, known) >= 0


def _sifted(buckets: np.ndarray, others: np.ndarray) -> Ints:
    occupied = np.zeros(1 << _SIEVE_BITS, dtype=bool)
    occupied[others.view(np.int64)] = True
    return np.flatnonzero(occupied[buckets.view(np.int64)])


def _index_in(wanted: pa.Array, listed: pa.Array) -> Ints:
    found = pc.index_in(wanted, value_set=listed, skip_nulls=True)
    return np.asarray(found.fill_null(-1), dtype=np.int64)


def _text(ids: pd.Series) -> pa.Array | pa.ChunkedArray:
    return pa.array(ids.astype("str"), type=pa.large_string())
