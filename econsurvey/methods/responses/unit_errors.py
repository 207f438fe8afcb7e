"""Finding reports that are a thousand times too large or too small for a company's payroll.

All distances are in decades: differences of log10(report / payroll). A unit error moves a report
three decades. So do a small company's new building and a closed company's last week of trade, so
one far report proves nothing, and `unit_errors` asks for more.
"""

from collections.abc import Iterator

import numpy as np
import pandas as pd
from scipy.special import pdtrc

from econsurvey.arrays import Bools, Floats

_ERROR = 3.0
_HALFWAY = _ERROR / 2
_DECILE_IN_MADS = 1.9  # of a normal distribution
_FEWEST_PEERS = 5
_FURTHEST_SECTOR = 2.5
_SHOULDER = 0.5
_NATURAL_SHARE = 0.0005
_FALSE_ALARM = 0.001
_LUMPY_SHARE = 0.002
_WIDESPREAD = 0.05
_DOMINANT = 0.5
_GAP = 0.7
_SMALL_FILE = 60
_LARGE_FILE = 1000
_LUMPY_ALLOWANCE = 3


def unit_errors(
    reports: pd.DataFrame,
    *,
    multiple: float,
    max_effect: float,
    plausible: tuple[float, float] = (0, np.inf),
) -> pd.DataFrame:
    """Return the doubtful `reports` of one item, each with its `multiple` of the usual ratio.

    `reports` has a positive `reported` and `payroll`, a `weight` and a `sector` for each company.
    A report is far if its ratio lies `multiple` times beyond the upper or the lower decile. Far
    reports on one side are returned if any of these holds, and `reason` says which:

        many     there are more than the tail before them explains
        weighty  correcting one would move the weighted total by over `max_effect` percent
        dominant one is a certainty company's, about a unit error high, and swamps its industry
        apart    one is cut off from all the rest, among companies whose reports have no long tail
        extreme  one is `multiple` times the highest `plausible` ratio, again with no long tail

    Where the reports form two groups, the right one is that whose ratio is `plausible`.
    """
    ratio = np.log10(reports["reported"] / reports["payroll"])
    usual = _usual(ratio, reports["sector"], plausible)
    distance = (ratio - usual).to_numpy()
    # Folding takes unit errors out of the spread, however many there are.
    folded = (distance + _HALFWAY) % _ERROR - _HALFWAY
    limit = np.log10(multiple) + _DECILE_IN_MADS * np.median(np.abs(folded))
    weighted = (reports["reported"].astype(float) * reports["weight"]).to_numpy()
    large = (reports["payroll"] >= reports["payroll"].quantile(2 / 3)).to_numpy()
    # A sampled company that swamps its industry raises the RSE, but a certainty company lowers it.
    industry = reports.get("industry", reports["sector"]).fillna("").to_numpy()
    whole = pd.Series(weighted).groupby(industry).transform("sum").to_numpy()
    dominant = (reports["weight"].to_numpy() == 1) & (weighted > _DOMINANT * whole)
    # A company may work in a second sector, where its ratio would be nothing unusual.
    unmatched = ~ratio.between(usual.min() - _GAP, usual.max() + _GAP).to_numpy()

    reason = np.full(len(reports), "", dtype=object)
    for sign in (1, -1):
        beyond = sign * distance
        far = beyond > limit
        if not far.any():
            continue
        shoulder = ~far & (beyond > limit - _SHOULDER)
        lumpy = shoulder.sum() > max(1, _LUMPY_SHARE * len(reports))
        if _are_many(far, shoulder):
            widespread = far.mean() > _WIDESPREAD
            reason[far | (widespread & (beyond > _HALFWAY + _SHOULDER))] = "many"
            continue
        effect = 100 * weighted * abs(1 - 10 ** (-sign * _ERROR)) / weighted.sum()
        signs = {"weighty": effect > max_effect * (_LUMPY_ALLOWANCE if lumpy else 1)}
        signs["dominant"] = dominant & (beyond >= _ERROR - _SHOULDER) & (sign > 0)
        if not lumpy:
            signs["apart"] = _apart(beyond, _comparable(large, sign)) & unmatched
            signs["extreme"] = (10**ratio > multiple * plausible[1]).to_numpy() & (sign > 0)
        for name, shown in signs.items():
            if (far & shown).any():
                # One error makes others of its size likely.
                reason[far & (shown | (beyond >= _ERROR - _SHOULDER)) & (reason == "")] = name
    doubtful = np.flatnonzero(reason != "")
    return reports.take(doubtful).assign(
        ratio=10 ** ratio.to_numpy()[doubtful],
        multiple=10 ** distance[doubtful],
        reason=pd.array(reason[doubtful], dtype="str"),
    )


