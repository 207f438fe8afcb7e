"""A design's noncertainty strata as arrays, sampled exactly as the survey samples them."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Protocol

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints, Keys
from econsurvey.methods.draws import id_keys, year_seed
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.sampling.srs import smallest_draws
from econsurvey.methods.sampling.strata import place_in_strata
from econsurvey.notebook import Design
from econsurvey.settings import Settings
from econsurvey.stages.sampling.pps import sample as pps_sample
from econsurvey.stages.sampling.strata import is_certain


class Sampler(Protocol):
    @property
    def keys(self) -> Keys: ...

    @property
    def labels(self) -> Sequence[str]: ...

    def draw(self, *, seed: int, year: int) -> Ints:
        """Return, ascending, the units in the sample of a survey that has this seed."""


@dataclass(frozen=True, repr=False)
class StratifiedSampler:
    ids: pd.Series
    keys: Keys
    labels: list[str]
    stratum: Ints
    sizes: Ints

    def draw(self, *, seed: int, year: int) -> Ints:
        seed = year_seed(seed, year)
        return smallest_draws(self.stratum, self.ids, sizes=self.sizes, seed=seed, keys=self.keys)


@dataclass(frozen=True, repr=False)
class ChromySampler:
    lists: pps_sample.Lists

    @property
    def keys(self) -> Keys:
        return self.lists.keys

    @property
    def labels(self) -> list[str]:
        return self.lists.labels

    def draw(self, *, seed: int, year: int) -> Ints:
        return np.flatnonzero(pps_sample.draw(self.lists, seed=seed, year=year))


@dataclass(frozen=True, repr=False)
class Layout:
    """Units of whole strata, end to end. `rows` are their rows in the frame.

    Stratum h is `bounds[h]:bounds[h + 1]` of any sample, since its size is fixed.
    """

    sampler: Sampler
    rows: Ints
    bounds: Ints


def assign_strata(design: Design, settings: Settings) -> tuple[Ints, Floats]:
    """Return each frame company's row in `design.strata`, and its probability."""
    frame, strata = design.frame, design.strata
    if (table := design.probabilities) is not None:
        rows = positions_in(frame["company_id"], table["company_id"])
        place = positions_in(table["stratum"], strata["stratum"])
        return place[rows], table["probability"].to_numpy()[rows]
    place = place_in_strata(frame.assign(certainty=is_certain(frame, settings)), strata)
    return place, (strata["sample_size"] / strata["population"]).to_numpy()[place]


def lay_out(design: Design, place: Ints, probability: Floats, *, needed: Bools) -> Layout:
    """Lay out the strata that hold a `needed` noncertainty company."""
    frame, strata = design.frame, design.strata
    by_chance = probability < 1
    kept = np.unique(place[needed & by_chance])
    sampler: Sampler
    if (table := design.probabilities) is not None:
        table = table[is_among(table["stratum"], strata["stratum"].take(kept))]
        lists = pps_sample.lay_out(table)
        rows = positions_in(table["company_id"].take(lists.rows), frame["company_id"])
        sizes = np.rint(np.add.reduceat(probability[rows], lists.bounds[:-1])).astype(np.int64)
        sampler = ChromySampler(lists)
    else:
        rows = np.flatnonzero(np.isin(place, kept))
        keys = id_keys(frame["company_id"])
        rows = rows[np.lexsort((keys[rows], place[rows]))]
        sizes = strata["sample_size"].to_numpy(dtype=np.int64)[kept]
        labels = strata["stratum"].take(kept).tolist()
        stratum = np.searchsorted(kept, place[rows])
        ids = frame["company_id"].take(rows)
        sampler = StratifiedSampler(ids, keys[rows], labels, stratum, sizes)
    return Layout(sampler, rows, np.concatenate([[0], np.cumsum(sizes)]))
