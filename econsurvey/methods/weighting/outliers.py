"""Outlier weights: one-sided winsorisation for least mean squared error.

Kokic and Bell (1994) and Clark (1995), written as a weight so that details add to totals.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.methods.weighting.collapsing import encode, positions
from econsurvey.vocabulary import RESPONDENT, SEGMENTS

_OWN_MEDIAN_FROM = 3  # respondents
_LENDING = ["segment", "sampled_industry", "stratum", "adjustment_size", "probability"]


@dataclass(frozen=True)
class Treatment:
    """The outcome of outlier treatment.

    final_weight: one per row of the weights table.
    treated: company_id, segment, stratum, value, expected_value, cutoff, adjusted_weight,
        final_weight and removed (what the key item's total loses) for each reduced weight.
    limits: L by segment; NaN where no value exceeds its expectation, so none is treated.
    excesses: the positive D by segment, largest first, for a later cycle's `earlier`.
    """

    final_weight: Floats
    treated: pd.DataFrame
    limits: dict[str, float]
    excesses: dict[str, Floats]


def treat_outliers(
    weights: pd.DataFrame, values: Floats, *, earlier: Mapping[str, Sequence[Floats]] | None = None
) -> Treatment:
    """Reduce the weights of sampled respondents whose key item `values` are extreme.

        D_i = (w_i − 1)(y_i − μ_i)      μ_i = max(0, median y of the stratum's respondents)
        K_i = μ_i + L / (w_i − 1)       w*_i = 1 + (w_i − 1) K_i / y_i   if y_i > K_i

    The median of one or two respondents is the outlier itself, so there μ is borrowed if that
    makes it less. Each segment has one L, from its own D, or from `earlier[segment]`: the D of
    each earlier cycle, which the caller has scaled by the growth of the key total since.
    """
    earlier = earlier or {}
    if unknown := sorted(set(earlier) - set(SEGMENTS)):
        raise MethodError(f"Earlier cycles name {unknown}; the segments are {list(SEGMENTS)}.")
    respondent, value = respondent_values(weights, values)
    weight = weights["adjusted_weight"].to_numpy(dtype=np.float64)
    segment = positions(weights["segment"], SEGMENTS)
    stratum, _ = encode(weights["stratum"])
    sampled = (weights["probability"].to_numpy() < 1) & ~weights["certainty"].to_numpy(dtype=bool)

    expected = np.zeros(len(value))
    expected[respondent] = _medians(stratum[respondent], value[respondent])
    few = np.bincount(stratum, respondent)[stratum] < _OWN_MEDIAN_FROM
    if (thin := respondent & sampled & few).any():
        # Weights that an earlier release stored do not name the industry.
        peers = weights.reindex(columns=_LENDING).assign(value=value)[respondent]
        borrowed = _borrowed(peers, ~few[respondent], thin[respondent])
        expected[thin] = np.fmin(expected[thin], borrowed)
    expected = np.maximum(0, expected)
    excess = np.where(respondent & sampled & (weight > 1), (weight - 1) * (value - expected), 0)
    limits, excesses = {}, {}
    for code in np.unique(segment):
        name = SEGMENTS[code]
        excesses[name] = np.sort(excess[(segment == code) & (excess > 0)])[::-1]
        limits[name] = bias_limit(earlier.get(name) or [excesses[name]])

    limit = np.array([limits.get(name, np.nan) for name in SEGMENTS])[segment]
    rows = np.flatnonzero(excess > limit)
    cutoff = expected[rows] + limit[rows] / (weight[rows] - 1)
    final = weight.copy()
    final[rows] = np.minimum(weight[rows], 1 + (weight[rows] - 1) * cutoff / value[rows])
    treated = pd.DataFrame(
        {
            **{c: weights[c].array.take(rows) for c in ("company_id", "segment", "stratum")},
            "value": value[rows],
            "expected_value": expected[rows],
            "cutoff": cutoff,
            "adjusted_weight": weight[rows],
            "final_weight": final[rows],
            "removed": (weight[rows] - final[rows]) * value[rows],
        }
    )
    return Treatment(final, treated, limits, excesses)


def bias_limit(cycles: Sequence[Floats]) -> float:
    """Return the L that solves L = Σ max(D − L, 0) / m over m cycles; NaN with no positive D."""
    pooled = np.concatenate(cycles)
    if not np.isfinite(pooled).all():
        raise MethodError("The outlier excesses of a cycle must all be finite numbers.")
    largest_first = np.sort(pooled[pooled > 0])[::-1]
    if not largest_first.size:
        return np.nan
    counts = np.arange(1, largest_first.size + 1)
    return float((largest_first.cumsum() / (len(cycles) + counts)).max())


def respondent_values(weights: pd.DataFrame, values: Floats) -> tuple[Bools, Floats]:
    """Return who responded, and `values` with 0 for everyone else."""
    values = np.asarray(values, dtype=np.float64)
    if values.shape != (len(weights),):
        raise MethodError("Give one value of the key item for each row of the weights.")
    respondent = (weights["response"] == RESPONDENT).to_numpy(dtype=bool)
    if gaps := np.count_nonzero(respondent & ~np.isfinite(values)):
        raise MethodError(
            f"The key item is missing for {gaps:,} of the respondents. Settle their blanks first."
        )
    return respondent, np.where(respondent, values, 0.0)


def _borrowed(rows: pd.DataFrame, lends: Bools, wanted: Bools) -> Floats:
    """Return for `wanted` rows the median of the industry's next larger sampled stratum that lends.

    Where there is none it is the industry's, or else the segment's, median ratio to payroll times
    the company's own; NaN if that too would rest on one or two reports.
    """
    names = rows[_LENDING[:3]].astype("str").fillna({"sampled_industry": ""})
    rows = rows.assign(**{name: encode(names[name])[0] for name in _LENDING[:3]})
    size, industry = rows["adjustment_size"], ["segment", "sampled_industry"]
    # Like the limit itself, the ratio owes nothing to certainty companies.
    sampled = (rows["probability"] < 1).to_numpy()
    ratio = rows["value"] / size.where((size > 0) & sampled)
    typical = pd.Series(np.nan, index=rows.index)
    for keys in (industry, industry[:1]):
        peers = ratio.groupby([rows[key] for key in keys])
        enough = peers.transform("count") >= 2 * _OWN_MEDIAN_FROM - 1
        typical = typical.fillna(peers.transform("median").where(enough))

    lenders = rows[lends & sampled].groupby([*industry, "stratum"], as_index=False)
    strata = lenders.agg(size=("adjustment_size", "mean"), median=("value", "median")).dropna()
    own = rows[industry].assign(size=size, place=np.arange(len(rows)))[wanted].dropna()
    above = pd.merge_asof(
        own.sort_values("size"),
        strata.sort_values(["size", "stratum"]),
        on="size",
        by=industry,
        direction="forward",
        allow_exact_matches=False,
    )
    median = above.set_index("place")["median"].reindex(np.flatnonzero(wanted)).to_numpy()
    return np.where(np.isnan(median), (typical * size)[wanted], median)


def _medians(group: Ints, values: Floats) -> Floats:
    """Return the median of each value's group."""
    return np.asarray(pd.Series(values).groupby(group, sort=False).transform("median"))
