"""Which establishments belong to a survey of private, nonfarm, domestic employers.

Source of the excluded groups: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling
and Estimation Methodologies". Their coding is our own.
"""

import math
from functools import lru_cache

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import MethodError
from econsurvey.geography import TERRITORIES
from econsurvey.methods.frame.naics import distinct_codes, usable_code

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

_EXCLUDED_PREFIXES = {
    "government": ("92",),
    "postal_service": ("491",),
    "agricultural_production": ("111", "112"),
    "private_household": ("814",),
}


@lru_cache(maxsize=1 << 14)
def code_exclusion(code: str | None) -> str | None:
    """Return the reason that a NAICS code is out of scope, or None if it is in scope."""
    usable = usable_code(code) or ""
    return next(
        (why for why, starts in _EXCLUDED_PREFIXES.items() if usable.startswith(starts)), None
    )


def exclusion_reasons(table: pd.DataFrame, *, require_state: bool = True) -> pd.Series:
    """Return each row's first matching reason in `REASONS`; missing where it is in scope.

    The rules read `naics`, `state`, `payroll` and the flags `government` and `foreign`. A rule
    whose column is absent is skipped, as is `unknown_state` when `require_state` is false.
    """
    in_scope = len(REASONS)
    first = np.full(len(table), in_scope, dtype=np.int8)

    def exclude(reason: str, rows: Bools) -> None:
        first[rows] = np.minimum(first[rows], REASONS.index(reason))

    if "naics" in table:
        positions, codes = distinct_codes(table["naics"])
        ranks = [REASONS.index(why) if (why := code_exclusion(c)) else in_scope for c in codes]
        first[:] = np.array([*ranks, in_scope], dtype=np.int8)[positions]
    for flag in ("government", "foreign"):
        if flag in table:
            exclude(flag, table[flag].to_numpy(dtype=bool, na_value=False))
    if "state" in table:
        positions, states = distinct_codes(table["state"])
        exclude("territory", np.array([*(s in TERRITORIES for s in states), False])[positions])
        if require_state:
            exclude("unknown_state", positions < 0)
    if "payroll" in table:
        payroll = table["payroll"].to_numpy(dtype=np.float64, na_value=np.nan)
        exclude("invalid_payroll", ~np.isfinite(payroll) | (payroll < 0))

    first[first == in_scope] = -1
    reasons = pd.Categorical.from_codes(first, dtype=pd.CategoricalDtype(list(REASONS)))
    return pd.Series(reasons, index=table.index, name="reason")


def count_exclusions(excluded: pd.DataFrame) -> pd.DataFrame:
    """Return `reason`, `establishments` and `payroll`, with a row for each of `REASONS`.

    Payroll is summed exactly and rounded once, so row order cannot matter. Unknown payroll adds
    nothing; negative payroll is added as it stands.
    """
    payroll = excluded["payroll"].to_numpy(dtype=np.float64, na_value=np.nan)
    matches = [(excluded["reason"] == reason).to_numpy(dtype=bool) for reason in REASONS]
    counts = [int(rows.sum()) for rows in matches]
    if strays := len(excluded) - sum(counts):
        raise MethodError(f"{strays:,} rows have no exclusion reason; pass excluded rows only.")
    known = np.isfinite(payroll)
    return pd.DataFrame(
        {
            "reason": list(REASONS),
            "establishments": counts,
            "payroll": [math.fsum(payroll[rows & known].tolist()) for rows in matches],
        }
    )
