"""Estimates derived from others. Each result can be the input of the next.

These are the Census Bureau's approximations. They ignore covariance and can err either way.
"""

import numpy as np
from numpy.typing import NDArray

from econsurvey.acs.estimates import Estimate, assemble, broadcast, gravest_note
from econsurvey.acs.notes import Note, inherited
from econsurvey.acs.periods import Period, overlap
from econsurvey.errors import MethodError

# Rounding errors can part a sum from its whole, or the two terms under a root from each other.
_ROUNDING = 1e-12


def add(*terms: Estimate, largest_zero: bool = False) -> Estimate:
    """Add estimates element by element: SE = sqrt(Σ SE²).

    With `largest_zero`, only the largest SE among the estimates of 0 counts.
    """
    if not terms:
        raise MethodError("There is nothing to add. Give at least one estimate.")
    parts = zip(*((term.value, term.se, term.note) for term in terms), strict=True)
    stacked = Estimate(*(np.stack(broadcast(*part)) for part in parts))
    return total(stacked, axis=0, largest_zero=largest_zero)


def total(estimates: Estimate, *, axis: int | None = None, largest_zero: bool = False) -> Estimate:
    """Add up the elements of an array of estimates, or those along one axis, as `add` does."""
    if not np.size(estimates.value):
        raise MethodError("There is nothing to add. Give at least one estimate.")
    variance, pooled = estimates.se**2, (estimates.value == 0) & largest_zero
    of_zeros = np.max(np.where(pooled, variance, 0.0), axis=axis)
    return assemble(
        np.sum(estimates.operand, axis=axis),
        np.sqrt(np.sum(np.where(pooled, 0.0, variance), axis=axis) + of_zeros),
        inherited(np.asarray(np.max(estimates.note, axis=axis))),
    )


def difference(
    a: Estimate, b: Estimate, *, periods: tuple[Period, Period] | None = None
) -> Estimate:
    """Return A − B: SE = sqrt(1 − C) sqrt(SE_A² + SE_B²), C being the overlap of the periods."""
    note = gravest_note(a, b)
    shared = overlap(*periods) if periods else 0
    return assemble(a.operand - b.operand, np.sqrt(float(1 - shared)) * np.hypot(a.se, b.se), note)


def product(a: Estimate, b: Estimate) -> Estimate:
    """Return A × B: SE = sqrt(A² SE_B² + B² SE_A²)."""
    note = gravest_note(a, b)
    return assemble(a.operand * b.operand, np.hypot(a.operand * b.se, b.operand * a.se), note)


def ratio(a: Estimate, b: Estimate) -> Estimate:
    """Return R = A / B, where A is not part of B: SE = sqrt(SE_A² + R² SE_B²) / |B|."""
    note = np.maximum(gravest_note(a, b), (b.operand == 0) * Note.ZERO_DENOMINATOR)
    base = np.where(b.operand == 0, np.nan, b.operand)
    value = a.operand / base
    return assemble(value, np.hypot(a.se, value * b.se) / np.abs(base), note)


def proportion(part: Estimate, whole: Estimate) -> Estimate:
    """Return P = A / B, where A is part of B: SE = sqrt(SE_A² − P² SE_B²) / B.

    At P = 1 the SE is SE_A / B; otherwise, with 0 or less under the root, it is that of a
    ratio. The note says which formula was used. Raises MethodError if P is outside [0, 1].
    """
    as_ratio = ratio(part, whole)
    is_whole = np.abs(as_ratio.value - 1) <= _ROUNDING
    value = np.where(is_whole, 1.0, as_ratio.value)
    if (outside := (value < 0) | (value > 1)).any():
        place = f" (first at position {np.argmax(outside)})" if value.size > 1 else ""
        raise MethodError(
            f"The part is not between 0 and the whole{place}, so this is no proportion. "
            "Give the part first, or use `ratio` if it is not a subset of the whole."
        )
    base = np.where(whole.operand == 0, np.nan, np.abs(whole.operand))
    under_root = part.se**2 - (value * whole.se) ** 2
    negative = (under_root <= _ROUNDING * part.se**2) & (as_ratio.se > 0)
    se = np.select(
        [is_whole, negative], [part.se / base, as_ratio.se], np.sqrt(under_root.clip(0)) / base
    )
    formula = np.select([is_whole, negative], [Note.WHOLE, Note.NEGATIVE_ROOT], Note.PROPORTION)
    return assemble(value, se, np.maximum(as_ratio.note, formula))


def nearly_cancels(part: Estimate, whole: Estimate) -> NDArray[np.bool_]:
    """Say where the proportion formula holds, but might not if margins were not whole numbers."""
    share = proportion(part, whole)
    within_rounding = part.moe - 0.5 <= share.value * (whole.moe + 0.5)
    # Small margins are all within rounding of each other, and may well have decimals.
    shrunk = share.se < ratio(part, whole).se / 4
    return np.asarray((share.note == Note.PROPORTION) & within_rounding & shrunk)


def percent(part: Estimate, whole: Estimate) -> Estimate:
    """Return 100 times the proportion; the SE is in percentage points."""
    share = proportion(part, whole)
    return Estimate(100 * share.value, 100 * share.se, share.note)
