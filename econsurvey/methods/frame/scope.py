"""Which establishments belong to a survey of private, nonfarm, domestic employers.

Source of the excluded groups: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling
and Estimation Methodologies". Their coding is our own.
"""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import MethodError
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.methods.frame.hierarchy import NAICS, OUT_OF_SCOPE, Hierarchy
from econsurvey.methods.frame.naics import distinct_codes

NO_PAYROLL = "no_payroll"
# In order of precedence. The last is a fact about a company, so consolidation assigns it.
REASONS = (
    "government",
    "postal_service",
    "agricultural_production",
    "private_household",
    "territory",
    "foreign",
    "unknown_state",
    "invalid_payroll",
    NO_PAYROLL,
)
# Where the office lists the codes that are out of scope, they share one reason.
_OWN_REASONS = (REASONS[0], OUT_OF_SCOPE, *REASONS[REASONS.index("territory") :])


def reasons_under(hierarchy: Hierarchy) -> tuple[str, ...]:
    return REASONS if hierarchy == NAICS else _OWN_REASONS


def exclusion_reasons(
    table: pd.DataFrame,
    *,
    require_state: bool = True,
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
) -> pd.Series:
    """Return each row's first matching reason; missing where it is in scope.

    The rules read `naics`, `state`, `payroll` and the flags `government` and `foreign`. A rule
    whose column is absent is skipped, as is `unknown_state` when `require_state` is false.
    """
    known = reasons_under(hierarchy)
    in_scope = len(known)
    first = np.full(len(table), in_scope, dtype=np.int8)

    def exclude(reason: str, rows: Bools) -> None:
        first[rows] = np.minimum(first[rows], known.index(reason))

    if "naics" in table:
        positions, codes = distinct_codes(table["naics"])
        ranks = [known.index(why) if (why := hierarchy.exclusion(c)) else in_scope for c in codes]
        first[:] = np.array([*ranks, in_scope], dtype=np.int8)[positions]
    for flag in ("government", "foreign"):
        if flag in table:
            exclude(flag, table[flag].to_numpy(dtype=bool, na_value=False))
    if "state" in table:
        positions, states = distinct_codes(table["state"])
        outside = np.array([*(state in places.territories for state in states), False])
        exclude("territory", outside[positions])
        if require_state:
            exclude("unknown_state", positions < 0)
    if "payroll" in table:
        payroll = table["payroll"].to_numpy(dtype=np.float64, na_value=np.nan)
        exclude("invalid_payroll", ~np.isfinite(payroll) | (payroll < 0))

    first[first == in_scope] = -1
    reasons = pd.Categorical.from_codes(first, dtype=pd.CategoricalDtype(list(known)))
    return pd.Series(reasons, index=table.index, name="reason")


def count_exclusions(excluded: pd.DataFrame, reasons: Sequence[str] = REASONS) -> pd.DataFrame:
    """Return `reason`, `establishments` and `payroll`, with a row for each of `reasons`.

    Payroll is summed exactly and rounded once, so row order cannot matter. Unknown payroll adds
    nothing; negative payroll is added as it stands.
    """
    payroll = excluded["payroll"].to_numpy(dtype=np.float64, na_value=np.nan)
    matches = [(excluded["reason"] == reason).to_numpy(dtype=bool) for reason in reasons]
    counts = [int(rows.sum()) for rows in matches]
    if strays := len(excluded) - sum(counts):
        raise MethodError(f"{strays:,} rows have no exclusion reason; pass excluded rows only.")
    known = np.isfinite(payroll)
    return pd.DataFrame(
        {
            "reason": list(reasons),
            "establishments": counts,
            "payroll": [math.fsum(payroll[rows & known].tolist()) for rows in matches],
        }
    )
