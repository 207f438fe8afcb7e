"""The Z test of a difference."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from econsurvey.acs.derived import difference
from econsurvey.acs.estimates import Estimate, assemble
from econsurvey.acs.notes import Note
from econsurvey.acs.periods import Period
from econsurvey.errors import MethodError

MOST_PAIRED_ROWS = 4_000
# A difference that equals its margin is not significant, whichever way the division rounds.
_ROUNDING = 1e-9


@dataclass(frozen=True, eq=False)
class ZTest:
    """Where no test is possible `z` is NaN, `significant` is None and `reason` says why."""

    difference: Estimate
    z: NDArray[np.float64]
    critical_value: float

    @property
    def significant(self) -> Any:
        """True, False or None, or an array of them."""
        beyond = np.abs(self.z) > self.critical_value * (1 + _ROUNDING)
        return np.where(np.isnan(self.z), np.array(None), beyond)[()]

    @property
    def p_value(self) -> Any:
        """Two-sided."""
        from scipy.special import ndtr

        return 2 * ndtr(-np.abs(self.z))

    @property
    def reason(self) -> Any:
        return self.difference.reason


def critical_value(confidence: float) -> float:
    """Return the two-sided normal quantile to the published three decimals: 1.645 for 90."""
    if not 1 < confidence < 100:
        raise MethodError("Give the confidence level in percent and below 100, such as 90 or 95.")
    return round(-NormalDist().inv_cdf((100 - confidence) / 200), 3)


def z_test(
    a: Estimate,
    b: Estimate,
    *,
    confidence: float = 90,
    periods: tuple[Period, Period] | None = None,
) -> ZTest:
    """Test Z = (A − B) / SE(A − B) against the critical value of `confidence` percent."""
    gap = difference(a, b, periods=periods)
    exact = gap.se == 0
    return ZTest(
        assemble(gap.value, gap.se, np.where(exact, Note.NO_SAMPLING_ERROR, gap.note)),
        gap.value / np.where(exact, np.nan, gap.se),
        critical_value(confidence),
    )


def all_pairs(estimates: Estimate, *, confidence: float = 90) -> pd.DataFrame:
    """Test every pair once, with no allowance for the number of tests.

    Columns: `first` and `second` (positions), `difference` (first − second), `se`, `z`,
    `p_value`, `significant` (missing where no test is possible) and `note`.
    """
    count = np.size(estimates.value)
    if np.ndim(estimates.value) != 1 or count < 2:
        raise MethodError("Pairs need a list of at least two estimates.")
    if count > MOST_PAIRED_ROWS:
        raise MethodError(
            f"{count:,} estimates make {count * (count - 1) // 2:,} pairs. "
            f"Choose at most {MOST_PAIRED_ROWS:,} of them."
        )
    first, second = np.triu_indices(count, k=1)
    test = z_test(estimates[first], estimates[second], confidence=confidence)
    return pd.DataFrame(
        {
            "first": first,
            "second": second,
            "difference": test.difference.value,
            "se": test.difference.se,
            "z": test.z,
            "p_value": test.p_value,
            "significant": pd.arrays.BooleanArray(test.significant.astype(bool), np.isnan(test.z)),
            "note": pd.array(test.reason, dtype="str"),
        }
    )


def name_pairs(tests: pd.DataFrame, rows: pd.DataFrame, *, key: str, name: str) -> pd.DataFrame:
    """Give the `tests` of `all_pairs` a verdict, and each side its `key`, `name` and estimate."""
    sides = {
        f"{side}{suffix}": rows[column].array.take(tests[side].to_numpy())
        for side in ("first", "second")
        for suffix, column in (("_id", key), ("", name), ("_estimate", "estimate"))
    }
    verdicts = pd.array(["no test", "not significant", "first is higher", "first is lower"], "str")
    outcome = np.select(
        [tests["z"].isna(), ~tests["significant"].to_numpy(bool, na_value=False), tests["z"] > 0],
        [0, 1, 2],
        3,
    )
    result = pd.DataFrame(sides).join(tests.drop(columns=["first", "second"]))
    result.insert(result.shape[1] - 1, "verdict", pd.Series(verdicts.take(outcome)))
    return result
