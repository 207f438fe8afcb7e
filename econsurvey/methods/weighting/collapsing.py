"""The order of strata, and the one rule by which a thin cell joins a neighbour.

The rule serves nonresponse cells, empty post-strata and one-unit strata alike.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.vocabulary import NONEMPLOYER, SEGMENTS

NEVER = -1  # the affinity of neighbours that may not merge


def encode(column: pd.Series) -> tuple[Ints, list[str]]:
    """Return codes (-1 where missing) and their labels, in text order whatever the dtype."""
    codes, uniques = column.array.factorize()
    labels = [str(label) for label in uniques.tolist()]
    order = sorted(range(len(labels)), key=labels.__getitem__)
    rank = np.full(len(labels) + 1, -1, dtype=np.int64)
    rank[order] = np.arange(len(labels))
    return rank[codes], [labels[i] for i in order]


def encode_strata(sample: pd.DataFrame) -> tuple[Ints, list[str]]:
    stratum, names = encode(sample["stratum"])
    if (stratum < 0).any():
        raise MethodError("Some sampled companies have no stratum. Give each one a stratum.")
    return stratum, names


def positions(column: pd.Series, words: Sequence[str]) -> Ints:
    """Return each value's position in a fixed vocabulary, refusing any other value."""
    codes, labels = encode(column)
    if (codes < 0).any() or not set(labels) <= set(words):
        raise MethodError(f"Column {column.name!r} must hold one of {list(words)} in every row.")
    return np.array([words.index(label) for label in labels], dtype=np.int64)[codes]


@dataclass(frozen=True)
class Listing:
    """The strata of a sample in collapsing order.

    `position` gives each company's stratum; the other fields have one entry per stratum.
    The columns of `keys` are segment, sector (a nonemployer's category), industry and portion.
    """

    position: Ints
    labels: list[str]
    keys: Ints

    @property
    def segment(self) -> Ints:
        return self.keys[:, 0]

    @property
    def certainty(self) -> Ints:
        return self.keys[:, 3]

    @property
    def industry(self) -> Ints:
        return self.keys[:, 2]

    def total(self, values: Floats | Bools) -> Floats:
        """Sum a value per company to its stratum."""
        return np.bincount(self.position, values, len(self.labels)).astype(np.float64)


def list_strata(
    sample: pd.DataFrame,
    *,
    poststrata: tuple[Ints, list[str]] | None = None,
    last: Bools | None = None,
) -> Listing:
    """List strata by segment, sector, industry and size class, certainty being the largest.

    Encoded `poststrata` divide their strata, and so does certainty where a stratum has both
    portions. A stratum that spans several industries is listed under the first. Strata whose
    companies are all marked `last` end their segment's list.
    """
    stratum, names = encode_strata(sample)
    segment = positions(sample["segment"], SEGMENTS)
    certainty = sample["certainty"].to_numpy(dtype=np.int64)
    part, part_names = poststrata or (np.full(len(sample), -1), [])
    if np.intersect1d(stratum[segment == 0], stratum[segment == 1]).size:
        raise MethodError("A stratum label occurs in both segments. Make the labels unique.")

    combined = (stratum * 2 + certainty) * (len(part_names) + 1) + part + 1
    _, first, unit = np.unique(combined, return_index=True, return_inverse=True)

    def least(values: Ints) -> Ints:
        result = values[first]
        np.minimum.at(result, unit, values)
        return result

    sector, industry = (least(encode(sample[name])[0]) for name in ("sector", "industry"))
    size_class = least(sample["size_class"].to_numpy(dtype=np.int64))
    stratum, segment, certainty, part = (x[first] for x in (stratum, segment, certainty, part))
    late = np.zeros_like(segment) if last is None else least(last.astype(np.int64))
    order = np.lexsort((part, stratum, size_class, certainty, industry, sector, late, segment))

    both_portions = np.isin(stratum, stratum[certainty == 0]) & (certainty == 1)
    labels = [
        names[h] + (f"/{part_names[g]}" if g >= 0 else "") + (" (certainty)" if split else "")
        for h, g, split in zip(
            *(x[order].tolist() for x in (stratum, part, both_portions)), strict=True
        )
    ]
    family = np.where(segment == SEGMENTS.index(NONEMPLOYER), stratum, sector)
    keys = np.column_stack((segment, family, industry, certainty))
    return Listing(np.argsort(order)[unit], labels, keys[order])


def affinities(keys: Ints) -> Ints:
    """Count the leading keys after the segment that agree across each boundary of a listing."""
    agreeing: Ints = np.cumprod(keys[1:] == keys[:-1], axis=1).sum(axis=1)
    return agreeing + NEVER


@dataclass(frozen=True)
class Merge:
    """One step of collapsing: a deficient run of strata joined the run beside it."""

    deficient: range
    neighbour: range
    reason: str

    @property
    def merged(self) -> slice:
        runs = (self.deficient, self.neighbour)
        return slice(min(run.start for run in runs), max(run.stop for run in runs))


@dataclass(frozen=True)
class Collapsed:
    """The `cell` of each stratum, and for each cell its run of strata and remaining fault."""

    cell: Ints
    runs: list[range]
    faults: list[str]
    merges: list[Merge]


def collapse(tallies: Floats, affinity: Ints, *, fault: Callable[..., str]) -> Collapsed:
    """Merge deficient cells with list neighbours until none is left that can merge.

    `tallies` has a row of additive figures per stratum; `fault(*row)` says why a cell with
    those figures is deficient, or is empty. The first deficient cell joins the neighbour with
    the higher `affinity` across their shared boundary, the earlier one on a tie.
    """
    runs = [range(h, h + 1) for h in range(len(tallies))]
    sums = tallies.tolist()
    boundary = [NEVER, *affinity.tolist(), NEVER]
    merges = []
    at = 0
    while at < len(runs):
        before, after = boundary[runs[at].start], boundary[runs[at].stop]
        reason = fault(*sums[at])
        if not reason or before == after == NEVER:
            at += 1
            continue
        other = at - 1 if before >= after else at + 1
        merges.append(Merge(runs[at], runs[other], reason))
        at = min(at, other)
        runs[at] = range(runs[at].start, runs.pop(at + 1).stop)
        sums[at] = [x + y for x, y in zip(sums[at], sums.pop(at + 1), strict=True)]
    cell = np.repeat(np.arange(len(runs)), np.array([len(run) for run in runs], dtype=np.int64))
    return Collapsed(cell, runs, [fault(*row) for row in sums], merges)


def name_run(run: range, labels: Sequence[str]) -> str:
    """Name a run of strata: all of a short one, the two ends of a long one."""
    if len(run) <= 4:
        return " + ".join(labels[run.start : run.stop])
    return f"{labels[run[0]]} to {labels[run[-1]]} ({len(run)} strata)"
