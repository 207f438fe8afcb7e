"""Resampling counts of the doubled half and Antal-Tillé bootstraps (Antal and Tillé 2014, 2011).

Units come in list order with strata laid end to end: stratum h is `bounds[h]:bounds[h + 1]` and
draws from `streams[h]`. Counts are units × `columns`, and any block of columns equals that slice
of the whole. They have mean 1 and, in a stratum of two or more units, sum to its size.
"""

from collections.abc import Iterable
from typing import Literal, get_args

import numpy as np

from econsurvey.arrays import Bools, Floats, Ints, Keys
from econsurvey.errors import MethodError
from econsurvey.methods.draws import label_hash
from econsurvey.methods.variance.bootstrap.loops import (
    Counts,
    fill_antal_tille,
    fill_doubled_half,
    fill_half,
)

Approximation = Literal["simple", "hajek", "joint"]

_ROUNDING = 1e-9


def stream_keys(labels: Iterable[str | int], *, seed: int, purpose: str = "bootstrap") -> Keys:
    """Return the key of each stratum's random stream."""
    return np.array([label_hash(seed, purpose, label) for label in labels], dtype=np.uint64)


def doubled_half_counts(probability: Floats, bounds: Ints, streams: Keys, columns: range) -> Counts:
    """Return counts from 0 to 3: each unit is kept once with probability π, the rest are halved.

    Their variance is 1 − π, unless one unit holds over half of its stratum's Σ (1 − π)/π.
    """
    probability = _checked_probability(probability)
    layout = _checked_layout(len(probability), bounds, streams, columns)
    counts = np.empty((len(probability), len(columns)), dtype=np.int8)
    fill_doubled_half(counts, probability, (1 - probability) / probability, *layout)
    return counts


def antal_tille_counts(targets: Floats, bounds: Ints, streams: Keys, columns: range) -> Counts:
    """Return counts whose variances are `targets`, unless one is over half of its stratum's sum.

    Units are kept once with probability 1 − D by Chromy's method, or by simple random sampling
    where a stratum's targets are all equal. The rest are resampled by the one-one design.
    """
    targets = np.array(targets, dtype=np.float64)
    if targets.ndim != 1 or not ((targets >= 0) & (targets <= 1)).all():
        raise MethodError("Variance targets must lie between 0 and 1. Use variance_targets.")
    layout = _checked_layout(len(targets), bounds, streams, columns)
    counts = np.empty((len(targets), len(columns)), dtype=np.int8)
    fill_antal_tille(counts, targets, *layout)
    return counts


def half_counts(bounds: Ints, streams: Keys, columns: range) -> Counts:
    """Return counts of variance 1 that double a random half of each set; a set of one has 1."""
    units = int(np.max(bounds, initial=0))
    layout = _checked_layout(units, bounds, streams, columns)
    counts = np.empty((units, len(columns)), dtype=np.int8)
    fill_half(counts, *layout)
    return counts


def variance_targets(
    probability: Floats,
    bounds: Ints,
    approximation: Approximation,
    *,
    diagonal: Floats | None = None,
) -> tuple[Floats, Bools]:
    """Return the target D for the variance of each count, and where it was clipped to [0, 1].

        simple   D = 1 − π
        hajek    D = c − c² / Σ c,  c = (1 − π) n / (n − 1)
        joint    D = `diagonal`, the Q_ii of the Sen-Yates-Grundy form

    A stratum of one unit has D = 1 − π under all three.
    """
    if approximation not in get_args(Approximation):
        raise MethodError(f"The approximation must be one of {list(get_args(Approximation))}.")
    probability = _checked_probability(probability)
    sizes = np.diff(_checked_bounds(len(probability), bounds))
    stratum = np.repeat(np.arange(len(sizes)), sizes)
    size = sizes[stratum]
    targets = 1 - probability
    if approximation == "hajek":
        c = targets * size / np.maximum(size - 1, 1)
        targets = np.where(size > 1, c - c**2 / np.bincount(stratum, c)[stratum], targets)
    elif approximation == "joint":
        if diagonal is None or np.shape(diagonal) != probability.shape:
            raise MethodError(
                "The 'joint' approximation needs each unit's Sen-Yates-Grundy diagonal. "
                "Supply it, or choose 'simple' or 'hajek'."
            )
        targets = np.where(size > 1, diagonal, targets)
        if not np.isfinite(targets).all():
            raise MethodError("The Sen-Yates-Grundy diagonal has gaps. Choose 'simple' or 'hajek'.")
    within = np.clip(targets, 0, 1)
    return within, np.abs(within - targets) > _ROUNDING


def _checked_probability(probability: Floats) -> Floats:
    # Copies here and below: Numba would compile anew for a read-only or strided array.
    probability = np.array(probability, dtype=np.float64)
    if probability.ndim != 1 or not ((probability > 0) & (probability < 1)).all():
        raise MethodError(
            "Resampled units need probabilities above 0 and below 1. Leave certainty units out."
        )
    return probability


def _checked_bounds(units: int, bounds: Ints) -> Ints:
    bounds = np.array(bounds, dtype=np.int64)
    spanning = bounds.ndim == 1 and bounds.size and bounds[0] == 0 and bounds[-1] == units
    if not spanning or (np.diff(bounds) < 0).any():
        raise MethodError("Stratum bounds must rise from 0 to the number of units.")
    return bounds


def _checked_layout(
    units: int, bounds: Ints, streams: Keys, columns: range
) -> tuple[Ints, Keys, Ints]:
    bounds, streams = _checked_bounds(units, bounds), np.array(streams, dtype=np.uint64)
    if streams.shape != (len(bounds) - 1,):
        raise MethodError("Give each stratum one stream.")
    numbers = np.arange(columns.start, columns.stop, columns.step, dtype=np.int64)
    if (numbers < 0).any():
        raise MethodError("Replicate columns are numbered from 0.")
    return bounds, streams, numbers
