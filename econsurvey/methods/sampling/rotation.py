"""Random numbers that last several years, and what consecutive samples have in common."""

from collections.abc import Iterable

import numpy as np
import pandas as pd

from econsurvey.arrays import Ints, Keys
from econsurvey.errors import MethodError
from econsurvey.methods.draws import label_hash, uniform_integers, year_seed
from econsurvey.methods.matching import is_among, positions_in

YEARS_IN_SAMPLE = "years_in_sample"


def yearly_draws(keys: Keys, *, seed: int, year: int, rotation_years: int) -> Keys:
    """Return each key's uniform 64-bit draw in `year`. It is renewed every `rotation_years`.

    A key's group, one of `rotation_years`, says in which years. The draws of any one year are
    independent and uniform, so a stratum's smallest are a simple random sample however the frame
    and strata have changed. Source: Ohlsson (1995), on permanent random numbers.
    """
    if rotation_years < 1:
        raise MethodError(f"rotation_years is {rotation_years}; give a whole number from 1 up.")
    if rotation_years == 1:
        return uniform_integers(keys, seed=year_seed(seed, year), purpose="srs")
    # No draw below repeats one of an independent year, whose sample keeps no record of its draws.
    group = uniform_integers(keys, seed=seed, purpose="rotation group") % np.uint64(rotation_years)
    draws = np.empty(len(keys), dtype=np.uint64)
    for renewed in range(year - rotation_years + 1, year + 1):
        rows = np.flatnonzero(group == renewed % rotation_years)
        own = label_hash(seed, "renewed", renewed)
        draws[rows] = uniform_integers(keys[rows], seed=own, purpose="srs")
    return draws


def years_in_sample(sample: pd.DataFrame, earlier: Iterable[pd.DataFrame]) -> Ints:
    """Return for how many years running each company has been sampled, this one included.

    `earlier` are the samples of the years before, the latest first and with no gap. A table that
    has YEARS_IN_SAMPLE already may know of years before those.
    """
    years = _known_years(sample)
    staying = np.arange(len(sample))
    for back, table in enumerate(earlier, 1):
        found = positions_in(sample["company_id"].take(staying), table["company_id"])
        staying, found = staying[found >= 0], found[found >= 0]
        years[staying] = np.maximum(years[staying], back + _known_years(table)[found])
        if not len(staying):
            break
    return years


def overlap(sample: pd.DataFrame, prior: pd.DataFrame) -> pd.DataFrame:
    """Count, by `segment`, the `noncertainty` sample and those of it `kept` from `prior`."""
    drawn = sample[sample["probability"] < 1]
    kept = pd.Series(is_among(drawn["company_id"], prior["company_id"]), drawn.index)
    return kept.groupby(drawn["segment"]).agg(noncertainty="size", kept="sum").reset_index()


def _known_years(sample: pd.DataFrame) -> Ints:
    if YEARS_IN_SAMPLE in sample:
        return np.array(sample[YEARS_IN_SAMPLE], dtype=np.int64)
    return np.ones(len(sample), dtype=np.int64)
