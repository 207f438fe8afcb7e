"""Frame payroll in the industry and state where a response with the same code would count."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints, exact_slices
from econsurvey.methods.frame.company_rows import group_bounds
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.matching import arrow_ids, key_kinds, positions_in
from econsurvey.methods.responses.placement import place_rows

PLACE = ["sector", "industry", "naics", "state"]


@dataclass(frozen=True)
class Placed:
    """Establishments with payroll: each one's row among the companies, and its row in `places`.

    `places` holds the distinct `sector`, `industry`, `naics` and `state`, sorted.
    """

    company: Ints
    place: Ints
    payroll: Floats
    places: pd.DataFrame

    def by_place(self, companies: int) -> sparse.csr_array:
        index = self.company.astype(np.int32), self.place.astype(np.int32)
        return sparse.csr_array((self.payroll, index), shape=(companies, len(self.places)))

    def by_domain(self, domains: Sequence[Ints], *, shape: tuple[int, int]) -> sparse.csc_array:
        """Return payroll as companies by domains. Each of `domains` gives every place a column."""
        columns = np.concatenate(domains).astype(np.int32)
        rows = np.tile(np.arange(len(self.places), dtype=np.int32), len(domains))
        member = sparse.csr_array(
            (np.ones(len(rows)), (rows, columns)), shape=(len(self.places), shape[1])
        )
        return sparse.csc_array(self.by_place(shape[0]) @ member)


def place_payroll(
    companies: pd.DataFrame,
    establishments: pd.DataFrame,
    industries: IndustryMap,
    coded_payroll: pd.DataFrame,
) -> Placed:
    """Place the payroll of `companies` by `place_rows`. Others' establishments are passed over."""
    company = owners_of(establishments["company_id"], companies["company_id"])
    payroll = establishments["payroll"].to_numpy(dtype=np.float64)
    rows = np.flatnonzero((company >= 0) & (payroll > 0))
    company = company[rows]
    code, codes = distinct_codes(establishments["naics"])
    state, states = distinct_codes(establishments["state"])
    code, state = code[rows], state[rows]

    # `place_rows` sees one row of each case. A full code is placed alike whoever owns it.
    case = code.astype(np.int64) + 1
    short = np.flatnonzero(~np.array([*map(industries.hierarchy.is_full, codes), False])[code])
    home = companies[PLACE[:3]].take(company[short])
    kind = home.groupby(PLACE[:3], observed=True, dropna=False, sort=False).ngroup().to_numpy()
    case[short] += (kind + 1) * (len(codes) + 1)
    case, example = key_kinds(case)
    given = establishments[["naics", "state"]].take(rows[example]).assign(industry=None)
    settled = place_rows(
        given.astype("str").reset_index(drop=True),
        companies[PLACE].take(company[example]).astype("str").reset_index(drop=True),
        industries,
        coded_payroll,
    )

    cell, example = key_kinds(case * (len(states) + 1) + state + 1)
    cells = settled.take(case[example]).reset_index(drop=True)
    cells["state"] = establishments["state"].take(rows[example]).astype("str").array
    place, places = distinct_rows(cells)
    return Placed(company, place[cell], payroll[rows], places)


def distinct_rows(table: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Return each row's position among the sorted distinct rows, and those."""
    groups = np.asarray(table.groupby(list(table.columns), dropna=False).ngroup(), dtype=np.int64)
    first = np.unique(groups, return_index=True)[1]
    return groups, table.take(first).reset_index(drop=True)


def sliced_sums(placed: Placed, *, include: Bools) -> pd.DataFrame:
    """Return the payroll of the included companies by place and `slice` of its binary digits.

    No sum is rounded, so `add_slices` gives the same totals however the companies were divided.
    """
    rows = include[placed.company]
    place = placed.place[rows]
    tables = [placed.places[:0].assign(slice=0, payroll=0.0)]
    for number, leading in exact_slices(placed.payroll[rows]):
        sums = np.bincount(place, weights=leading, minlength=len(placed.places))
        tables.append(placed.places.assign(slice=number, payroll=sums)[sums > 0])
    return pd.concat(tables, ignore_index=True)


def add_slices(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return `payroll` by place, from the `sliced_sums` of each partition."""
    slices = pd.concat(parts, ignore_index=True)
    place, places = distinct_rows(slices[PLACE])
    totals = np.zeros(len(places))
    for number in np.unique(slices["slice"]):
        payroll = slices["payroll"].where(slices["slice"] == number, 0.0)
        totals += np.bincount(place, weights=payroll, minlength=len(places))
    return places.assign(payroll=totals)


def owners_of(owner_ids: pd.Series, company_ids: pd.Series) -> Ints:
    """Return the position of each establishment's company, or -1."""
    owners, listed = arrow_ids(owner_ids), arrow_ids(company_ids)
    # A frame lists companies in the order of its establishments, which saves hashing their ids.
    bounds = group_bounds(owners)
    if (
        len(bounds) - 1 == len(listed)
        and pc.all(pc.equal(owners.take(bounds[:-1]), listed)).as_py()
    ):
        return np.repeat(np.arange(len(listed)), np.diff(bounds))
    return positions_in(owner_ids, company_ids)
