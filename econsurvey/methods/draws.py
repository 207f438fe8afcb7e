"""Random numbers that are pure functions of a seed and stable labels.

No draw depends on row order, partitioning or the number of workers.
"""

import hashlib
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Ints, Keys, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.text_arrays import Bytes, bounds_and_bytes

_FNV_OFFSET = np.uint64(0xCBF29CE484222325)
_FNV_PRIME = np.uint64(0x100000001B3)
_MIX_FIRST = np.uint64(0xBF58476D1CE4E5B9)
_MIX_SECOND = np.uint64(0x94D049BB133111EB)
_NOT_TEXT = "Ids must be text; read them as strings, so that leading zeros survive."


def label_hash(seed: int, *parts: str | int) -> int:
    """Return a uniform 64-bit integer: BLAKE2b of the seed and parts, each after its length."""
    digest = hashlib.blake2b(digest_size=8)
    for part in (seed, *parts):
        text = str(part).encode()
        digest.update(len(text).to_bytes(4, "big") + text)
    return int.from_bytes(digest.digest(), "big")


def year_seed(seed: int, year: int) -> int:
    """Return the seed of one survey year, so that the samples of two years are independent."""
    return label_hash(seed, "year", year)


def generator(seed: int, purpose: str, label: str | int) -> np.random.Generator:
    """Return the stream for bulk draws in one stratum, such as its replicate weights."""
    if seed < 0:
        raise MethodError("The seed is negative; choose a whole number from 0 up.")
    return np.random.default_rng(np.random.SeedSequence([seed, label_hash(seed, purpose, label)]))


def id_keys(ids: pd.Series | pd.Index | pa.Array | pa.ChunkedArray | Sequence[str]) -> Keys:
    """Return each id's key: the SplitMix64 finaliser of the FNV-1a hash of its UTF-8 bytes.

    Raises MethodError if an id is missing or is not text.
    """
    keys = np.empty(len(ids), dtype=np.uint64)
    if not len(keys):
        return keys
    start = 0
    for chunk in _as_text(ids).chunks:
        if not len(chunk):
            continue
        _hash_strings(*bounds_and_bytes(chunk), keys[start : start + len(chunk)])
        start += len(chunk)
    return keys


def uniform_integers(keys: Keys, *, seed: int, purpose: str) -> Keys:
    """Return one uniform 64-bit integer per key; each seed and purpose gives a fresh set."""
    draws = np.asarray(keys, dtype=np.uint64) ^ np.uint64(label_hash(seed, purpose))
    _mix_in_place(draws)
    return draws


def _as_text(ids: Any) -> pa.ChunkedArray:
    try:
        text = ids if isinstance(ids, pa.Array | pa.ChunkedArray) else pa.array(ids)
    except (pa.ArrowInvalid, pa.ArrowTypeError):
        raise MethodError(_NOT_TEXT) from None  # Arrow's message would quote an id
    if isinstance(text, pa.Array):
        text = pa.chunked_array([text])
    if text.null_count:
        raise MethodError(f"{text.null_count:,} ids are missing; give every unit an id.")
    if pa.types.is_dictionary(text.type):
        text = text.cast(text.type.value_type)
    if text.type not in (pa.string(), pa.large_string(), pa.string_view()):
        raise MethodError(_NOT_TEXT)
    return text.cast(pa.large_string())


@compiled
def mix(z: np.uint64) -> np.uint64:
    """Return the SplitMix64 finaliser of 64 bits."""
    z = (z ^ (z >> np.uint64(30))) * _MIX_FIRST
    z = (z ^ (z >> np.uint64(27))) * _MIX_SECOND
    return z ^ (z >> np.uint64(31))


@compiled
def _mix_in_place(values: Keys) -> None:
    for row in range(len(values)):
        values[row] = mix(values[row])


@compiled
def _hash_strings(offsets: Ints, text: Bytes, keys: Keys) -> None:
    for row in range(len(keys)):
        state = _FNV_OFFSET
        # Unsigned, or each position would be checked for counting from the end.
        for position in range(np.uint64(offsets[row]), np.uint64(offsets[row + 1])):
            state = (state ^ np.uint64(text[position])) * _FNV_PRIME
        keys[row] = mix(state)
