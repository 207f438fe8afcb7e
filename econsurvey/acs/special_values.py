"""Published values as numbers. Symbols and their numeric codes never come out as numbers.

Source: U.S. Census Bureau, "Notes on ACS Estimate and Annotation Values".
"""

from dataclasses import dataclass
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from econsurvey.acs.notes import Note, Notes
from econsurvey.errors import MethodError

Field = Literal["estimate", "margin"]

# Symbol, numeric code, meaning as an estimate (None: it cannot be one), meaning as a margin.
_SPECIAL = (
    ("*****", -555555555, None, Note.CONTROLLED),
    ("**", -222222222, None, Note.TOO_FEW_FOR_MARGIN),
    ("***", -333333333, None, Note.OPEN_ENDED),
    ("-", -666666666, Note.NOT_COMPUTED, Note.MARGIN_WITHHELD),
    ("N", -999999999, Note.TOO_FEW_TO_SHOW, Note.MARGIN_WITHHELD),
    ("(X)", -888888888, Note.NOT_APPLICABLE, Note.MARGIN_WITHHELD),
)
# A code that has passed through single precision, or seven printed digits, moves by up to this.
_CODE_DRIFT = 50
_BLANKS = ("", "NA", "N/A", "NAN", "NULL", "NONE")
_NUMBER = r"[+-]?(([1-9][0-9]{0,2}(,[0-9]{3})+|[0-9]+)(\.[0-9]*)?|\.[0-9]+)(E[+-]?[0-9]+)?"
PLUS_MINUS = r"±|\+/-|\+-"

FAULTS: dict[Field, tuple[str, str]] = {
    "estimate": (
        "not an estimate",
        "Use a number such as 1,234 or 50.8%, a bound such as 250,000+, or one of -, N and (X).",
    ),
    "margin": (
        "not a margin of error",
        "Use a number that is not negative, such as 56, ±56 or +/-56, or one of *****, ***, **, "
        "N and (X).",
    ),
}


@dataclass(frozen=True)
class Decoded:
    """`number` is NaN for a special value, except that it holds a coded median's bound."""

    number: NDArray[np.float64]
    note: Notes
    unreadable: NDArray[np.bool_]


def decode(values: ArrayLike, field: Field) -> Decoded:
    """Decode text, integers or floats of any shape, marking the values that make no sense."""
    given = values if isinstance(values, pd.Series) else np.asarray(values)
    flat = given if isinstance(given, pd.Series) else pd.Series(given.ravel())
    note = np.zeros(len(flat), dtype=np.int8)
    if flat.dtype.kind in "iuf":
        number = flat.to_numpy(dtype=np.float64, na_value=np.nan, copy=True)
        blank = np.isnan(number)
    else:
        number, blank = _parse(flat, field, note)
    note[blank] = Note.BLANK if field == "estimate" else Note.BLANK_MARGIN
    for _, code, as_estimate, as_margin in _SPECIAL:
        coded = np.abs(number - code) <= _CODE_DRIFT
        number[coded] = np.nan
        note[coded] = (as_estimate if field == "estimate" else as_margin) or Note.NONE
    unreadable = ~np.isfinite(number) & (note == Note.NONE)
    if field == "margin":
        unreadable |= number < 0
    return Decoded(*(np.reshape(part, given.shape) for part in (number, note, unreadable)))


def decode_strictly(values: ArrayLike, field: Field) -> Decoded:
    """As `decode`, but raise MethodError for an unreadable value."""
    decoded = decode(values, field)
    if decoded.unreadable.any():
        position = int(np.argmax(decoded.unreadable))
        place = f" (position {position})" if decoded.number.size > 1 else ""
        fault, remedy = FAULTS[field]
        raise MethodError(f"'{np.asarray(values).flat[position]}'{place} is {fault}. {remedy}")
    return decoded


def _parse(
    values: pd.Series, field: Field, note: Notes
) -> tuple[NDArray[np.float64], NDArray[np.bool_]]:
    """Return the numbers, with symbols as their codes, and the blanks; note coded medians."""
    text = values.astype("str").fillna("").str.strip().str.upper().str.replace("−", "-")
    blank = text.isin(_BLANKS).to_numpy()
    if field == "margin":
        text = text.str.replace(rf"^({PLUS_MINUS})\s*", "", regex=True)
    text = text.str.removeprefix("$").str.removesuffix("%")
    if field == "estimate":
        for sign, meaning in (("+", Note.TOP_CODED), ("-", Note.BOTTOM_CODED)):
            coded = text.str.fullmatch(rf"({_NUMBER}|MEDIAN)\{sign}")
            note[coded.to_numpy()] = meaning
            text = text.mask(coded, text.str.removesuffix(sign))
    digits = text.where(text.str.fullmatch(_NUMBER)).str.replace(",", "").str.removeprefix("+")
    number = digits.astype("float64[pyarrow]").to_numpy(np.float64, na_value=np.nan, copy=True)
    for symbol, code, *_ in _SPECIAL:
        number[(text == symbol).to_numpy()] = code
    return np.asarray(number, dtype=np.float64), blank
