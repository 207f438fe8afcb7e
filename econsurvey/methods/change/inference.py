"""Intervals, and tests of change, from estimates and their standard errors.

Arguments broadcast against each other. A missing input or an undefined result is NaN, never
infinity or zero. Nothing is rounded but by `round_half_away`.

Source: U.S. Census Bureau, Annual Capital Expenditures Survey (2007) and Information and
Communication Technology Survey (2009), "Sampling and Estimation Methodologies".
"""

import math
from dataclasses import dataclass, replace
from statistics import NormalDist

import numpy as np
from numpy.typing import ArrayLike, NDArray

from econsurvey.errors import MethodError

# As in econsurvey.arrays, which would make a quick command wait for Numba.
Floats = NDArray[np.float64]
Bools = NDArray[np.bool_]

# Figures that agree to this share of their size differ only by floating-point error.
_NOISE = 1e-13


@dataclass(frozen=True)
class Change:
    """The change from a prior estimate to a current one, as arrays of one shape.

    Percent changes, their standard errors and their limits are in percentage points, and NaN
    unless the prior estimate is above zero. `significant` is true where the interval of the
    difference excludes zero, and false where there is no such interval.
    """

    difference: Floats
    difference_se: Floats
    difference_lower: Floats
    difference_upper: Floats
    percent_change: Floats
    percent_change_se: Floats
    percent_change_lower: Floats
    percent_change_upper: Floats
    significant: Bools

    @property
    def percent_change_significant(self) -> Bools:
        """The same of the percent change's own interval. In a close case the two differ."""
        size = 100 + np.abs(self.percent_change)
        return _clear_of_zero(self.percent_change_lower, self.percent_change_upper, size=size)


def standard_error(estimate: ArrayLike, rse: ArrayLike) -> Floats:
    """Return |estimate| × rse / 100. It is NaN for an estimate of zero, which has no RSE."""
    size = np.abs(_finite(estimate))
    with np.errstate(over="ignore"):
        return _finite(np.where(size > 0, size * (_spread(rse, "An RSE") / 100), np.nan))


def interval(estimate: ArrayLike, se: ArrayLike, *, multiplier: float) -> tuple[Floats, Floats]:
    """Return the lower and upper limits, estimate ∓ multiplier × se."""
    _check_multiplier(multiplier)
    centre = _finite(estimate)
    with np.errstate(over="ignore"):
        margin = multiplier * _spread(se, "A standard error")
        return _finite(centre - margin), _finite(centre + margin)


def excludes_zero(estimate: ArrayLike, se: ArrayLike, *, multiplier: float) -> Bools:
    """Tell where the interval lies to one side of zero. One that touches zero does not."""
    lower, upper = interval(estimate, se, multiplier=multiplier)
    return _clear_of_zero(lower, upper, size=np.abs(_finite(estimate)))


def multiplier_for(confidence: float) -> float:
    """Return the normal multiplier of a two-sided interval: 1.645 for a `confidence` of 90.

    The level is in percent. One below 50 is refused, so that 0.9 is not taken for 0.9%.
    """
    if not 50 <= confidence < 100:
        raise MethodError("Give the confidence level in percent, from 50 to under 100, such as 90.")
    return -NormalDist().inv_cdf((100 - confidence) / 200)


def confidence_of(multiplier: float) -> float:
    """Return the percent of a normal distribution within `multiplier` standard errors."""
    _check_multiplier(multiplier)
    return 100 * math.erf(multiplier / math.sqrt(2))


