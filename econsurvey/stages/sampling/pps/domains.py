"""Under Chromy's method: what the domains' targets need of each company, and can then expect.

A domain draws on every company with payroll in it, whatever industry the company is sampled in.
So payroll is regrouped into batches of whole domains.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from econsurvey.arrays import Bools, Ints
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.methods.estimation.domain_payroll import PLACE, Placed, distinct_rows
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.frame.hierarchy import NAICS, SECTOR, Hierarchy
from econsurvey.methods.matching import key_kinds, row_kinds
from econsurvey.methods.sampling.ordering import stable_order
from econsurvey.methods.sampling.pps_allocation import anticipated_rse, required_probabilities
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.stages.sampling.regrouping import Piece, Shelf, by_key, gather, shelve_by
from econsurvey.vocabulary import NATION

ROWS_PER_BATCH = 1_000_000
# Rounding the probabilities can move a CV that sits on its target by about this share.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class Holdings:
    """One partition's payroll by company and place, in one subsector and industry."""

    payroll: Piece
    places: Piece
    rows: int


Batch = Sequence[Holdings]


def shelve_holdings(
    placed: Placed,
    *,
    first_row: int,
    home: Ints,
    set_aside: Bools,
    shelf: Shelf,
    hierarchy: Hierarchy = NAICS,
) -> dict[tuple[str, str], Holdings]:
    """Shelve a partition that starts at `first_row` of the frame. `home` numbers its industries."""
    summed = placed.by_place(len(home))
    company, place = np.repeat(np.arange(len(home)), np.diff(summed.indptr)), summed.indices
    places = placed.places
    activity, activities = _activities(places)
    subsector = level_codes(activities, _levels(hierarchy)[0], hierarchy)
    group, groups = distinct_rows(activities[["industry"]].assign(code=subsector))
    group = group[activity]
    keys = list(zip(groups["industry"], groups["code"], strict=True))
    columns = {
        "row": first_row + company,
        "home": home.astype(np.int32)[company],
        "set_aside": set_aside[company],
        "place": place.astype(np.int32),
        "payroll": summed.data,
    }
    held_in = group[place]
    payroll = shelve_by(columns, held_in, keys, shelf)
    named = {name: pa.array(places[name], pa.large_string()) for name in PLACE}
    described = shelve_by(named | {"place": np.arange(len(places))}, group, keys, shelf)
    rows = np.bincount(held_in, minlength=len(keys)).tolist()
    return {
        key: Holdings(payroll[key], described[key], n) for key, n in zip(keys, rows, strict=True)
    }


def in_batches(shelved: Sequence[Mapping[tuple[str, str], Holdings]]) -> list[Batch]:
    """Return batches, largest first, that split neither a subsector nor an industry."""
    found = by_key(shelved)
    industry, code = (
        np.unique(names, return_inverse=True)[1] for names in zip(*found, strict=True)
    )
    linked = sparse.csr_array((industry[:, None] == industry) | (code[:, None] == code))
    family = connected_components(linked, directed=False)[1]
    families: dict[int, list[Holdings]] = defaultdict(list)
    for number, holdings in zip(family.tolist(), found.values(), strict=True):
        families[number] += holdings
    batches: list[list[Holdings]] = [[]]
    for members in sorted(families.values(), key=_rows, reverse=True):
        if batches[-1] and _rows(batches[-1]) + _rows(members) > ROWS_PER_BATCH:
            batches.append([])
        batches[-1] += members
    return list(batches)


def find_needs(
    batch: Batch,
    *,
    industries: Sequence[str],
    design: DesignSettings,
    shelf: Shelf,
    hierarchy: Hierarchy = NAICS,
    geography: Geography = UNITED_STATES,
) -> dict[str, Piece]:
    """Shelve, by industry, each company's `row` and the probability that is `needed` of it."""
    companies, placed = _read(batch)
    domains, targets = _domains(placed.places, design, hierarchy, geography)
    payroll = placed.by_domain(domains, shape=(len(companies), len(targets)))
    needed = required_probabilities(
        payroll,
        targets["target_rse"].to_numpy(),
        set_aside=companies["set_aside"].to_numpy(),
        kappa=design.kappa,
    )
    columns = {"row": companies["row"], "needed": needed}
    return shelve_by(columns, companies["home"].to_numpy(), industries, shelf)


