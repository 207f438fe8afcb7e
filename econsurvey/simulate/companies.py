"""One block of companies and their establishments, as arrays."""

from dataclasses import dataclass

import numpy as np

from econsurvey.arrays import Floats, Ints
from econsurvey.simulate.parameters import parameters

_TAIL_INDEX = 1.19  # Pareto; gives SUSB's mean in the open top class
_BRANCH_SCALE = 0.75  # SUSB 2022 has 1.30 establishments a firm; the 2007 ACES register had 1.22
_MOST_BRANCHES = 20_000
_BIRTHS_AMONG_SMALLEST = 0.98
_LINE_SHARES = (0.82, 0.09, 0.06, 0.03)  # the main code, then one in its subsector, sector, any


@dataclass(frozen=True)
class Establishments:
    """Arrays over establishments, in company order; `code` and `state` index the parameters."""

    company: Ints  # position in the block
    branch: Ints  # 0 for a company's first establishment
    code: Ints
    state: Ints
    employment: Ints
    payroll: Floats
    receipts_ratio: Floats


def draw_companies(
    rng: np.random.Generator, count: int, *, largest: int, newborn: bool, span: Ints | None
) -> Establishments:
    """Draw `count` companies of at most `largest` employees, with all codes in `span` if given."""
    economy = parameters()
    size_class, size = _draw_sizes(rng, count, largest, newborn)
    band = economy.band_starts.searchsorted(size, side="right") - 1
    main_code = economy.code_weights.draw(rng, band, span)
    home = economy.state_weights.draw(rng, economy.sector[main_code])

    units = 1 + _draw_branch_counts(rng, size_class, size)
    company = np.repeat(np.arange(count), units)
    first = units.cumsum() - units
    branch = np.arange(len(company)) - first[company]
    code, state = main_code[company], home[company]

    rows = np.flatnonzero(branch)
    owners, owner = np.unique(company[rows], return_inverse=True)
    lines = _draw_lines(rng, main_code[owners], band[owners], span)
    code[rows] = lines[rng.choice(len(_LINE_SHARES), len(rows), p=_LINE_SHARES), owner]
    away_rate = np.clip(0.3 * np.log10(size[company[rows]] / 5), 0.05, 0.9)
    away = rows[rng.random(len(rows)) < away_rate]
    state[away] = economy.state_weights.draw(rng, economy.sector[code[away]])

    # Every branch has an employee; the rest are shared unevenly, and rounding favours the first.
    pull = rng.lognormal(0, 1, len(company))
    share = pull / np.bincount(company, pull)[company]
    employment = 1 + np.floor((size - units)[company] * share).astype(np.int64)
    employment[first] += size - np.add.reduceat(employment, first)

    pay_level = economy.sizes["pay_factor"].to_numpy()[size_class] * _noise(
        rng, 0.2 + 0.5 / np.sqrt(1 + size)
    )
    # Employment is counted in March; a company with none then still pays someone later.
    staff = np.maximum(employment, 0.5)
    payroll = staff * economy.pay[code] * pay_level[company] * _noise(rng, np.full(len(code), 0.1))
    receipts_ratio = economy.receipts_ratio[code] * _noise(rng, np.full(count, 0.4))[company]
    return Establishments(company, branch, code, state, employment, payroll, receipts_ratio)


def _noise(rng: np.random.Generator, sigma: Floats) -> Floats:
    """Return lognormal factors with mean 1."""
    return np.exp(sigma * rng.standard_normal(len(sigma)) - sigma**2 / 2)


def _draw_sizes(
    rng: np.random.Generator, count: int, largest: int, newborn: bool
) -> tuple[Ints, Ints]:
    sizes = parameters().sizes
    lower, upper, mean = (sizes[name].to_numpy(float) for name in ("lower", "upper", "employment"))
    edges = np.concatenate([[0.0], sizes["per_million"].cumsum() / sizes["per_million"].sum()])
    # One draw from each of `count` equal slices, so that even a small economy has its giants.
    quantile = (rng.permutation(count) + rng.random(count)) / count
    if newborn:
        quantile *= _BIRTHS_AMONG_SMALLEST
    size_class = edges[1:-1].searchsorted(quantile, side="right")
    within = (quantile - edges[size_class]) / np.diff(edges)[size_class]

    width = upper + 1 - lower
    power = width / (mean - lower + 0.5) - 1  # puts each class's mean where SUSB has it
    size = lower[size_class] + width[size_class] * within ** power[size_class]
    top = size_class == len(sizes) - 1
    size[top] = lower[-1] * (1 - within[top]) ** (-1 / _TAIL_INDEX)
    return size_class, np.minimum(size, min(largest, upper[-1])).astype(np.int64)


def _draw_branch_counts(rng: np.random.Generator, size_class: Ints, size: Ints) -> Ints:
    sizes = parameters().sizes
    per_employee = ((sizes["establishments"] - 1) / sizes["employment"].clip(lower=1)).to_numpy()
    expected = _BRANCH_SCALE * per_employee[size_class] * size
    branches = rng.poisson(expected * rng.exponential(size=len(size)))
    return np.minimum(branches, np.clip(size - 1, 0, _MOST_BRANCHES))


def _draw_lines(rng: np.random.Generator, main: Ints, band: Ints, span: Ints | None) -> Ints:
    """Return each company's lines of business, one row for each of `_LINE_SHARES`."""
    economy = parameters()
    reaches = (
        [economy.subsector_span[main], economy.sector_span[main], None]
        if span is None
        else [span] * 3
    )
    return np.stack([main, *(economy.code_weights.draw(rng, band, reach) for reach in reaches)])
