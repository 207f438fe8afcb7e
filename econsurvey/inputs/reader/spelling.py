"""How numbers are spelt in text: separators, signs and currencies.

A column has millions of values but few shapes, such as `(9,999.99)`, so each shape is judged once.
"""

import re
from dataclasses import dataclass
from enum import IntFlag
from functools import lru_cache

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey.arrays import Bools, Floats
from econsurvey.inputs.reader.placeholders import NO_NUMBER

_SPACERS = " \u00a0\u202f\u2009'\u2019"
_DASHES = "-\u2212\u2013\u2014"
_CURRENCY = re.compile(r"US\$|USD|EUR|GBP|[$€£¥]")
_AROUND = f"{_SPACERS}{_DASHES}+()$€£¥USDEURGBP"
_PARTS = re.compile(rf"([^09.,]*)([09.,](?:[09.,{_SPACERS}]*[09.,])?)([eE][+-]?[09]+)?([^09]*)")
_SIGNS = {"#": False, "+#": False, "#+": False, "-#": True, "#-": True, "(#)": True}


class Trait(IntFlag):
    """What a value's shape says. One that is neither POINT nor COMMA is not a number."""

    POINT = 1  # it is a number if the decimal mark is a point
    COMMA = 2
    HAS_POINT = 4
    HAS_COMMA = 8
    SPACED = 16
    NEGATIVE = 32
    BOOKED = 64  # negative by brackets or a trailing minus
    CURRENCY = 128
    DOLLARS = 256
    DASH = 512
    MISSING = 1024


@dataclass(frozen=True)
class Spelt:
    """Trimmed text, and the traits of each value."""

    text: pa.Array
    traits: np.typing.NDArray[np.int16]

    def has(self, trait: Trait) -> Bools:
        found: Bools = self.traits & int(trait) != 0
        return found

    def only(self, mark: str) -> Bools:
        """Say which values are numbers with this decimal mark and not with the other."""
        point, comma = self.has(Trait.POINT), self.has(Trait.COMMA)
        return point & ~comma if mark == "." else comma & ~point

    def doubtful(self) -> Bools:
        """Say which values, like `1,234`, are two different numbers under the two marks."""
        marked = self.has(Trait.HAS_POINT | Trait.HAS_COMMA)
        return marked & self.has(Trait.POINT) & self.has(Trait.COMMA)

    def numbers(self, mark: str) -> Floats:
        """Return the values under a decimal mark; NaN where they are missing or not numbers."""
        readable = self.has(Trait.POINT if mark == "." else Trait.COMMA)
        digits = pc.utf8_trim(pc.if_else(readable, self.text, None), _AROUND)
        if self.has(Trait.SPACED).any():
            digits = pc.replace_substring_regex(digits, f"[{_SPACERS}]", "")
        digits = pc.replace_substring(digits, "," if mark == "." else ".", "")
        digits = pc.replace_substring(digits, ",", ".")
        sizes = digits.cast(pa.float64()).to_numpy(zero_copy_only=False)
        return np.where(self.has(Trait.DASH), 0, np.where(self.has(Trait.NEGATIVE), -sizes, sizes))


def spell(column: pa.ChunkedArray) -> Spelt:
    text = pc.utf8_trim_whitespace(column.cast(pa.large_string()).combine_chunks()).fill_null("")
    _, offsets, data = text.buffers()
    starts = np.frombuffer(offsets, np.int64)[text.offset : text.offset + len(text) + 1]
    given = np.frombuffer(data or b"", np.uint8)
    digit = (given >= ord("0")) & (given <= ord("9"))
    follows = np.append(False, digit)
    follows[starts] = False
    # Every digit becomes 9, except a zero that starts a run: `0,123` is not in doubt.
    shaped = np.where(digit & (follows[:-1] | (given != ord("0"))), np.uint8(ord("9")), given)
    buffers = [None, pa.py_buffer(starts), pa.py_buffer(shaped)]
    shapes = pa.Array.from_buffers(pa.large_string(), len(text), buffers).dictionary_encode()
    traits = np.array([_traits(shape) for shape in shapes.dictionary.tolist()], np.int16)
    return Spelt(text, traits[shapes.indices.to_numpy()])


@lru_cache(4096)
def _traits(shape: str) -> int:
    if shape in ("", ".", *NO_NUMBER):
        return Trait.MISSING
    if _bare(shape) == "-":
        return Trait.DASH
    if not (parts := _PARTS.fullmatch(shape)):
        return 0
    before, body, exponent, after = parts.groups()
    if (sign := _bare(f"{before}#{after}")) not in _SIGNS or "#" in shape:
        return 0
    body = re.sub(f"[{_SPACERS}]", " ", body)
    found = {
        Trait.POINT: _fits(body, ".", " " if exponent else ", "),
        Trait.COMMA: _fits(body, ",", " " if exponent else ". "),
        Trait.HAS_POINT: "." in body,
        Trait.HAS_COMMA: "," in body,
        Trait.SPACED: " " in body,
        Trait.NEGATIVE: _SIGNS[sign],
        Trait.BOOKED: sign in ("#-", "(#)"),
        Trait.CURRENCY: _CURRENCY.search(shape),
        Trait.DOLLARS: "$" in before,
    }
    return sum(trait for trait, holds in found.items() if holds)


def _bare(text: str) -> str:
    text = re.sub("[ \u00a0\u202f\u2009]", "", _CURRENCY.sub("", text, count=1))
    return re.sub(f"[{_DASHES}]", "-", text)


def _fits(body: str, mark: str, separators: str) -> bool:
    whole = rf"[09]+|99{{0,2}}([{separators}])[09]{{3}}(\1[09]{{3}})*"
    return re.fullmatch(rf"(?:{whole})(?:[{mark}][09]*)?|[{mark}][09]+", body) is not None
