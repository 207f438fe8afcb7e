"""Frame payroll in the industry and state where a response with the same code would count."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow.compute as pc
from numpy.typing import NDArray
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints, compiled
from econsurvey.errors import MethodError
from econsurvey.methods.exact_sums import slice_sums, totals_of
from econsurvey.methods.frame.company_rows import group_bounds
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.matching import arrow_ids, key_kinds, positions_in, with_str
from econsurvey.methods.responses.placement import place_rows
from econsurvey.methods.text_arrays import decode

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

    def of(self, companies: Bools) -> "Placed":
        """Return the rows of the companies that are marked."""
        rows = np.flatnonzero(companies[self.company])
        return Placed(self.company[rows], self.place[rows], self.payroll[rows], self.places)

    def by_place(self, companies: int) -> sparse.csr_array:
        index = self.company.astype(np.int32), self.place.astype(np.int32)
        return sparse.csr_array((self.payroll, index), shape=(companies, len(self.places)))

    def by_domain(self, domains: Sequence[Ints], *, shape: tuple[int, int]) -> sparse.csc_array:
        """Return payroll as companies by domains. Each of `domains` gives every place a column."""
        held, columns = self.by_place(shape[0]), np.column_stack(domains).astype(np.uint32)
        if len(columns) != len(self.places) or (columns >= shape[1]).any():
            raise MethodError("Each kind of domain must give every place one of the columns.")
        # With unsigned positions, Numba need not look out for negative ones.
        rows = held.indptr, held.indices.astype(np.uint32), held.data, columns
        # The first round counts each domain's companies, and the second fills them in.
        counts = np.zeros(shape[1], dtype=np.uint32)
        _fill_domains(*rows, counts, np.full(shape[1], -1), np.empty(0, np.int32), np.empty(0))
        bounds = np.append(0, np.cumsum(counts)).astype(np.int32)
        company, payroll = np.empty(bounds[-1], np.int32), np.empty(bounds[-1])
        _fill_domains(*rows, bounds[:-1].astype(np.uint32), np.full(shape[1], -1), company, payroll)
        return sparse.csc_array((payroll, company, bounds), shape=shape)


def place_payroll(
    companies: pd.DataFrame,
    establishments: pd.DataFrame,
    industries: IndustryMap,
    coded_payroll: pd.DataFrame,
    *,
    owners: Ints | None = None,
) -> Placed:
    """Place the payroll of `companies` by `place_rows`. Others' establishments are passed over.

    Pass the establishments' `owners_of` to save finding them again.
    """
    if owners is None:
        owners = owners_of(establishments["company_id"], companies["company_id"])
    payroll = establishments["payroll"].to_numpy(dtype=np.float64)
    paid = (owners >= 0) & (payroll > 0)
    company = owners[paid]
    code, codes = distinct_codes(establishments["naics"])
    state, states = distinct_codes(establishments["state"])
    code, state = code[paid], state[paid]

    # `place_rows` sees one row of each case. A full code is placed alike whoever owns it.
    case = code.astype(np.int64)
    short = np.flatnonzero(~np.array([*map(industries.hierarchy.is_full, codes), False])[case])
    home = distinct_rows(companies[PLACE[:3]].take(company[short]))[0]
    case[short] = len(codes) + key_kinds(home * (len(codes) + 1) + code[short] + 1)[0]
    width = len(states) + 1
    case *= width
    case += state + 1
    cell, in_cell = key_kinds(case)
    case, first = key_kinds(case[in_cell] // width)
    example = in_cell[first]
    given = {"naics": decode(code[example], codes), "state": decode(state[example], states)}
    settled = place_rows(
        pd.DataFrame(given).assign(industry=None).astype("str"),
        with_str(companies[PLACE].take(company[example]), PLACE).reset_index(drop=True),
        industries,
        coded_payroll,
    )

    activity, activities = distinct_rows(settled[PLACE[:3]])
    activity, state = activity[case], state[in_cell]
    rank = np.append(pd.Index(sorted(states)).get_indexer(pd.Index(states)), len(states))
    place, first = key_kinds(activity * width + rank[state])
    places = activities.take(activity[first]).reset_index(drop=True)
    places["state"] = decode(state[first], states)
    return Placed(company, place[cell], payroll[paid], places)


def distinct_rows(table: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Return each row's position among the sorted distinct rows, and those. Missing comes last."""
    groups = first = np.zeros(len(table), dtype=np.int64)
    for _, column in table.items():
        rank, values = pd.factorize(column, sort=True)
        rank[rank < 0] = len(values)
        groups, first = key_kinds(groups * (len(values) + 1) + rank)
    return groups, table.take(first).reset_index(drop=True)


def sliced_sums(placed: Placed, *, include: Bools) -> pd.DataFrame:
    """Return the payroll of the included companies by place and `slice` of its binary digits.

    No sum is rounded, so `add_slices` gives the same totals however the companies were divided.
    """
    own, places = placed.of(include), placed.places
    tables = [places[:0].assign(slice=0, payroll=0.0)]
    for number, sums in slice_sums(own.place, own.payroll, groups=len(places)).items():
        tables.append(places.assign(slice=number, payroll=sums)[sums > 0])
    return pd.concat(tables, ignore_index=True)


def add_slices(parts: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Return `payroll` by place, from the `sliced_sums` of each partition."""
    table = pd.concat(parts, ignore_index=True)
    place, places = distinct_rows(table[PLACE])
    number, payroll = table["slice"].to_numpy(), table["payroll"].to_numpy()
    slices = {n: np.where(number == n, payroll, 0.0) for n in np.unique(number).tolist()}
    return places.assign(payroll=totals_of([(place, slices)], groups=len(places)))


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


@compiled
def _fill_domains(
    bounds: NDArray[np.int32],
    place: NDArray[np.uint32],
    held: Floats,
    domains: NDArray[np.uint32],
    ends: NDArray[np.uint32],
    latest: Ints,
    companies: NDArray[np.int32],
    payroll: Floats,
) -> None:
    """Add each company once to each of its domains. With no room to write, only move the `ends`."""
    writes = len(payroll) > 0
    for company in range(len(bounds) - 1):
        for row in range(bounds[company], bounds[company + 1]):
            own, value = place[row], held[row]
            for kind in range(domains.shape[1]):
                domain = domains[own, kind]
                end = ends[domain]
                if latest[domain] != company:
                    latest[domain], ends[domain] = company, end + 1
                    if writes:
                        companies[end], payroll[end] = company, value
                elif writes:
                    payroll[end - 1] += value
