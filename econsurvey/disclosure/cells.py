"""One year's tables as a CellSystem, with every additive relation among their cells."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, permutations

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.system import CellSystem, sum_relations
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.estimation.totals import CELL_KEYS, DOMAIN_KEYS, Breakdown, tabulate
from econsurvey.methods.matching import positions_in
from econsurvey.settings import Settings
from econsurvey.settings.sections.publication import Cost
from econsurvey.stages.estimation.domains import breakdowns, within_their_sectors
from econsurvey.vocabulary import NONEMPLOYER


@dataclass(frozen=True)
class View:
    """One year's figures on one basis: its `estimates`, and the `amounts` and `weights` behind.

    `imputed` is the table `imputed_values`, if anything was.
    """

    estimates: pd.DataFrame
    amounts: pd.DataFrame
    weights: pd.DataFrame
    settings: Settings
    imputed: pd.DataFrame | None = None


@dataclass(frozen=True)
class Cells:
    """A view's system. It holds the view's own cells, in order, then those that they imply.

    keys: the CELL_KEYS of each cell.
    amounts: cells by companies, with their signs.
    finest: for cells of reported items that nothing splits further, the name of their
        breakdown; empty for the rest.
    """

    system: CellSystem
    keys: pd.DataFrame
    amounts: sparse.csr_array
    finest: pd.Series


def build_system(view: View, rule: Rule, *, cost: Cost = "value") -> Cells:
    settings, items = view.settings, view.settings.estimation.published_items
    records = within_their_sectors(view.amounts, settings)
    place = records.groupby(PLACE, sort=True, dropna=False).ngroup().to_numpy()
    places = records[PLACE].take(np.unique(place, return_index=True)[1]).reset_index(drop=True)
    parts = _breakdowns(places, view)
    tabulation = tabulate(
        records,
        positions_in(records["company_id"], view.weights["company_id"]),
        companies=len(view.weights),
        items=items,
        breakdowns=[replace(part, of_record=part.of_record[place]) for part in parts],
    )
    by_domain, is_finest = _domain_relations(parts, settings.places.nation)
    domains = by_domain.shape[1]
    relations = sparse.vstack(
        [
            sparse.kron(by_domain, sparse.eye_array(len(items))),
            sparse.kron(sparse.eye_array(domains), _item_relations(settings)),
        ]
    )

    # The view's cells come first, whether or not anyone reported in them.
    shown = view.estimates[CELL_KEYS]
    position = pd.MultiIndex.from_frame(shown).get_indexer(
        pd.MultiIndex.from_frame(tabulation.cells[CELL_KEYS])
    )
    implied = np.flatnonzero(position < 0)
    position[implied] = len(shown) + np.arange(len(implied))
    count = len(shown) + len(implied)
    move = sparse.csr_array(
        (np.ones(len(position)), (position, np.arange(len(position)))), (count, len(position))
    )
    amounts = sparse.csr_array(move @ tabulation.values)
    amounts.eliminate_zeros()
    keys = pd.concat([shown, tabulation.cells[CELL_KEYS].take(implied)], ignore_index=True)
    weights = view.weights["final_weight"].to_numpy(dtype=np.float64)
    values = np.asarray(amounts @ weights)
    values[: len(shown)] = view.estimates["estimate"]

    empty = np.diff(amounts.indptr) == 0
    hidden = (np.arange(count) >= len(shown)) & ~empty
    signed = [
        item
        for item, terms in settings.estimation.parts.items()
        if set(terms) & set(settings.responses.allow_negative)
    ]
    system = CellSystem(
        values=values,
        relations=_without_trivial(sparse.csr_array(relations @ move.T), empty),
        contributions=amounts,
        rule=rule,
        public=empty,
        hidden=hidden,
        signed=keys["item"].isin(signed).to_numpy(),
        costs=np.where(hidden, 0, _costs(values, amounts, weights, cost)),
        weights=weights,
    )
    finest = np.full(count, "", dtype=object)
    finest[position] = np.repeat(is_finest, len(items))
    finest[~keys["item"].isin(settings.estimation.items).to_numpy()] = ""
    return Cells(system, keys, amounts, pd.Series(finest, dtype="str"))


def _costs(values: Floats, amounts: sparse.csr_array, weights: Floats, cost: Cost) -> Floats:
    # Gains and losses that cancel do not make a cell worthless.
    sizes = abs(amounts) @ weights if (amounts.data < 0).any() else np.abs(values)
    # Among equal costs, the slight power prefers to withhold the smaller cell.
    return np.asarray(sizes ** {"value": 1, "sqrt_value": 0.5, "cells": 0.01}[cost])


def _breakdowns(places: pd.DataFrame, view: View) -> list[Breakdown]:
    """Return the published breakdowns, coarsest first, and those that they imply."""
    chosen = view.settings.estimation
    # A code's areas add up to its national figure, whether or not that is published.
    wider = chosen.model_copy(update={"levels": [*chosen.levels, *chosen.geography_levels]})
    nonemployers = bool((view.weights["segment"] == NONEMPLOYER).any())
    settings = view.settings.model_copy(update={"estimation": wider})
    nation, employers, *rest = breakdowns(places, settings, nonemployers=nonemployers)
    if nonemployers:
        domains = pd.concat([employers.domains, rest.pop(0).domains], ignore_index=True)
        employers = Breakdown(domains, -employers.of_record)
    by_area = partial(_by_area, nation=settings.places.nation)
    parts = [nation, employers, *(part for part in rest if len(part.domains))]
    overlaps = [
        _overlap(one, other)
        for one, other in combinations(parts, 2)
        if by_area(one) == by_area(other)
        and _parents(one, other) is None
        and _parents(other, one) is None
    ]
    return [*parts, *overlaps]


def _by_area(part: Breakdown, nation: str) -> bool:
    return bool((part.domains["geography"] != nation).any())


def _overlap(one: Breakdown, other: Breakdown) -> Breakdown:
    """Cross two breakdowns that cut across each other, as a user's industries may the sectors."""
    inside = (one.of_record >= 0) & (other.of_record >= 0)
    pairs, domain = np.unique(
        np.column_stack([one.of_record, other.of_record])[inside], axis=0, return_inverse=True
    )
    first, second = (
        part.domains.take(side).reset_index(drop=True)
        for part, side in zip((one, other), pairs.T, strict=True)
    )
    of_record = np.full(len(inside), -1, dtype=np.int64)
    of_record[inside] = domain.ravel()
    crossed = {column: first[column] + " and " + second[column] for column in ("level", "code")}
    return Breakdown(first[DOMAIN_KEYS].assign(**crossed), of_record)


