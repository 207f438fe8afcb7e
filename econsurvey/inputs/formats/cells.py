"""Columns in which each value has its own type, as in a sheet or a database."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import pyarrow as pa

from econsurvey.inputs.formats.table import Kind


@dataclass(frozen=True, slots=True)
class Padded:
    """A whole number that its format shows with leading zeros."""

    number: float
    shown: str


class Scaled(float):
    """A number that its format shows in thousands or millions."""


@dataclass(frozen=True)
class Unreadable:
    """A cell that is neither a value nor blank."""

    fault: str
    remedy: str


Cell = str | float | Padded | Unreadable | None
"""None is blank."""


def as_shown(value: object) -> str:
    if isinstance(value, str):
        return value
    if isinstance(value, Padded):
        return value.shown
    if isinstance(value, float | Decimal) and math.isfinite(value) and value == int(value):
        return str(int(value))
    return "" if value is None else "#" if isinstance(value, Unreadable) else str(value)


def to_column(values: Sequence[object], kind: Kind) -> pa.Array:
    types = set(map(type, values)) - {type(None)}
    if types <= {str}:
        return pa.array(values, pa.large_string())
    if kind is not Kind.NUMBER:
        return pa.array([as_shown(value) or None for value in values], pa.large_string())
    values = [_number(value) for value in values] if types != {float} else values
    if types <= {int, float, Decimal, Padded}:
        return pa.array(values, pa.float64())
    return pa.array([_without_mark(value) or None for value in values], pa.large_string())


def _number(value: object) -> object:
    if isinstance(value, Padded):
        return value.number
    return float(value) if isinstance(value, int | Decimal) and type(value) is not bool else value


def _without_mark(value: object) -> str:
    """Write 1.234 as 1234e-3, since the text beside it may use the point for thousands."""
    if not isinstance(value, float) or not math.isfinite(value) or value.is_integer():
        return as_shown(value)
    sign, digits, exponent = Decimal(repr(value)).as_tuple()
    return f"{'-' * sign}{''.join(map(str, digits))}e{exponent}"