def compare(
    current: ArrayLike,
    current_se: ArrayLike,
    prior: ArrayLike,
    prior_se: ArrayLike,
    *,
    multiplier: float,
    correlation: ArrayLike = 0.0,
) -> Change:
    """Compare two estimates, which are independent unless given a `correlation`.

        d  = current - prior    SE(d)  = sqrt(current_se² + prior_se² - 2 Cov)
        PC = 100 d / prior      SE(PC) = 100 sqrt(current_se² + (q prior_se)² - 2 q Cov) / prior

    with q = current / prior and Cov = correlation × current_se × prior_se. With no Cov, SE(PC) is
    the Bureau's q sqrt(RSE² + RSE²), in a form that also holds when the current estimate is zero.
    """
    r = np.asarray(correlation, dtype=np.float64)
    if not np.all(np.abs(r) <= 1):
        raise MethodError("A correlation lies from -1 to 1. Give 0 for independent samples.")
    now, now_se, then, then_se = np.broadcast_arrays(
        _finite(current),
        _spread(current_se, "A standard error"),
        _finite(prior),
        _spread(prior_se, "A standard error"),
    )
    base = np.where(then > 0, then, np.nan)
    with np.errstate(over="ignore", invalid="ignore"):
        difference = _finite(now - then)
        difference_se = _finite(np.where(np.isnan(difference), np.nan, _apart(now_se, then_se, r)))
        percent = _finite(difference / base * 100)
        percent_se = _apart(now_se, now / base * then_se, r) / base * 100
    percent_se = _finite(np.where(np.isnan(percent), np.nan, percent_se))
    lower, upper = interval(difference, difference_se, multiplier=multiplier)
    percent_lower, percent_upper = interval(percent, percent_se, multiplier=multiplier)
    return Change(
        difference=difference,
        difference_se=difference_se,
        difference_lower=lower,
        difference_upper=upper,
        percent_change=percent,
        percent_change_se=percent_se,
        percent_change_lower=percent_lower,
        percent_change_upper=percent_upper,
        significant=_clear_of_zero(lower, upper, size=np.maximum(np.abs(now), np.abs(then))),
    )


def with_margins(
    change: Change,
    *,
    current: Floats,
    prior: Floats,
    margins: tuple[Floats, Floats],
    prior_margins: tuple[Floats, Floats],
    correlation: Floats | float = 0.0,
) -> Change:
    """Return `change` with the limits that follow from each year's margins, below and above.

    A change is too high if this year is too high or last year too low, so the margin below of one
    year joins the margin above of the other, in quadrature (Zou and Donner 2008), less
    what the `correlation` makes the two have in common.
    """
    base = np.where(prior > 0, prior, np.nan)
    known, growth = ~np.isnan(change.difference_se), current / base
    limits = {}
    for name, sign, own, same, other in zip(
        ("lower", "upper"), (-1, 1), margins, prior_margins, prior_margins[::-1], strict=True
    ):
        reach = np.where(known, sign, np.nan)
        limits[f"difference_{name}"] = change.difference + reach * _apart(own, other, correlation)
        percent = 100 * _apart(own, growth * np.where(growth < 0, same, other), correlation) / base
        limits[f"percent_change_{name}"] = change.percent_change + reach * percent
    size = np.maximum(np.abs(current), np.abs(prior))
    clear = _clear_of_zero(limits["difference_lower"], limits["difference_upper"], size=size)
    return replace(change, **limits, significant=clear)


def round_half_away(values: ArrayLike, decimals: int = 0) -> Floats:
    """Round for display, halves away from zero, and never to a negative zero.

    A half is judged as it is written: 1.005 becomes 1.01, though its float is a little less.
    """
    exact = _finite(values)
    scale = 10.0 ** abs(decimals)
    with np.errstate(over="ignore", invalid="ignore"):
        scaled = np.abs(exact) * scale if decimals >= 0 else np.abs(exact) / scale
        whole = np.floor(scaled)
        whole = whole + (scaled - whole >= 0.5 - np.minimum(2 * np.spacing(scaled), 0.01))
        rounded = np.copysign(whole / scale if decimals >= 0 else whole * scale, exact)
    return np.asarray(np.where(scaled < 2**52, rounded, exact) + 0.0)


def format_rounded(value: ArrayLike, decimals: int = 0) -> str:
    """Return one figure as a table prints it, with commas between thousands."""
    return f"{float(round_half_away(value, decimals)):,.{decimals}f}"


def _apart(a: Floats, b: Floats, r: Floats | float) -> Floats:
    """Return sqrt(a² + b² - 2 r a b), in a form that is never negative under the root."""
    return np.asarray(np.hypot(a - r * b, np.sqrt(1 - np.square(r)) * b))


def _finite(values: ArrayLike) -> Floats:
    array = np.asarray(values, dtype=np.float64)
    return np.where(np.isfinite(array), array, np.nan)


def _spread(values: ArrayLike, name: str) -> Floats:
    if np.any(np.asarray(values, dtype=np.float64) < 0):
        raise MethodError(f"{name} cannot be negative. Check the figure and its sign.")
    return _finite(values)


def _check_multiplier(multiplier: float) -> None:
    if not 0 < multiplier < math.inf:
        raise MethodError("The multiplier must be a number above zero, such as 1.6.")


def _clear_of_zero(lower: Floats, upper: Floats, *, size: Floats) -> Bools:
    return np.asarray((lower > _NOISE * size) | (upper < -_NOISE * size))
