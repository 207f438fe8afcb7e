"""The years that an estimate covers."""

import re
from fractions import Fraction

from econsurvey.errors import MethodError

Period = int | str | tuple[int, int]


def years_of(period: Period) -> range:
    """Return the years of 2008, "2006-2008" or (2006, 2008)."""
    text = "-".join(map(str, period)) if isinstance(period, tuple) else str(period)
    found = re.fullmatch(r"(\d{4})(?:\s*[-–]\s*(\d{4}))?", text.strip())
    if not found or not (years := range(int(found[1]), int(found[2] or found[1]) + 1)):
        raise MethodError(f"{text!r} is not a period. Write it as 2008 or 2006-2008.")
    return years


def overlap(first: Period, second: Period) -> Fraction:
    """Return C, the share of their years that two periods have in common.

    Identical periods give 0: that is an ordinary comparison of two areas or groups.
    """
    one, other = years_of(first), years_of(second)
    shared = len(set(one) & set(other))
    if shared and len(one) != len(other):
        raise MethodError(
            f"The periods overlap but cover {len(one)} and {len(other)} years, and no formula "
            "allows for that. Compare periods of the same length."
        )
    return Fraction(0 if one == other else shared, len(one))
