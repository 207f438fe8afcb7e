"""The strictest targets that `design.sample_size` can buy. All move in proportion."""

import math
from collections.abc import Callable

import pandas as pd
from scipy.optimize import brentq

from econsurvey.errors import SettingsError
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.vocabulary import EMPLOYER

# The search is on the logarithm of the common target, in percent.
_START, _STRICTEST, _LOOSEST = math.log(2), math.log(1e-7), math.log(1e9)
_TOLERANCE = 1e-3


def affordable_targets(size_at: Callable[[float], int], *, wanted: int) -> list[float]:
    """Return the common targets tried whose sample is at most `wanted`, the strictest first.

    A target about 0.1% stricter than the first needs a larger sample, unless none does. Raises
    SettingsError if even the loosest needs more than `wanted`.
    """
    sizes: dict[float, int] = {}

    def excess(point: float) -> float:
        if point not in sizes:
            sizes[point] = size_at(math.exp(point))
        return math.log(sizes[point] / (wanted + 0.5))

    point, step = _START, math.copysign(1, excess(_START))
    while (further := min(max(point + step, _STRICTEST), _LOOSEST)) != point:
        if excess(point) * excess(further) < 0:
            brentq(excess, point, further, xtol=_TOLERANCE)
            break
        point, step = further, 2 * step
    if (least := min(sizes.values())) > wanted:
        raise SettingsError(
            f"design.sample_size is {wanted:,}, but the certainty companies and the least that "
            f"each stratum needs come to {least:,}. Raise it to at least {least:,}, or take fewer "
            "with certainty, use fewer industries or strata, or raise design.max_weight."
        )
    return [math.exp(point) for point in sorted(sizes) if sizes[point] <= wanted]


def design_reached(design: DesignSettings, strata: pd.DataFrame) -> DesignSettings:
    """Return `design` with the targets that its `strata` were given."""
    rows = strata[strata["segment"] == EMPLOYER].drop_duplicates("industry")
    targets = dict(zip(rows["industry"], rows["target_rse"].tolist(), strict=True))
    name, target = next(iter(targets.items()))
    scaled = design.at_target(design.common_target * target / design.target_for(name))
    return scaled.model_copy(update={"target_rse": targets | {"default": scaled.common_target}})


def budget_note(design: DesignSettings, strata: pd.DataFrame) -> str:
    """Say what `design.sample_size` bought."""
    employers = strata[strata["segment"] == EMPLOYER]
    size, reached = employers["sample_size"].sum(), design_reached(design, strata)
    if size == employers["population"].sum():
        return f"design.sample_size covers all {size:,} employers, so every one is taken."
    low, high = (f"{rounded_up(t):g}%" for t in employers["target_rse"].agg(["min", "max"]))
    note = f"{size:,} employers buy a target RSE of {low}" + f" to {high}" * (low != high)
    if design.method == "chromy" and employers["geography"].nunique() > 1:
        note += f", and {rounded_up(reached.subnational_rse):g}% by area"
    return f"{note}."


def rounded_up(target: float) -> float:
    """Return a target to three digits, so that it is still met."""
    if not target:
        return 0.0
    decimals = 2 - math.floor(math.log10(target))
    return round(math.ceil(target * 10.0**decimals - 1e-9) / 10.0**decimals, decimals)