def _usual(ratio: pd.Series, sector: pd.Series, plausible: tuple[float, float]) -> pd.Series:
    """Return the usual log ratio of each report's sector, or of all where that is not credible."""
    (low, high), ratios = plausible, ratio.to_numpy()
    centres = list(_centres(ratios))
    overall = next((centre for centre in centres if low <= 10**centre <= high), centres[0])

    def of_sector(peers: Floats) -> float:
        if len(peers) < _FEWEST_PEERS:
            return overall
        centre = min(_centres(peers), key=lambda centre: abs(centre - overall))
        return centre if abs(centre - overall) < _FURTHEST_SECTOR else overall

    number, sectors = pd.factorize(sector, use_na_sentinel=False)
    usual = np.array([of_sector(ratios[number == own]) for own in range(len(sectors))])
    return pd.Series(usual[number], ratio.index)


def _centres(ratios: Floats) -> Iterator[float]:
    """Yield the middle of the largest group, then of any sizeable one a unit error from it."""
    ordered = np.sort(ratios)
    ends = np.searchsorted(ordered, ordered + _HALFWAY, side="right")
    start = int(np.argmax(ends - np.arange(len(ordered))))
    densest = _middle(ordered[start : ends[start]])
    for shift in (0, -_ERROR, _ERROR):
        near = ordered[np.abs(ordered - densest - shift) <= _HALFWAY]
        if not shift or (np.abs(near - densest - shift) < 1).sum() >= max(2, 0.15 * len(ordered)):
            yield _middle(near)


def _middle(ordered: Floats) -> float:
    return float(ordered[(len(ordered) - 1) // 2] + ordered[len(ordered) // 2]) / 2


def _are_many(far: Bools, shoulder: Bools) -> bool:
    """A natural tail thins out, so it holds fewer reports beyond the limit than just before it."""
    expected = shoulder.sum() / 2 + _NATURAL_SHARE * len(far)
    return bool(pdtrc(far.sum() - 1, expected) < _FALSE_ALARM)


def _comparable(large: Bools, sign: int) -> Bools:
    """In a large file, some company closed early in the year and some small one built a plant."""
    if len(large) <= _SMALL_FILE:
        return np.ones_like(large)
    return large & (sign > 0 or len(large) <= _LARGE_FILE)


def _apart(beyond: Floats, among: Bools) -> Bools:
    """Say which reports `among` those lie past a gap, at about a unit error from the usual."""
    ordered = np.sort(beyond[among])
    after_gap = ordered[1:][np.diff(ordered) > _GAP]
    first = after_gap[after_gap > _HALFWAY].min(initial=np.inf)
    apart: Bools = among & (beyond >= max(first, _ERROR - _SHOULDER))
    return apart


def moved_far(
    current: Floats, current_se: Floats, prior: Floats, prior_se: Floats, *, multiple: float
) -> Bools:
    """Say which totals were multiplied or divided by over `multiple`, beyond sampling error.

    The move is measured on logarithms, whose standard errors are the totals' relative ones. A
    total that is zero, missing or of another sign in one year is not judged.
    """
    with np.errstate(divide="ignore", invalid="ignore"):
        move = np.abs(np.log(current / prior))
        error = np.nan_to_num(np.hypot(current_se / current, prior_se / prior))
    far: Bools = np.isfinite(move) & (move > np.log(multiple)) & (move > 3 * error)
    return far
