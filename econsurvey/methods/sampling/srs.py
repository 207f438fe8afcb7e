"""Stratified simple random sampling without replacement, with exact sizes."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Ints, Keys
from econsurvey.errors import MethodError
from econsurvey.methods.draws import id_keys, uniform_integers
from econsurvey.methods.sampling.ordering import stable_order

_LARGEST_DRAW = np.iinfo(np.uint64).max


def smallest_draws(
    stratum: Ints, ids: pd.Series, *, sizes: Ints, seed: int, keys: Keys | None = None
) -> Ints:
    """Return, ascending, the positions of the `sizes[h]` rows with the smallest draws in each h.

    A row's draw depends only on the seed and its id (tie: lowest id). A stratum with too few rows
    gives them all, so selecting within partitions and then among the winners gives the same
    sample as selecting once. `stratum` indexes `sizes`; pass `keys = id_keys(ids)` to save hashing
    the ids again. Only rows near enough to win are sorted.
    """
    keys = id_keys(ids) if keys is None else keys
    return smallest_of(uniform_integers(keys, seed=seed, purpose="srs"), stratum, ids, sizes=sizes)


def smallest_of(draws: Keys, stratum: Ints, ids: pd.Series, *, sizes: Ints) -> Ints:
    """Do as `smallest_draws`, with uniform 64-bit `draws` that are already made."""
    stratum, sizes = np.asarray(stratum, dtype=np.int64), np.asarray(sizes, dtype=np.int64)
    if not len(stratum) == len(ids) == len(draws):
        raise MethodError("Give one stratum, one id and one key for each row.")
    if (sizes < 0).any() or (len(stratum) and not 0 <= stratum.min() <= stratum.max() < len(sizes)):
        raise MethodError("A stratum has no sample size; give each a size from 0 up.")

    rows = _contenders(stratum, draws, sizes)
    rows = rows[np.argsort(draws[rows])]
    rows = rows[stable_order(stratum[rows])]
    if (np.diff(draws[rows]) == 0).any():
        id_rank = pd.factorize(ids.iloc[rows].astype("str"), sort=True)[0]
        rows = rows[np.lexsort((id_rank, draws[rows], stratum[rows]))]
    ranked = stratum[rows]
    rank = np.arange(len(rows)) - np.searchsorted(ranked, np.arange(len(sizes)))[ranked]
    return np.sort(rows[rank < sizes[ranked]])


def _contenders(stratum: Ints, draws: Keys, sizes: Ints) -> Ints:
    """Return rows that include every winner: those under a generous limit for their stratum."""
    populations = np.bincount(stratum, minlength=len(sizes))
    shares = (sizes + 6 * np.sqrt(sizes) + 20) / np.maximum(populations, 1)
    limits = np.full(len(sizes), _LARGEST_DRAW, dtype=np.uint64)
    limits[shares < 1] = shares[shares < 1] * 2.0**64
    rows = np.flatnonzero(draws <= limits[stratum])

    # A limit falls short less than once in a billion strata; then the whole stratum contends.
    short = np.bincount(stratum[rows], minlength=len(sizes)) < np.minimum(sizes, populations)
    if short.any():
        limits[short] = _LARGEST_DRAW
        rows = np.flatnonzero(draws <= limits[stratum])
    return rows
