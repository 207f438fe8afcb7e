"""The payroll of the companies that were not drawn, from which intervals predict them.

A domain's Σx² needs each company's whole payroll in it, and domains can change after the draw. So
a company with payroll in several places keeps its own rows, and the others are pooled by place.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.methods.estimation.domain_payroll import PLACE, Placed, add_slices, sliced_sums

COLUMNS = ["company_id", "sampled_industry", *PLACE, "payroll", "squares"]


@dataclass(frozen=True)
class Share:
    """One partition's part of the table."""

    sums: pd.DataFrame
    squares: pd.DataFrame
    scattered: pd.DataFrame


def unsampled_share(placed: Placed, companies: pd.DataFrame, *, unsampled: Bools) -> Share:
    held = placed.by_place(len(companies))
    places = np.diff(held.indptr)
    company, place = np.repeat(np.arange(len(companies)), places), held.indices.astype(np.int64)
    # Single precision is ample for a prediction, and needs fewer slices to be summed exactly.
    sums, squares = (
        sliced_sums(
            Placed(company, place, values.astype(np.float32).astype(np.float64), placed.places),
            include=unsampled & (places == 1),
        )
        for values in (held.data, held.data**2)
    )
    rows = np.flatnonzero((unsampled & (places > 1))[company])
    owners = companies[["company_id", "industry"]].take(company[rows]).astype("str")
    scattered = placed.places.take(place[rows]).assign(
        company_id=owners["company_id"].array,
        sampled_industry=owners["industry"].array,
        payroll=held.data[rows],
    )
    return Share(sums, squares, scattered)


def unsampled_payroll(shares: Sequence[Share]) -> pd.DataFrame:
    """Return COLUMNS. A pooled row has no `company_id`, and a company's own no `squares`."""
    pooled = add_slices([share.sums for share in shares])
    squares = add_slices([share.squares for share in shares]).rename(columns={"payroll": "squares"})
    pooled = pooled.merge(squares, how="left", on=PLACE).fillna({"squares": 0.0})
    tables = [pooled.assign(sampled_industry=pooled["industry"]), *(s.scattered for s in shares)]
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
