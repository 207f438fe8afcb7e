"""The payroll of the companies that were not drawn, from which intervals predict them.

A domain's Σx² needs each company's whole payroll in it, and domains can change after the draw. So
a company with payroll in several places keeps its own rows, and the others are pooled by place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Ints
from econsurvey.methods.estimation.domain_payroll import PLACE, Placed
from econsurvey.methods.exact_sums import Slices, slice_sums, totals_of
from econsurvey.methods.matching import as_str

COLUMNS = ["company_id", "sampled_industry", *PLACE, "payroll", "squares"]


@dataclass(frozen=True)
class Share:
    """One partition's part of the table."""

    sums: Slices
    squares: Slices
    scattered: pd.DataFrame


def unsampled_share(placed: Placed, companies: pd.DataFrame, *, unsampled: Bools) -> Share:
    held = placed.by_place(len(companies))
    places = np.diff(held.indptr)
    alone = held.indptr[:-1][unsampled & (places == 1)]
    place, payroll = held.indices[alone].astype(np.int64), held.data[alone]
    # Single precision is ample for a prediction, and needs fewer slices to be summed exactly.
    sums, squares = (
        slice_sums(place, values.astype(np.float32).astype(np.float64), groups=len(placed.places))
        for values in (payroll, payroll**2)
    )
    several = np.flatnonzero(unsampled & (places > 1))
    theirs = held[several]
    owners = companies[["company_id", "industry"]].take(np.repeat(several, places[several]))
    scattered = placed.places.take(theirs.indices).assign(
        company_id=as_str(owners["company_id"]).array,
        sampled_industry=as_str(owners["industry"]).array,
        payroll=theirs.data,
    )
    return Share(sums, squares, scattered)


def unsampled_payroll(
    shares: Sequence[Share], numbers: Sequence[Ints], places: pd.DataFrame
) -> pd.DataFrame:
    """Return COLUMNS. A pooled row has no `company_id`, and a company's own no `squares`.

    `numbers` gives, for each share, its places' rows among all `places`.
    """
    sums, squares = (
        totals_of(zip(numbers, slices, strict=True), groups=len(places))
        for slices in ([share.sums for share in shares], [share.squares for share in shares])
    )
    pooled = places.assign(sampled_industry=places["industry"], payroll=sums, squares=squares)
    tables = [pooled[sums > 0], *(share.scattered for share in shares)]
    return _typed(pd.concat(tables, ignore_index=True))


def stand_ins(sample: pd.DataFrame) -> pd.DataFrame:
    """With no frame, each sampled company's weight stands for others with just its payroll."""
    others, payroll = sample["weight"] - 1, sample["payroll"]
    rows = sample[PLACE].assign(
        sampled_industry=sample["industry"], payroll=others * payroll, squares=others * payroll**2
    )
    return _typed(rows[rows["payroll"] > 0])


def _typed(table: pd.DataFrame) -> pd.DataFrame:
    types = dict.fromkeys(COLUMNS[:-2], "str") | dict.fromkeys(COLUMNS[-2:], "float64")
    return table.reindex(columns=COLUMNS).astype(types).reset_index(drop=True)
