"""What a report was expected to be, and the checks that set the two side by side.

Everything here rests on medians, since it runs before the errors are out.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.editing.peers import Peers

FEWEST_PEERS = 5
_LEAST_SPREAD = 0.03
_UNKNOWN_SPREAD = 0.5
_SPLIT = 2.0
_TAIL = 0.9
_TAIL_IN_SDS = 1.645
# Hidiroglou and Berthelot's A, which keeps the limits apart when nearly all move alike.
_LEAST_QUARTILE_GAP = 0.05


@dataclass(frozen=True)
class Expectation:
    """A `value` for each record, NaN if there is none, and the `spread` around it in decades."""

    value: Floats
    spread: float


def expect(reports: Floats, base: Floats, classes: Sequence[Ints], company: Ints) -> Expectation:
    """Return `base` times the median positive report per base, in the narrowest class with peers.

    `classes` run from narrow to wide. A company counts once in each, since all its rows may share
    one mistake.
    """
    known = np.flatnonzero((reports > 0) & (base > 0))
    ratio, usual = np.full((2, len(base)), np.nan)
    ratio[known] = np.log10(reports[known] / base[known])
    if not len(known):
        return Expectation(usual, _UNKNOWN_SPREAD)
    overall = np.median(ratio[known])
    for code in classes:
        count = code.max(initial=0) + 1
        lacking = np.bincount(code, np.isnan(usual) & (base > 0), count) > 0
        rows = known[lacking[code[known]]]
        pair, pairs = pd.factorize(company[rows] * count + code[rows])
        own = np.bincount(pair, ratio[rows]) / np.bincount(pair)
        peers = Peers(own, pairs % count, count)
        medians = np.where(peers.sizes >= FEWEST_PEERS, peers.median(), np.nan)
        # Most of a small class may be in the wrong unit. Its right reports then lie far below.
        lowest = peers.lower_quantile(0.25)
        split = (medians - lowest > _SPLIT) & (medians - overall > _SPLIT)
        usual = np.where(np.isnan(usual), np.where(split, lowest, medians)[code], usual)
    misses = np.abs(ratio - usual)
    # Folding takes thousandfold errors out of the spread, however many there are.
    misses = np.minimum(misses, np.abs(misses - 3))[~np.isnan(misses)]
    spread = np.quantile(misses, _TAIL) / _TAIL_IN_SDS if len(misses) else _UNKNOWN_SPREAD
    return Expectation(np.where(base > 0, base * 10**usual, np.nan), max(spread, _LEAST_SPREAD))


def decades_off(
    evidence: Sequence[tuple[Floats, Expectation]], unit: Ints, units: int
) -> tuple[Floats, Floats, Floats]:
    """Return log10(report ÷ expected) of each unit: the mean, its spread, and the highest.

    Each pair of reports and expectation counts by its precision, so a steady item outweighs a
    lumpy one. All are NaN for a unit with nothing to go by.
    """
    weighted, precision = np.zeros((2, units))
    highest = np.full(units, np.nan)
    for reports, expected in evidence:
        known = np.flatnonzero((np.abs(reports) > 0) & (expected.value > 0))
        if not len(known):
            continue
        given, due = (
            np.bincount(unit[known], np.abs(side[known]), units)
            for side in (reports, expected.value)
        )
        some = due > 0
        off = np.log10(given[some] / due[some])
        highest[some] = np.fmax(highest[some], off)
        weighted[some] += off / expected.spread**2
        precision[some] += 1 / expected.spread**2
    precision[precision == 0] = np.nan
    return weighted / precision, precision**-0.5, highest


def moved_oddly(
    current: Floats, prior: Floats, classes: Sequence[Ints], *, u: float, c: float
) -> Bools:
    """Say which movements fall outside the limits of Hidiroglou and Berthelot (1986).

        s = 1 − median ÷ r  below the median r = current ÷ prior, and r ÷ median − 1 above it
        E = s max(current, prior)^U       limits: median E ± C × (its distance to each quartile)

    Each company is judged in its narrowest class that has enough movements for quartiles.
    """
    both = np.flatnonzero((current > 0) & (prior > 0))
    ratio, size = current[both] / prior[both], np.maximum(current, prior)[both] ** u
    odd, judged = np.zeros(len(current), dtype=bool), np.zeros(len(both), dtype=bool)
    for code in (level[both] for level in classes):
        if judged.all():
            break
        count = code.max() + 1
        middle = Peers(ratio, code, count).median()[code]
        effect = np.where(ratio >= middle, ratio / middle - 1, 1 - middle / ratio) * size
        peers = Peers(effect, code, count)
        low, centre, high = (peers.quantile(q)[code] for q in (0.25, 0.5, 0.75))
        least = np.abs(_LEAST_QUARTILE_GAP * centre)
        outside = (effect < centre - c * np.maximum(centre - low, least)) | (
            effect > centre + c * np.maximum(high - centre, least)
        )
        here = ~judged & (peers.sizes[code] >= 2 * FEWEST_PEERS)
        odd[both[here]] = (outside & ~np.isclose(ratio, middle))[here]
        judged |= here
    return odd