def _parents(fine: Breakdown, coarse: Breakdown) -> Ints | None:
    """Return the coarse domain that holds each fine one, or None if they do not nest."""
    inside = fine.of_record >= 0
    parent = np.full(len(fine.domains), -1, dtype=np.int64)
    parent[fine.of_record[inside]] = coarse.of_record[inside]
    nested = (parent[fine.of_record[inside]] == coarse.of_record[inside]).all()
    return parent if nested and (coarse.of_record[inside] >= 0).all() else None


def _domain_relations(parts: list[Breakdown], nation: str) -> tuple[sparse.csr_array, list[str]]:
    """Return a relation for each domain and breakdown directly beneath it, and the finest."""
    nested = {
        (above, below): parent
        for above, below in permutations(range(len(parts)), 2)
        if (parent := _parents(parts[below], parts[above])) is not None
    }
    # Of two breakdowns that happen to be the same, the earlier counts as the coarser.
    nested = {(a, b): parent for (a, b), parent in nested.items() if a < b or (b, a) not in nested}
    starts = np.cumsum([0, *(len(part.domains) for part in parts)])
    blocks = []
    for (above, below), parent in nested.items():
        if any((above, step) in nested and (step, below) in nested for step in range(len(parts))):
            continue
        # The nation is not the sum of the industries, which leave out nonemployers.
        partly = np.unique(parts[above].of_record[parts[below].of_record < 0])
        totals = np.setdiff1d(parent[parent >= 0], partly)
        blocks.append(sum_relations(parent, totals, starts[above], starts[below], starts[-1]))

    finest: list[str] = []
    by_area = partial(_by_area, nation=nation)
    for number, part in enumerate(parts):
        finer = [parts[below] for above, below in nested if above == number]
        split = np.zeros(len(part.domains) + 1, dtype=bool)
        for other in (other for other in finer if by_area(other) == by_area(part)):
            split[part.of_record[other.of_record >= 0]] = True
        finest += np.where(split[:-1], "", "areas" if by_area(part) else "nation").tolist()
    return sparse.csr_array(sparse.vstack(blocks)), finest


def _item_relations(settings: Settings) -> Floats:
    items, totals = settings.estimation.published_items, settings.estimation.totals
    relations = np.zeros((len(totals), len(items)))
    for row, (total, parts) in enumerate(totals.items()):
        relations[row, [items.index(part) for part in parts]] = 1
        relations[row, items.index(total)] = -1
    return relations


def _without_trivial(relations: sparse.csr_array, empty: np.ndarray) -> sparse.csr_array:
    relations.eliminate_zeros()
    return sparse.csr_array(relations[np.flatnonzero(abs(relations) @ ~empty)])
