"""Turn a format's columns into ids and codes. Blank is missing in both."""

import re
import unicodedata
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from econsurvey.arrays import MANY_ROWS, Bools, compiled
from econsurvey.methods.matching import may_hold, raw_text

_ROUNDED = r"[0-9]([.,][0-9]+)?[eE]\+[0-9]+|[0-9]\.[0-9]+E[0-9]+"  # SAS writes no plus
_COMBINING = 0xCC  # the first byte of an accent stored apart from its letter, as macOS does
_FORMULA = r'^="(.*)"$'
# Beyond these, a float of so many bits cannot hold every whole number.
_EXACT_BELOW = {16: 2**11, 32: 2**24, 64: 2**53}


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    """Return trimmed text, null where blank. `="007"`, which keeps zeros in Excel, is `007`."""
    text = column.cast(pa.large_string())
    if pa.types.is_decimal(column.type) and column.type.scale > 0:
        # Databases export whole numbers with ten decimals, and Arrow writes that zero as 0E-10.
        text = pc.replace_substring_regex(text, r"^(0)E-.*|\.0+$|(\.\d*[1-9])0+$", r"\1\2")
    if not _visible_ascii(text):
        text = pc.utf8_trim_whitespace(text)
    if may_hold(text, ord("=")):
        text = pc.utf8_trim_whitespace(pc.replace_substring_regex(text, _FORMULA, r"\1"))
    if may_hold(text, _COMBINING):
        text = _composed(text)
    if pc.min(pc.binary_length(text)).as_py() == 0:
        return pc.if_else(pc.equal(text, ""), None, text)
    return text


def as_ids(column: pa.ChunkedArray) -> tuple[pd.Series, Bools]:
    """Return ids as text, and which were stored as floats that may have lost digits."""
    inexact = np.zeros(len(column), bool)
    if pa.types.is_floating(column.type):
        numbers = column.to_numpy().astype(np.float64)
        whole = (numbers == np.round(numbers)) & (
            abs(numbers) < _EXACT_BELOW[column.type.bit_width]
        )
        inexact = ~whole & ~np.isnan(numbers)
        column = pa.array(np.where(whole, numbers, 0).astype(np.int64), mask=~whole)
    text = as_text(column)
    if may_hold(text, ord(".")):  # SAS's missing number
        text = pc.if_else(pc.equal(text, "."), None, text)
    return pd.Series(text, dtype="str"), inexact


def as_codes(column: pa.ChunkedArray) -> pd.Series:
    """Return codes as a categorical of text, working on each distinct value once."""
    if pa.types.is_null(column.type):
        column = column.cast(pa.string())
    encoded = column.dictionary_encode().combine_chunks()
    # SAS writes a missing number as a point, and codes are often stored as numbers.
    labels = [None if code == "." else code for code in as_text(encoded.dictionary).tolist()]
    return _categorical(_filled(encoded.indices).to_numpy(), labels)


def ruined_ids(ids: pd.Series) -> Bools:
    """Say which ids a spreadsheet has rounded to a form like `1.23E+11`."""
    if not any(may_hold(pa.array(ids), byte) for byte in b"+."):
        return np.zeros(len(ids), bool)
    return ids.str.fullmatch(_ROUNDED).to_numpy(bool, na_value=False)


def recode(codes: pd.Series, translate: Callable[[str], str | None]) -> pd.Series:
    """Translate each distinct code; None makes it missing."""
    given = codes.cat.categories.tolist()
    labels = [translate(code) for code in given]
    return codes if labels == given else _categorical(codes.cat.codes.to_numpy(), labels)


def code_is(codes: pd.Series, test: Callable[[str], object]) -> Bools:
    """Apply a test to each distinct code; missing fails it."""
    passed = np.array([*(bool(test(code)) for code in codes.cat.categories.tolist()), False])
    return passed[codes.cat.codes.to_numpy()] if passed.any() else np.zeros(len(codes), bool)


def missing(values: pd.Series) -> Bools:
    return values.isna().to_numpy()


def blank_rows(columns: Sequence[pa.ChunkedArray]) -> Bools:
    """Say which rows have nothing in any of the columns."""
    blank = np.ones(len(columns[0]), bool)
    # One full column settles it, and numbers are the quickest to look through.
    for column in sorted(columns, key=_cost_to_search):
        values = column if blank.all() else column.filter(blank)
        if pa.types.is_dictionary(values.type):
            blank[blank] = missing(as_codes(values))
            continue
        values = values if pa.types.is_primitive(values.type) else as_text(values)
        if not values.null_count:
            return np.zeros(len(blank), bool)
        blank[blank] = values.is_null().to_numpy()
    return blank


def squeezed(name: str) -> str:
    """Fold a column's name further, so that `CompanyID` and `company.id` are `company_id`."""
    return re.sub(r"[\s_.\-\ufeff\u200b]", "", name.casefold())


def _filled(indices: pa.Array) -> pa.Array:
    return indices.fill_null(-1) if indices.null_count else indices


def _cost_to_search(column: pa.ChunkedArray) -> tuple[bool, bool, bool]:
    kind = column.type
    return column.null_count > 0, not pa.types.is_primitive(kind), pa.types.is_dictionary(kind)


def _composed(text: pa.Array | pa.ChunkedArray) -> pa.Array | pa.ChunkedArray:
    apart = pc.unique(text.filter(pc.match_substring_regex(text, "[\u0300-\u036f]")))
    joined = pa.array([unicodedata.normalize("NFC", old) for old in apart.tolist()], text.type)
    return pc.coalesce(pc.take(joined, pc.index_in(text, apart)), text)


def _visible_ascii(text: pa.Array | pa.ChunkedArray) -> bool:
    # As signed bytes, all that lies beyond ASCII is negative.
    return all(data.view(np.int8).min(initial=127) > ord(" ") for data in raw_text(text))


def _categorical(indices: NDArray[Any], labels: Sequence[str | None]) -> pd.Series:
    """Return `labels[indices]` (-1 is missing), with the labels in use as sorted categories."""
    indices, used = indices.astype(np.int32, copy=False).view(), np.zeros(len(labels) + 1, bool)
    indices.flags.writeable = False  # or Numba would compile for both kinds
    if many := len(indices) >= MANY_ROWS:
        _mark_used(indices, used)
    else:
        used[indices] = True
    kept = [label if use else None for label, use in zip(labels, used[:-1].tolist(), strict=True)]
    positions, categories = pd.factorize(pd.Index([*kept, None], dtype="str"), sort=True)
    dtype = pd.CategoricalDtype(categories)
    narrow = pd.Categorical.from_codes(positions, dtype=dtype, validate=False).codes.copy()
    codes = _looked_up(narrow, indices) if many else narrow[indices]
    return pd.Series(pd.Categorical.from_codes(codes, dtype=dtype, validate=False), copy=False)


@compiled
def _mark_used(indices: NDArray[np.int32], used: Bools) -> None:
    for index in indices:
        used[index] = True


@compiled
def _looked_up(table: NDArray[Any], indices: NDArray[np.int32]) -> NDArray[Any]:
    """Do as `table[indices]`, for which NumPy would first widen every index to eight bytes."""
    found = np.empty(len(indices), table.dtype)
    for row in range(len(indices)):
        found[row] = table[indices[row]]
    return found
