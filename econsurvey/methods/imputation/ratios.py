"""Ratio imputation within classes, with the scatter of true values around it.

    y*_k = β_c x_k        β_c = Σ d y ÷ Σ d x  over the reporters of k's class

x is last year's value for a trend, and otherwise the key item or payroll.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints

# The scatter at one size is taken from this many reporters of about that size, or one in 200.
_NEIGHBOURS = 60
_CLASS_PRIOR = 10.0
_MOST_LEVERAGE = 0.9


@dataclass(frozen=True)
class Records:
    """What all items share. `company` is a position among the `companies`.

    `classes` run from narrow to wide, and are numbered through all levels up to `class_count`.
    """

    company: Ints
    weight: Floats
    classes: Sequence[Ints]
    companies: int
    class_count: int


@dataclass(frozen=True)
class RatioModel:
    """One item's ratios.

    chosen: each record's class, or -1. predicted, variance: its β x and the scatter around that.
    ratio, reporters: by class. unsampled: the variance of β that no replicate of the sample shows.
    residuals, bases: Σ d (y − β x) and Σ d x, as classes × companies, for the classes in use.
    errors: what each reporter would have been imputed too high, had it not reported.
    """

    chosen: Ints
    predicted: Floats
    variance: Floats
    ratio: Floats
    reporters: Ints
    unsampled: Floats
    residuals: sparse.csr_array
    bases: sparse.csr_array
    errors: Floats


def fit_ratios(
    records: Records, y: Floats, x: Floats, *, wanted: Bools, min_reporters: int
) -> RatioModel:
    """Fit `y` to `x` where both are known, and predict wherever `x` is.

    A class needs `min_reporters` companies, or it borrows from the next; the widest needs one.
    """
    donors = np.flatnonzero(~np.isnan(y) & ~np.isnan(x))
    company, weight = records.company[donors], records.weight[donors]
    codes, count = records.classes, records.class_count
    member = np.concatenate([code[donors] for code in codes])

    def by_company(values: Floats) -> sparse.csr_array:
        entries = np.tile(values, len(codes)), (member, np.tile(company, len(codes)))
        return sparse.csr_array(entries, (count, records.companies))

    tops, bases = by_company(weight * y[donors]), by_company(weight * x[donors])
    base, reporters = bases.sum(axis=1), (bases > 0).sum(axis=1)
    ratio = tops.sum(axis=1) / np.where(base > 0, base, np.nan)
    chosen = np.full(len(y), -1)
    for code in reversed(codes):
        enough = reporters[code] >= (1 if code is codes[-1] else min_reporters)
        chosen = np.where(enough & ~np.isnan(x), code, chosen)
    predicted = np.append(ratio, np.nan)[chosen] * x

    own = chosen[donors]
    leverage = np.minimum(weight * x[donors] / np.append(base, np.inf)[own], _MOST_LEVERAGE)
    errors = np.full(len(y), np.nan)
    errors[donors] = (predicted - y)[donors] / (1 - leverage)
    # A company that makes much of its own ratio lies closer to it than another would.
    squares = errors[donors] ** 2 * (1 - leverage)
    variance = _scatter(np.nan_to_num(squares), donors, chosen, np.abs(predicted), x)

    used = sparse.diags_array(np.isin(np.arange(count), chosen[wanted]).astype(np.float64))
    # Replicates shrink a sampled company's part by 1 − π, and the rest is the model's.
    rest = np.bincount(member, np.tile(weight * np.nan_to_num(squares), len(codes)), count)
    return RatioModel(
        chosen=chosen,
        predicted=predicted,
        variance=variance,
        ratio=ratio,
        reporters=reporters,
        unsampled=rest / np.where(base > 0, base, np.inf) ** 2,
        residuals=sparse.csr_array(
            used @ (tops - sparse.diags_array(np.nan_to_num(ratio)) @ bases)
        ),
        bases=sparse.csr_array(used @ bases),
        errors=errors,
    )


def _scatter(squares: Floats, donors: Ints, chosen: Ints, predicted: Floats, x: Floats) -> Floats:
    """Return the variance of true values around each prediction.

    Its square of relative error is that of the reporters nearest in size, times a factor for its
    class. A size is a tenth of the overall ratio's at least, as a class may have only zeros.
    """
    judged = ~np.isnan(predicted[donors])
    donors, squares = donors[judged], squares[judged]
    if not len(donors):
        return np.zeros(len(x))
    overall = predicted[donors].sum() / (x[donors].sum() or 1)
    size = np.nan_to_num(np.maximum(predicted, overall * x / 10))
    order = np.argsort(size[donors], kind="stable")
    sizes, width = size[donors][order], min(max(_NEIGHBOURS, len(donors) // 200), len(donors))
    found, due = (np.cumsum(np.append(0, each)) for each in (squares[order], sizes**2))
    # Among many reporters, a window need not start at every one.
    first = np.arange(len(donors) - width, -1, -(width // 4 if width > _NEIGHBOURS else 1))[::-1]
    found, due = found[first + width] - found[first], due[first + width] - due[first]
    window = np.searchsorted(sizes[first + width // 2][:-1], size)
    variance = size**2 * (np.maximum(found, 0) / np.where(due > 0, due, np.inf))[window]

    count = int(chosen.max()) + 2
    own, expected = chosen[donors], variance[donors]
    seen, total, concentration = (
        np.bincount(own, each, count) for each in (squares, expected, expected**2)
    )
    effective = total**2 / np.where(concentration > 0, concentration, np.inf)
    factor = (effective * seen / np.where(total > 0, total, np.inf) + _CLASS_PRIOR) / (
        effective + _CLASS_PRIOR
    )
    return np.asarray(variance * factor[chosen])


def nearest_donors(records: Records, chosen: Ints, y: Floats, size: Floats, wanted: Ints) -> Ints:
    """Return for each `wanted` record the reporter of its `chosen` class nearest in log `size`."""
    found, position = np.full(len(wanted), -1), np.log(size)
    for code in records.classes:
        donors = np.flatnonzero(~np.isnan(y))
        # Classes lie far apart on one line, so that one search serves them all.
        line = code * 4 * (np.abs(position).max() + 1) + position
        donors = donors[np.argsort(line[donors], kind="stable")]
        here = np.flatnonzero(chosen[wanted] == code[wanted])
        if len(here):
            place = line[wanted[here]]
            above = np.minimum(np.searchsorted(line[donors], place), len(donors) - 1)
            pair = donors[np.stack([np.maximum(above - 1, 0), above])]
            found[here] = np.take_along_axis(pair, np.abs(line[pair] - place).argmin(0)[None], 0)[0]
    return found


def likeness(errors: Floats, spreads: Floats, group: Ints) -> float:
    """Return the correlation, from 0 to 1, between the errors of two values of one `group`."""
    known = ~np.isnan(errors) & (spreads > 0)
    errors, spreads, group = errors[known], spreads[known], group[known]
    found, most = ((np.bincount(group, v) ** 2).sum() - (v**2).sum() for v in (errors, spreads))
    return float(np.clip(found / most, 0, 1)) if most > 1e-9 * (spreads**2).sum() else 0.0
