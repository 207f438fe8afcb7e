"""Where the marks of an interval plot go. Positions are in percent of the plot's width."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.publish.pages.html import number

# A limit this little below zero is not worth a whole step of the axis.
_SLIVER = 0.02


@dataclass(frozen=True)
class Point:
    """`text` is the printed figure. The limits are NaN if there is no standard error."""

    label: str
    text: str
    value: float
    lower: float
    upper: float
    muted: bool = False


@dataclass(frozen=True)
class Mark:
    """`at` is None for a value beyond the axis, and `span` for a point without an interval."""

    point: Point
    at: float | None
    span: tuple[float, float] | None
    runs_left: bool
    runs_right: bool


@dataclass(frozen=True)
class Plot:
    marks: list[Mark]
    ticks: list[tuple[float, str]]
    zero: float

    @property
    def cut(self) -> bool:
        return any(mark.runs_left or mark.runs_right for mark in self.marks)


def interval_plot(
    points: Sequence[Point], *, reach: float = math.inf, words: Words = ENGLISH
) -> Plot:
    """Put the points on an axis that holds zero.

    It stops at the first tick at or past ±`reach`, so that one wild figure cannot flatten the rest.
    """
    ends = [x for p in points for x in (p.value, p.lower, p.upper) if math.isfinite(x)]
    least, most = max(min([0, *ends]), -reach), min(max([0, *ends]), reach)
    if math.isinf(reach) and -least < _SLIVER * most and not any(p.value < 0 for p in points):
        least = 0
    ticks = round_ticks(least, most)
    low, high = ticks[0], ticks[-1]

    def position(value: float) -> float:
        return round(100 * (min(max(value, low), high) - low) / (high - low), 2)

    marks = [
        Mark(
            point,
            at=position(point.value) if low <= point.value <= high else None,
            span=None
            if math.isnan(point.lower + point.upper)
            else (position(point.lower), position(point.upper)),
            runs_left=point.value < low or point.lower < low,
            runs_right=point.value > high or point.upper > high,
        )
        for point in points
    ]
    labels = [(position(tick), number(tick, words=words)) for tick in ticks]
    return Plot(marks, labels, position(0))


def round_ticks(low: float, high: float) -> list[float]:
    """Return a few whole multiples of 1, 2 or 5 times a power of ten that span `low` to `high`."""
    most = 5 if max(-low, high) < 5e5 else 3  # long labels must still fit across a phone
    power = 10 ** math.floor(math.log10(max((high - low) / most, 1)))
    step = next(
        step
        for step in (power * multiple for multiple in (1, 2, 5, 10, 20))
        if math.ceil(high / step) - math.floor(low / step) <= most
    )
    first = math.floor(low / step)
    return [step * index for index in range(first, max(math.ceil(high / step), first + 1) + 1)]