def expect(
    work: tuple[Batch, Sequence[Piece]],
    *,
    design: DesignSettings,
    hierarchy: Hierarchy = NAICS,
    geography: Geography = UNITED_STATES,
) -> tuple[pd.DataFrame, pd.Series]:
    """Return a batch's targets and its industries' RSEs, given each `row` and its `probability`."""
    batch, settled = work
    companies, placed = _read(batch)
    answers = gather(settled)
    probability = answers["probability"].to_numpy()[stable_order(answers["row"].to_numpy())]
    domains, targets = _domains(placed.places, design, hierarchy, geography)
    industry, industries = distinct_rows(placed.places[["industry"]])
    shape = len(companies), len(targets) + len(industries)
    payroll = placed.by_domain([*domains, len(targets) + industry], shape=shape)
    rse = anticipated_rse(payroll, probability, kappa=design.kappa)
    targets["expected_rse"] = rse[: len(targets)]
    targets["missed"] = ~(targets["expected_rse"] <= targets["target_rse"] * (1 + _ROUNDING))
    return targets, pd.Series(rse[len(targets) :], industries["industry"])


def join_targets(tables: Sequence[pd.DataFrame], nation: str = NATION) -> pd.DataFrame:
    """Return the national targets by level and code, then the subnational ones."""
    targets = pd.concat(tables, ignore_index=True)
    keys = targets[["level", "code", "geography"]].assign(local=targets["geography"] != nation)
    order = keys.sort_values(["local", "level", "code", "geography"]).index
    return targets.loc[order].reset_index(drop=True)


def _rows(batch: Batch) -> int:
    return sum(held.rows for held in batch)


def _read(batch: Batch) -> tuple[pa.Table, Placed]:
    """Return the batch's companies in the frame's order, which fixes the order of every sum."""
    tables, described = [held.payroll() for held in batch], [held.places() for held in batch]
    number, places = distinct_rows(pa.concat_tables(described).select(PLACE).to_pandas())
    numbers = np.split(number, np.cumsum([len(table) for table in described]))[:-1]
    place = []
    for table, listed, known in zip(tables, described, numbers, strict=True):
        theirs = listed["place"].to_numpy()
        ours = np.empty(theirs.max() + 1, dtype=np.int64)
        ours[theirs] = known
        place.append(ours[table["place"].to_numpy()])
    held = pa.concat_tables(tables).combine_chunks()
    order = stable_order(held["row"].to_numpy())
    new = np.diff(held["row"].to_numpy()[order], prepend=-1) > 0
    payroll = held["payroll"].to_numpy()[order]
    placed = Placed(np.cumsum(new) - 1, np.concatenate(place)[order], payroll, places)
    return held.select(["row", "home", "set_aside"]).take(order[new]), placed


def _activities(places: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Return each place's row among the places without their states, which are far fewer."""
    activity, firsts = row_kinds(places[PLACE[:3]])
    return activity, places[PLACE[:3]].take(firsts).reset_index(drop=True)


def _levels(hierarchy: Hierarchy) -> tuple[str, ...]:
    """Each has national targets, and the first has them by area too."""
    return hierarchy.levels or (SECTOR,)


def _domains(
    places: pd.DataFrame, design: DesignSettings, hierarchy: Hierarchy, geography: Geography
) -> tuple[list[Ints], pd.DataFrame]:
    """Return the targets, and for each kind of domain every place's row among them."""
    activity, activities = _activities(places)
    national = activities["industry"].map(design.target_for).to_numpy(dtype=float)
    levels, domains, tables = _levels(hierarchy), [], []
    for level in levels:
        domain, table = distinct_rows(level_codes(activities, level, hierarchy).to_frame("code"))
        # A domain that spans industries takes the strictest of their targets.
        target = np.full(len(table), np.inf)
        np.minimum.at(target, domain, national)
        domains.append(domain[activity])
        tables.append(table.assign(level=level, geography=geography.nation, target_rse=target))
    if geography.listed:
        state, states = distinct_rows(places[["state"]])
        published = states["state"].map(geography.published(design.direct_states))
        area, areas = distinct_rows(published.to_frame("geography"))
        domain, first = key_kinds(domains[0] * len(areas) + area[state])
        table = tables[0].take(domains[0][first])
        where = areas["geography"].array.take(area[state[first]])
        domains.append(domain)
        tables.append(table.assign(geography=where, target_rse=float(design.subnational_rse)))
    starts = np.cumsum([0, *map(len, tables)])[:-1]
    targets = pd.concat(tables, ignore_index=True)[["level", "code", "geography", "target_rse"]]
    return [start + domain for start, domain in zip(starts, domains, strict=True)], targets
