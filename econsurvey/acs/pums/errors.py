"""Standard errors of tabulations from the Public Use Microdata Sample (PUMS).

Sources: U.S. Census Bureau, "Accuracy of the PUMS"; Fay and Train (1995).
"""

import warnings
from collections.abc import Container, Sequence
from typing import Literal

import numpy as np
import pandas as pd
import scipy.sparse
from numpy.typing import ArrayLike, NDArray

from econsurvey.acs.estimates import Estimate, assemble, broadcast, fixed
from econsurvey.acs.notes import Note, inherited
from econsurvey.errors import MethodError

REPLICATES = 80
_ROUNDING = 1e-12
_IPUMS_REPLICATES = {"PERWT": "REPWTP", "HHWT": "REPWT"}
# Replicates average to their weight. These are factors between the two, summed over a file.
_DOUBTFUL_GAP, _IMPOSSIBLE_GAP = 1.1, 1.9


class ZeroVarianceWarning(UserWarning):
    """All replicates agree, which is right only for a controlled estimate."""


def weight_columns(weight: str) -> list[str]:
    """Return the names of the full weight and its replicates: PWGTP, PWGTP1 … PWGTP80."""
    return [weight, *(f"{weight}{number}" for number in range(1, REPLICATES + 1))]


def weight_columns_among(weight: str, names: Container[str]) -> list[str]:
    """As `weight_columns`, but with IPUMS's names for the replicates where `names` lack ours."""
    stem = weight if f"{weight}1" in names else _IPUMS_REPLICATES.get(weight, weight)
    return [weight, *weight_columns(stem)[1:]]


def from_replicates(
    estimate: ArrayLike, replicates: ArrayLike, *, controlled: bool = False
) -> Estimate:
    """SE = sqrt(4/80 Σ (θ_r − θ)²), with the 80 θ_r along the last axis of `replicates`.

    Warns of an SE of 0 unless the estimate is `controlled`.
    """
    full, repeated = fixed(estimate), fixed(replicates).value
    if np.shape(repeated) != (*np.shape(full.value), REPLICATES):
        raise MethodError(
            f"Give {REPLICATES} replicates of each estimate, along the last axis; "
            f"their shape is {np.shape(repeated)}."
        )
    if (np.isnan(repeated).any(axis=-1) & ~np.isnan(full.value)).any():
        raise MethodError("A replicate is missing. The standard error needs all 80.")
    result = _replicated(full.value, repeated, inherited(full.note))
    if controlled:
        note = np.where(result.note == Note.SAME_REPLICATES, Note.CONTROLLED, result.note)
        return assemble(result.value, result.se, note)
    if (result.note == Note.SAME_REPLICATES).any():
        warnings.warn(
            "A replicate standard error is 0. Unless that estimate is controlled, use the "
            "design-factor method for it.",
            ZeroVarianceWarning,
            stacklevel=2,
        )
    return result


def tabulate(
    records: pd.DataFrame,
    *,
    weight: str = "PWGTP",
    values: ArrayLike | None = None,
    statistic: Literal["total", "mean"] = "total",
    by: Sequence[str] = (),
) -> pd.DataFrame:
    """Estimate the total or mean of `values` (by default 1, a count) in each group.

    Negative and zero weights are kept. Records whose value is NaN are out of the universe: they
    are left out and counted. Columns: `by`, `records`, `blank`, `estimate`, `moe`, `se`, `note`.
    Raises MethodError if the replicates are too far from the weight to be its own.
    """
    names = weight_columns_among(weight, records.columns)
    if absent := [name for name in (*names, *by) if name not in records]:
        raise MethodError(f"The records lack {len(absent)} needed columns, first {absent[0]}.")
    if statistic not in ("total", "mean"):
        raise MethodError("The statistic must be 'total' or 'mean'.")
    if records.empty:
        raise MethodError("There are no records to tabulate.")
    weights = records[names].to_numpy(np.float64, na_value=np.nan)
    if not np.isfinite(weights).all():
        raise MethodError("Some weights are missing. Every record needs all 81.")
    doubt = _compare_with_replicates(weight, weights.sum(axis=0))
    rows, amounts = broadcast(
        np.arange(len(records)), np.asarray(1.0 if values is None else values, dtype=np.float64)
    )
    known = ~np.isnan(amounts)
    keys, group = pd.DataFrame(index=range(1)), np.zeros(len(records), dtype=np.int64)
    if by:
        groups = records.groupby(list(by), dropna=False, observed=True)
        keys = groups.size().index.to_frame(index=False)
        group = groups.ngroup().to_numpy().astype(np.int64)

    def weighted(column: ArrayLike) -> NDArray[np.float64]:
        cells = (np.where(known, column, 0.0), (group, rows))
        return np.asarray(scipy.sparse.csr_array(cells, shape=(len(keys), len(rows))) @ weights)

    used = np.bincount(group[known], minlength=len(keys))
    figures, note = weighted(amounts), (used == 0) * Note.NOT_APPLICABLE
    if statistic == "mean":
        base = weighted(1.0)
        figures = figures / np.where(base == 0, np.nan, base)
        note = np.maximum(note, (base[:, 0] == 0) * Note.ZERO_DENOMINATOR)
    result = _replicated(figures[:, 0], figures[:, 1:], note)
    return keys.assign(
        records=used,
        blank=np.bincount(group[~known], minlength=len(keys)),
        estimate=result.value,
        moe=result.moe,
        se=result.se,
        note=pd.array(["; ".join(filter(None, (why, doubt))) for why in result.reason], "str"),
    )


