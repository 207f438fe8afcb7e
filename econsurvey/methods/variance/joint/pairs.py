"""Joint inclusion probabilities of Chromy samples, and the Sen-Yates-Grundy weights of pairs.

Throughout, `p` holds the integer probabilities of one whole stratum, in list order.
"""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import csr_array

from econsurvey.arrays import Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.methods.sampling.chromy import (
    DENOMINATOR,
    as_integers,
    checked_draw,
    checked_list,
    start_position,
)
from econsurvey.methods.variance.joint.band import (
    Band,
    dependent_pairs,
    phases,
    sum_over_starts,
    symmetric_rows,
)

EXACT_UP_TO = 3000
RESAMPLED_STARTS = 2000

# A table of all pairs costs about (N / n)^2 samples' work, and its band may reach N^2 cells.
_TABLE_UNITS = 5000
_TABLE_UNITS_PER_SELECTION = 40


@dataclass(frozen=True)
class PairWeights:
    """The pairs of one stratum's sample.

    `q` is symmetric, n by n in list order, with q_il = pi_i * pi_l / pi_il - 1 and an empty
    diagonal. Pairs too far apart to depend on each other have q = 0 and are not stored.
    `approximate` says that the starts were resampled.
    """

    q: csr_array
    approximate: bool


def pair_weights(
    p: Ints, sampled: Ints, *, start_draw: int, exact_up_to: int = EXACT_UP_TO
) -> PairWeights:
    """Return the weights of the sample at the ascending list positions `sampled`.

    They are exact for samples of up to `exact_up_to` units. Beyond that they average over a
    systematic sample of starts, which needs the `start_draw` that selected the sample.
    """
    p, n = checked_list(p)
    sampled = _checked_sample(sampled, len(p), n)
    if n < 2:
        return PairWeights(csr_array((n, n)), approximate=False)
    if n <= exact_up_to:
        band = sum_over_starts(p, sampled, np.arange(len(p)), p)
    else:
        starts = _resample_starts(p, start_draw)
        band = sum_over_starts(p, sampled, starts, np.ones_like(starts))
    return PairWeights(_weights(band, np.arange(n)), approximate=n > exact_up_to)


class ListPairs:
    """Pair weights for many samples from one list, equal to those of `pair_weights` to rounding.

    Where it pays, all pairs are worked out once and then looked up. Lists that are
    long or thinly sampled are worked out sample by sample, so any list may be given.
    """

    def __init__(self, p: Ints, *, exact_up_to: int = EXACT_UP_TO) -> None:
        p, self._n = checked_list(p)
        self._p, self._exact_up_to = p.copy(), exact_up_to
        self._band: Band | None = None
        longest = min(_TABLE_UNITS, _TABLE_UNITS_PER_SELECTION * self._n)
        if 2 <= self._n <= exact_up_to and len(p) <= longest:
            everyone = np.arange(len(p))
            self._band = sum_over_starts(p, everyone, everyone, p)

    def pair_weights(self, sampled: Ints, *, start_draw: int | None = None) -> PairWeights:
        """Return one sample's weights; `start_draw` is needed only beyond `exact_up_to`."""
        if self._band is not None:
            sampled = _checked_sample(sampled, len(self._p), self._n)
            return PairWeights(_weights(self._band, sampled), approximate=False)
        if start_draw is None and self._n > self._exact_up_to:
            raise MethodError(
                f"A sample of more than {self._exact_up_to:,} units has its joint probabilities "
                "approximated; give the start_draw that selected it."
            )
        return pair_weights(
            self._p, sampled, start_draw=start_draw or 0, exact_up_to=self._exact_up_to
        )


def joint_probabilities(p: Ints, units: Ints | None = None, *, start: int | None = None) -> Floats:
    """Return the exact joint probabilities of `units` (default: all), with pi on the diagonal.

    `units` are distinct list positions, in any order. The start is random, as in `select`,
    unless `start` fixes it at a list position; some pairs then have probability 0.
    """
    p, _ = checked_list(p)
    units = np.arange(len(p)) if units is None else as_integers(units, "List positions")
    order = np.argsort(units)
    if not _ascending_within(units[order], len(p)):
        raise MethodError(f"Units must be distinct list positions from 0 to {len(p) - 1:,}.")
    if start is None:
        starts = np.arange(len(p))
    elif isinstance(start, int | np.integer) and 0 <= start < len(p):
        starts = np.array([start])
    else:
        raise MethodError(f"The start must be a list position from 0 to {len(p) - 1:,}.")

    pi = p[units] / DENOMINATOR
    joint = np.outer(pi, pi)
    if len(units) > 1:
        band = sum_over_starts(p, units[order], starts, p[starts])
        firsts, seconds, _, complement = dependent_pairs(*band, np.arange(len(units)))
        joint[order[firsts], order[seconds]] *= complement
        joint[order[seconds], order[firsts]] *= complement
    np.fill_diagonal(joint, pi)
    return joint


def _ascending_within(positions: Ints, units: int) -> bool:
    return not len(positions) or bool(
        positions[0] >= 0 and positions[-1] < units and (positions[1:] > positions[:-1]).all()
    )


def _checked_sample(sampled: Ints, units: int, n: int) -> Ints:
    sampled = as_integers(sampled, "List positions")
    if len(sampled) != n or not _ascending_within(sampled, units):
        raise MethodError(
            f"This list of {units:,} units gives samples of {n:,}; pass the whole sample, "
            "nonrespondents included, as ascending list positions."
        )
    return sampled


def _resample_starts(p: Ints, start_draw: int) -> Ints:
    """Draw starts systematically by phase. The realised one is among them, so no pi_il is 0."""
    total, realised = int(p.sum()), start_position(p, start_draw)
    offset = ((int(checked_draw(start_draw)) * total) >> 64) - int(p[:realised].sum())
    order = np.argsort(phases(p) % DENOMINATOR, kind="stable")
    ends = np.cumsum(p[order])
    origin = int(ends[order == realised][0] - p[realised]) + offset
    steps = np.arange(RESAMPLED_STARTS, dtype=np.uint64) * np.uint64(total // RESAMPLED_STARTS)
    points = (steps + np.uint64(origin)) % np.uint64(total)
    return order[np.searchsorted(ends, points.astype(np.int64), side="right")]


def _weights(band: Band, rows: Ints) -> csr_array:
    firsts, seconds, k, complement = dependent_pairs(*band, rows)
    if (complement <= 0).any():
        raise MethodError(
            "Two sampled units have a joint probability of 0, so this sample was not selected "
            "from this list; give the probabilities, list order and start draw that selected it."
        )
    n = len(rows)
    q = csr_array(symmetric_rows(firsts, seconds, k / complement, n), shape=(n, n))
    q.sort_indices()
    return q
