"""Are the estimates possible, and about as precise as the design meant them to be?"""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.totals import is_national
from econsurvey.methods.flags import NO_DENOMINATOR, has_flag
from econsurvey.settings.sections.gates import GateSettings
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.vocabulary import ALL, EMPLOYER, UNCLASSIFIED
from schemas.gates.checks import GateResult, Measure, listed, measured_suite
from schemas.gates.responses import response_rate
from schemas.gates.validation import validate


def check_estimates(
    estimates: pd.DataFrame,
    quality: pd.DataFrame,
    *,
    key_item: str,
    min_response_rate: float,
    max_rse: float,
) -> list[GateResult]:
    """Stop estimates that are impossible and warn of those that are implausible.

    Both thresholds are in percent. The response rate is the lowest among the segments' totals.
    """
    limits = GateSettings(min_response_rate=min_response_rate, max_rse=max_rse)
    if measures := estimate_measures(estimates, key_item=key_item, limits=limits):
        measures.append(response_rate(quality, limits))
    return validate([measured_suite("estimates", measures, limits)])[0].results


def estimate_measures(
    estimates: pd.DataFrame,
    *,
    key_item: str,
    limits: GateSettings,
    design: DesignSettings | None = None,
) -> list[Measure]:
    """`design` has the targets. A sample drawn elsewhere has none."""
    if estimates.empty:
        return []
    national = estimates[is_national(estimates)]
    return [
        *_cells(estimates),
        *_totals(national, key_item, limits),
        *(_industries(national, key_item, limits, design) if design else ()),
    ]


def _cells(estimates: pd.DataFrame) -> list[Measure]:
    estimate, se, lower, upper = (
        estimates[column].to_numpy(dtype=float, na_value=np.nan)
        for column in ("estimate", "se", "lower", "upper")
    )
    no_interval = np.isnan(se) & np.isnan(lower) & np.isnan(upper)
    # Small cells often lack one, and the release then says so.
    flags = estimates.reindex(columns=["flag"])["flag"]
    explained = has_flag(flags, "no_variance", "no_respondents", NO_DENOMINATOR)
    faults = {
        "estimate_finite": (
            ~np.isfinite(estimate) & ~has_flag(flags, NO_DENOMINATOR),
            "Some estimates are missing or infinite; look for extreme responses or weights.",
        ),
        "se_possible": (
            (se < 0) | np.isinf(se),
            "Some standard errors are negative or infinite; look for extreme responses or weights.",
        ),
        "se_present": (
            np.isnan(se) & ~explained,
            "Some estimates have no standard error; do not publish them.",
        ),
        "interval_around_estimate": (
            ~(no_interval | ((lower <= estimate) & (estimate <= upper))),
            "Some confidence intervals do not contain their estimate; report this as a fault.",
        ),
    }
    return [Measure(name, bad.sum(), text, at_most=0) for name, (bad, text) in faults.items()]


def _totals(national: pd.DataFrame, key_item: str, limits: GateSettings) -> list[Measure]:
    totals = national[(national["segment"] == ALL) & (national["level"] == "total")]
    key = totals[totals["item"] == key_item]
    zeros = int((key["estimate"] == 0).sum())
    return [
        Measure(
            "national_respondents",
            totals["respondents"].astype(float).max(),
            "The national total has no respondents; check that the responses' company ids "
            "and statuses match the sample.",
            at_least=1,
        ),
        Measure(
            "key_total_present",
            len(key),
            f"There is not exactly one national total of {key_item}; check estimation.items.",
            at_least=1,
            at_most=1,
        ),
        Measure(
            "key_rse",
            # A total of zero has no RSE, and has a warning of its own.
            0.0 if zeros else key["rse"].astype(float).max(),
            f"The national RSE of {key_item} is above {limits.max_rse:g}%, or unknown; "
            "review the largest weighted responses.",
            at_most=limits.max_rse,
        ),
        Measure(
            "key_total_nonzero",
            zeros,
            f"The national total of {key_item} is zero; check its column in the responses.",
            at_most=0,
        ),
    ]


def _industries(
    national: pd.DataFrame, key_item: str, limits: GateSettings, design: DesignSettings
) -> Iterator[Measure]:
    key = national[(national["item"] == key_item) & (national["segment"] == EMPLOYER)]
    # A map such as naics3 is also a level, and may be published under that name alone.
    level = "industry" if (key["level"] == "industry").any() else design.industries
    cells = key[(key["level"] == level) & (key["code"] != UNCLASSIFIED) & key["rse"].notna()]
    if cells.empty or not design.common_target:  # a census has no target to miss
        return
    over = cells["rse"] > limits.max_target_multiple * cells["code"].map(design.target_for)
    yield Measure(
        "industry_rse",
        100 * over.mean(),
        f"The RSE of {key_item} is over {limits.max_target_multiple:g} times its target in "
        f"{over.sum():,} of {len(over):,} industries: {listed(cells.loc[over, 'code'])}; review "
        "their response and their largest weighted reports.",
        at_most=limits.max_industries_over_target,
    )