def design_factor_total(
    total: ArrayLike, population: ArrayLike, *, design_factor: ArrayLike, sample_percent: float
) -> Estimate:
    """SE = DF sqrt(F Y (1 − Y/N)) for a count Y among the area's N units of the same kind.

    F = (100 − s)/s for an s% file: s is 1, 3 or 5 for the 1-, 3- and 5-year files.
    """
    count, size, scale, note = _design_inputs(total, population, design_factor, sample_percent)
    if ((count < 0) | (count > size)).any():
        raise MethodError("The total must lie between 0 and the area's population.")
    return _designed(count, scale * count * (1 - count / np.where(size == 0, np.nan, size)), note)


def design_factor_percent(
    percent: ArrayLike, base: ArrayLike, *, design_factor: ArrayLike, sample_percent: float
) -> Estimate:
    """SE = DF sqrt(F p (100 − p) / B) for a percent p of the weighted base B."""
    share, size, scale, note = _design_inputs(percent, base, design_factor, sample_percent)
    if ((share < 0) | (share > 100) | (size < 0)).any():
        raise MethodError("The percent must lie between 0 and 100, and its base be positive.")
    return _designed(share, scale * share * (100 - share) / np.where(size == 0, np.nan, size), note)


def _compare_with_replicates(weight: str, sums: NDArray[np.float64]) -> str:
    """Return a note if the weight's sum is far from its replicates', which inflates every SE."""
    full, usual = sums[0], sums[1:].mean()
    low, high = sorted((abs(full), abs(usual)))
    gap = f"{weight} adds up to {full:,.0f}, but its replicates to {usual:,.0f} on average"
    if high > _IMPOSSIBLE_GAP * low:
        raise MethodError(
            f"{gap}, so they do not belong together. Scale all 81 alike. In an IPUMS extract the "
            "weight is PERWT or HHWT; REPWTP and REPWT are only flags."
        )
    return gap if high > _DOUBTFUL_GAP * low else ""


def _replicated(
    full: NDArray[np.float64], repeated: NDArray[np.float64], note: ArrayLike
) -> Estimate:
    se = np.sqrt(4 / REPLICATES * np.sum((repeated - np.expand_dims(full, -1)) ** 2, axis=-1))
    agree = se <= _ROUNDING * np.abs(full)
    own = np.select([agree, np.isnan(se)], [Note.SAME_REPLICATES, Note.EMPTY_REPLICATE], Note.NONE)
    return assemble(full, np.where(agree, 0.0, se), np.maximum(note, own))


def _design_inputs(
    figure: ArrayLike, base: ArrayLike, design_factor: ArrayLike, sample_percent: float
) -> tuple[NDArray[np.float64], ...]:
    """Return the figure, its base, DF² F and the note."""
    top, bottom = fixed(figure), fixed(base)
    value, size, factor = broadcast(top.value, bottom.value, fixed(design_factor).value)
    if not (factor > 0).all():
        raise MethodError("The design factor must be positive. See Accuracy of the PUMS.")
    if not 0 < sample_percent < 100:
        raise MethodError("The sample percent must lie between 0 and 100; usually 1, 3 or 5.")
    note = inherited(np.maximum(top.note, bottom.note))
    scale = factor**2 * (100 - sample_percent) / sample_percent
    return value, size, scale, np.maximum(note, (size == 0) * Note.ZERO_DENOMINATOR)


def _designed(value: ArrayLike, variance: NDArray[np.float64], note: ArrayLike) -> Estimate:
    # At either end of its range the formula gives 0, though a sample has error there too.
    note = np.maximum(note, (variance == 0) * Note.TOO_FEW_FOR_MARGIN)
    return assemble(value, np.sqrt(variance), note)
