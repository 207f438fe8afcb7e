"""The proportions of the synthetic economy, derived from SUSB and County Business Patterns."""

from dataclasses import dataclass
from functools import cache

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints
from econsurvey.resources import CONFIG
from econsurvey.vocabulary import UNCLASSIFIED

_SECTORS = {
    str(prefix): str(first) if first == last else f"{first}-{last}"
    for first, last in [(31, 33), (44, 45), (48, 49)]
    + [(only, only) for only in (11, 21, 22, 23, 42, *range(51, 57), 61, 62, 71, 72, 81, 92)]
    for prefix in range(first, last + 1)
}


def sector_of(code: str) -> str:
    """Return the sector of a NAICS code of any length, or `unclassified`."""
    return _SECTORS.get(code[:2], UNCLASSIFIED)


class Weights:
    """Rows of weights over the same choices, for drawing from many rows at once."""

    def __init__(self, rows: Floats) -> None:
        self._width = rows.shape[1]
        self._edges = np.concatenate([[0.0], rows.ravel().cumsum()])

    def draw(self, rng: np.random.Generator, row: Ints, within: Ints | None = None) -> Ints:
        """Draw a choice from each `row`, limited to the (start, stop) pairs in `within`."""
        first = row * self._width
        start, stop = (0, self._width) if within is None else within.T
        low, high = self._edges[first + start], self._edges[first + stop]
        found = self._edges.searchsorted(low + rng.random(len(row)) * (high - low), side="right")
        return np.asarray(np.clip(found - 1 - first, start, stop - 1), dtype=np.int64)


@dataclass(frozen=True)
class Parameters:
    """The tables of `config/economy`. Arrays run over `codes`, which are sorted."""

    sizes: pd.DataFrame
    codes: list[str]
    pay: Floats
    receipts_ratio: Floats
    sector: Ints  # row of `state_weights`
    sector_span: Ints  # (start, stop) of the codes in the same sector
    subsector_span: Ints
    band_starts: Ints  # the employment from which each row of `code_weights` applies
    code_weights: Weights
    states: list[str]
    state_weights: Weights


@cache
def parameters() -> Parameters:
    folder = CONFIG / "economy"
    industries = pd.read_csv(folder / "industries.csv", dtype={"naics": "str"})
    states = pd.read_csv(folder / "states.csv", index_col="state")
    bands = industries.filter(like="from_")
    sectors = industries["naics"].map(sector_of)
    return Parameters(
        sizes=pd.read_csv(folder / "sizes.csv"),
        codes=industries["naics"].tolist(),
        pay=industries["pay"].to_numpy(float),
        receipts_ratio=industries["receipts_ratio"].to_numpy(float),
        sector=states.columns.get_indexer(pd.Index(sectors)).astype(np.int64),
        sector_span=_spans(sectors),
        subsector_span=_spans(industries["naics"].str[:3]),
        band_starts=np.array([int(name.removeprefix("from_")) for name in bands.columns]),
        code_weights=Weights(bands.to_numpy(float).T),
        states=states.index.tolist(),
        state_weights=Weights(states.to_numpy(float).T),
    )


def _spans(sorted_labels: pd.Series) -> Ints:
    labels = sorted_labels.to_numpy(str)
    return np.column_stack([labels.searchsorted(labels), labels.searchsorted(labels, "right")])
