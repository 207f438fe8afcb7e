"""One pass over the frame for all that estimation needs of it, given who was drawn."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Ints
from econsurvey.methods.estimation.domain_payroll import PLACE, Placed, distinct_rows
from econsurvey.methods.exact_sums import Slices, slice_sums, totals_of
from econsurvey.methods.matching import positions_in, with_str
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.sampling.payroll import (
    by_company,
    company_payroll,
    placed_payroll,
    read_owned,
)
from econsurvey.stages.sampling.regrouping import FramePart
from econsurvey.stages.sampling.unsampled import Share, unsampled_payroll, unsampled_share
from econsurvey.stages.work import Writer
from econsurvey.tables import Table

_OF_ESTABLISHMENTS = ["establishment_id", "naics", "state", "payroll", "employment"]


@dataclass(frozen=True)
class Found:
    """What one partition holds. `rows` are the positions of its `companies` among those drawn.

    `sampled` is their payroll, by those positions. `establishments` is there if it was written.
    """

    rows: Ints
    companies: pd.DataFrame
    with_establishments: Ints
    establishments: Table | None
    sampled: Placed
    noncertainty: Slices
    unsampled: Share


def search_part(
    numbered: tuple[int, FramePart],
    *,
    ids: pd.Series,
    certain: Bools,
    classification: Classification,
    columns: Sequence[str] = (),
    write: Writer | None = None,
) -> Found:
    """Look for the drawn `ids` in a numbered partition, and keep these `columns` of them."""
    number, part = numbered
    wanted = ["naics", "state", *(["establishment_id", "employment"] if write else [])]
    companies, establishments, owners = read_owned(part, [*PLACE, *columns], wanted)
    placed = placed_payroll(companies, establishments, classification, owners)
    position = positions_in(companies["company_id"], ids)
    drawn = position >= 0
    rows = np.flatnonzero(drawn)
    by_chance = np.ones(len(companies), dtype=bool)
    by_chance[rows] = ~certain[position[rows]]

    own = np.flatnonzero(np.append(drawn, False)[owners])
    written = None
    if write:
        chosen = with_str(establishments[_OF_ESTABLISHMENTS].take(own), ["naics", "state"])
        chosen.insert(0, "company_id", companies["company_id"].array.take(owners[own]))
        written = write("sample_establishments", chosen.reset_index(drop=True), number)
    sampled, others = placed.of(drawn), placed.of(by_chance)
    sampled = Placed(position[sampled.company], sampled.place, sampled.payroll, placed.places)
    return Found(
        rows=position[rows],
        companies=with_str(companies[list(columns)].take(rows), set(PLACE) & set(columns)),
        with_establishments=position[owners[own]],
        establishments=written,
        sampled=by_company(sampled),
        noncertainty=slice_sums(others.place, others.payroll, groups=len(placed.places)),
        unsampled=unsampled_share(placed, companies, unsampled=~drawn),
    )


class Gathered:
    """The tables that the partitions make together, for the drawn `ids`."""

    def __init__(self, parts: Sequence[Found], ids: pd.Series) -> None:
        self.parts, self.ids = parts, ids
        own = [part.sampled.places for part in parts]
        numbers, self.places = distinct_rows(pd.concat(own, ignore_index=True))
        self.numbers = np.split(numbers, np.cumsum([len(places) for places in own])[:-1])

    def on_frame(self) -> int:
        """Count the ids that have an establishment."""
        seen = np.zeros(len(self.ids), dtype=bool)
        for part in self.parts:
            seen[part.with_establishments] = True
        return int(seen.sum())

    def positions(self) -> Ints:
        """Return each id's row among all the partitions' `companies`, or -1."""
        rows = np.concatenate([part.rows for part in self.parts])
        positions = np.full(len(self.ids), -1)
        positions[rows] = np.arange(len(rows))
        return positions

    def noncertainty_payroll(self) -> pd.DataFrame:
        slices = zip(self.numbers, (part.noncertainty for part in self.parts), strict=True)
        totals = totals_of(slices, groups=len(self.places))
        return self.places.assign(payroll=totals)[totals > 0].reset_index(drop=True)

    def sample_payroll(self) -> pd.DataFrame:
        """The rows follow the order of `ids`."""
        sampled = [part.sampled for part in self.parts]
        place = [number[own.place] for number, own in zip(self.numbers, sampled, strict=True)]
        placed = Placed(
            np.concatenate([own.company for own in sampled]),
            np.concatenate(place),
            np.concatenate([own.payroll for own in sampled]),
            self.places,
        )
        return company_payroll(by_company(placed), self.ids)

    def unsampled_payroll(self) -> pd.DataFrame:
        shares = [part.unsampled for part in self.parts]
        return unsampled_payroll(shares, self.numbers, self.places)
