"""Intervals that allow for the companies that a sample missed; see docs/methods/variance.md.

The method is our own. It predicts every company on the frame from its payroll, and widens the usual
interval until it also holds the interval of that prediction.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Compressed, Floats, Ints, compiled, compressed
from econsurvey.methods.estimation.products import dot

# A prediction errs further on the side of the large values that it has not seen.
SKEW = 2.5 / 1.645
_LEVEL_PRIOR = 2.0
_SCATTER_PRIOR = 10.0
_LEAST_SCATTER = 0.001
_CERTAINTY_ALLOWANCE = 2.0


@dataclass(frozen=True)
class FramePayroll:
    """One segment's frame. The sampled companies are columns of `sampled`, and have an entry in
    `industry` and `certain`. The others enter by their Σx and Σx², as domains × industries.
    """

    sampled: sparse.csr_array
    industry: Ints
    certain: Bools
    unsampled: sparse.csr_array
    unsampled_squares: sparse.csr_array

    @cached_property
    def squares(self) -> sparse.csr_array:
        return self.sampled.power(2)


@dataclass(frozen=True)
class Prediction:
    """By domain, the estimate's predicted error B, and the spread S of that prediction.

    `negative` is the share of the item's absolute total that lies in negative reports.
    """

    error: Floats
    spread: Floats
    negative: Floats | float = 0.0


def predict(
    frame: FramePayroll,
    values: sparse.csr_array,
    weights: Floats,
    *,
    whole_values: Floats,
    whole_payroll: Floats,
    factors: Floats | None = None,
) -> Prediction:
    """Predict the error of one item's weighted totals. `values` is domains × sampled companies.

    `whole_values` and `whole_payroll` are each company's over all domains. `factors` is the ratio
    estimator's X/X̂ by domain. A company that did not respond has a weight of 0.
    """
    x, w, whole = frame.sampled, weights, np.abs(whole_values)
    ratios = _ratios(frame, w, whole, whole_payroll)
    beta, chance = ratios[frame.industry], ~frame.certain
    unsampled, unsampled_squares = frame.unsampled @ ratios, frame.unsampled_squares @ ratios**2

    t, mu = w * np.maximum(w - 1, 0) * chance, beta * whole_payroll
    for matrix in (x, values):
        matrix.sum_duplicates()
    by_company = np.column_stack([w, t, t * beta, chance & (w > 0)])
    total, squared, crossed, reporters = _value_sums(compressed(values), compressed(x), by_company)

    prior = _LEVEL_PRIOR * np.sqrt(frame.squares @ ((w - 1) * beta) ** 2 + unsampled_squares)
    level = _over(total + prior, x @ (w * beta) + prior)

    residuals, answered = (whole - mu) ** 2, ~chance & (w > 0)
    pooled = _mean_scatter(frame.industry, t * residuals, t * mu**2, chance & (w > 0))
    of_certain = dot(answered, residuals) / size if (size := dot(answered, mu**2)) > 0 else 1.0
    expected = frame.squares @ (t * beta**2)
    found = squared - 2 * crossed + expected
    own = np.maximum(_over(found, expected * pooled), _LEAST_SCATTER)
    scatter = pooled * own ** (reporters / (reporters + _SCATTER_PRIOR))

    g, drawn, fixed = 1.0 if factors is None else factors, beta * chance, beta * ~chance
    error = g * (x @ (w * drawn)) - x @ drawn - unsampled + x @ ((w - 1) * fixed)
    moments = [frame.squares @ (w**power * drawn**2) for power in range(3)]
    squares = np.maximum(g**2 * moments[2] - 2 * g * moments[1] + moments[0], 0) + unsampled_squares
    giants = _CERTAINTY_ALLOWANCE * of_certain * (frame.squares @ ((w - 1) * fixed) ** 2)
    negative = dot(w, np.maximum(-whole_values, 0)) / (dot(w, whole) or 1)
    spread = level * np.sqrt(scatter * squares + giants)
    return Prediction(level * error * (1 - 2 * negative), spread, negative)


def margins(
    estimate: Floats,
    se: Floats,
    predicted: Prediction,
    *,
    z: float,
    signed: Bools | bool,
    trimmed: Floats | float = 0.0,
    skew: float = SKEW,
) -> tuple[Floats, Floats]:
    """Return how far the interval reaches below and above the estimate.

    `trimmed` is the effect of outlier treatment. With no `se` and no prediction, both are NaN.
    """
    error, spread, usual = predicted.error, z * predicted.spread, np.nan_to_num(z * se)
    down, up = (np.minimum(2 * share, 1) for share in (predicted.negative, 1 - predicted.negative))
    below = np.maximum(usual, (1 + (skew - 1) * down) * spread + error)
    above = np.maximum(usual, (1 + (skew - 1) * up) * spread - error)
    below = np.where(signed, below, np.minimum(below, np.maximum(estimate, 0)))
    known = np.where(np.isnan(se) & (spread == 0) & (error == 0), np.nan, 1)
    return known * below, known * (above + np.abs(trimmed))


def interval_score(lower: Floats, upper: Floats, truth: Floats) -> Floats:
    """Return the width of a 90% interval plus 20 times its miss (Gneiting and Raftery 2007)."""
    missed = np.maximum(lower - truth, 0) + np.maximum(truth - upper, 0)
    return np.asarray(upper - lower + 20 * missed)


@compiled
def _value_sums(values: Compressed, payroll: Compressed, by_company: Floats) -> Floats:
    """Return by domain Σ |y| a, Σ y² b, Σ |y| x c and Σ (y ≠ 0) d, for a to d `by_company`.

    Both matrices have their rows in order of the companies.
    """
    (starts, companies, amounts), (bounds, payers, paid) = values, payroll
    sums = np.zeros((4, len(starts) - 1))
    for domain in range(len(starts) - 1):
        at, total, squared, crossed, count = bounds[domain], 0.0, 0.0, 0.0, 0.0
        for entry in range(starts[domain], starts[domain + 1]):
            company, y = companies[entry], abs(amounts[entry])
            while at < bounds[domain + 1] and payers[at] < company:
                at += 1
            if at < bounds[domain + 1] and payers[at] == company:
                crossed += y * paid[at] * by_company[company, 2]
            total += y * by_company[company, 0]
            squared += y * y * by_company[company, 1]
            count += (y != 0) * by_company[company, 3]
        sums[0, domain], sums[1, domain] = total, squared
        sums[2, domain], sums[3, domain] = crossed, count
    return sums


def _mean_scatter(industry: Ints, found: Floats, expected: Floats, responded: Bools) -> float:
    """Average the industries' ratios by their respondents, so that no large one sets them all."""
    top, bottom, count = (np.bincount(industry, each) for each in (found, expected, responded))
    known = bottom > 0
    return float(np.average(top[known] / bottom[known], weights=count[known])) if known.any() else 1


def _ratios(frame: FramePayroll, w: Floats, y: Floats, x: Floats) -> Floats:
    """Return β by industry. One that shows none takes a share of all industries' ratio."""
    count = frame.unsampled.shape[1]
    reported, paid, companies = (
        np.bincount(frame.industry, each, count).astype(np.float64)
        for each in (w * y, w * x, (w > 0) & (x > 0))
    )
    fallback = _over(reported.sum(), paid.sum()) / (1 + companies)
    return np.where((reported > 0) & (paid > 0), _over(reported, paid), fallback)


def _over(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.ones(np.shape(top)), where=bottom > 0)
