"""Draws keyed by id, and the events that registers and outcomes must agree on."""

import numpy as np
from scipy.special import ndtri

from econsurvey.arrays import Bools, Floats, Keys
from econsurvey.methods.draws import uniform_integers

_PERSISTENCE = 0.7  # correlation of a unit's latent values in any two years
_DUPLICATE_RATE = 0.003
_DUPLICATES_BELOW = 5e6  # large companies are reviewed one by one


def uniform(keys: Keys, seed: int, purpose: str) -> Floats:
    """Return one number per key, strictly between 0 and 1."""
    bits = uniform_integers(keys, seed=seed, purpose=f"simulate/{purpose}") >> np.uint64(12)
    return (bits.astype(np.float64) + 0.5) * 2.0**-52


def normal(keys: Keys, seed: int, purpose: str) -> Floats:
    return np.asarray(ndtri(uniform(keys, seed, purpose)), dtype=np.float64)


def persistent_normal(keys: Keys, seed: int, purpose: str, year: int) -> Floats:
    """Return a standard normal per key that is correlated from year to year."""
    lasting, passing = normal(keys, seed, purpose), normal(keys, seed, f"{purpose}/{year}")
    return np.asarray(np.sqrt(_PERSISTENCE) * lasting + np.sqrt(1 - _PERSISTENCE) * passing)


def employer_closure_rate(payroll: Floats) -> Floats:
    return 0.005 + 0.11 / (1 + (payroll / 150_000) ** 0.7)


def share_of_year_open(keys: Keys, size: Floats, closure_rate: Floats, seed: int) -> Floats:
    """Return 1, or for those who close, 0 (half of them, before the year) or part of the year.

    A register has no calendar year, so the draw is renewed by the business's `size`, which
    changes yearly. The next register can then drop exactly those whose outcomes show a closure.
    """
    renewed = keys ^ np.rint(size).astype(np.uint64)
    return np.clip(2 * uniform(renewed, seed, "closure") / closure_rate - 1, 0, 1)


def is_duplicate(keys: Keys, size: Floats, seed: int) -> Bools:
    """Mark the records that only repeat another business, and so have no activity."""
    return (uniform(keys, seed, "duplicate") < _DUPLICATE_RATE) & (size < _DUPLICATES_BELOW)
