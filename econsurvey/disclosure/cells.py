"""One year's tables as a CellSystem, with every additive relation among their cells."""

from dataclasses import dataclass, replace
from functools import partial
from itertools import combinations, compress, permutations

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.disclosure.rows import picked
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.disclosure.slices import Linked, atoms_of, by_value, distinct, same_places
from econsurvey.disclosure.system import CellSystem, selecting, sum_relations, widened
from econsurvey.disclosure.thinning import Crossing, needed
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.estimation.totals import (
    CELL_KEYS,
    DOMAIN_KEYS,
    Breakdown,
    Tabulation,
    tabulate,
)
from econsurvey.methods.matching import positions_in, row_kinds
from econsurvey.settings import Settings
from econsurvey.settings.sections.publication import Cost
from econsurvey.stages.estimation.domains import breakdowns, within_their_sectors
from econsurvey.stages.estimation.groups import group_breakdowns, memberships
from econsurvey.vocabulary import NONEMPLOYER

_CLASS = "class of "


@dataclass(frozen=True)
class View:
    """One year's figures on one basis: its `estimates`, and the `amounts` and `weights` behind.

    `imputed` is the table `imputed_values`, if anything was, and `classes` is `company_classes`.
    """

    estimates: pd.DataFrame
    amounts: pd.DataFrame
    weights: pd.DataFrame
    settings: Settings
    imputed: pd.DataFrame | None = None
    classes: pd.DataFrame | None = None


@dataclass(frozen=True)
class Cells:
    """A view's system. It holds the view's own cells, in order, then those that they imply.

    keys: the CELL_KEYS of each cell.
    amounts: cells by companies, with their signs.
    finest: for cells of reported items that nothing splits further, the name of their
        breakdown; empty for the rest.
    of_slice: which cells are groups or classes, or lie within them.
    of_class: which are classes.
    """

    system: CellSystem
    keys: pd.DataFrame
    amounts: sparse.csr_array
    finest: pd.Series
    of_slice: Bools
    of_class: Bools


@dataclass(frozen=True)
class _Domains:
    """The `kept` domains of the `parts`. The next four fields are of those alone."""

    parts: list[Breakdown]
    kept: Ints
    relations: sparse.csr_array
    links: Bools
    finest: list[str]
    of_slice: Bools
    large: list[Crossing]


def build_system(view: View, rule: Rule, *, cost: Cost = "value") -> Cells:
    settings, items = view.settings, view.settings.estimation.published_items
    records = within_their_sectors(view.amounts, settings)
    places, levels = records[PLACE], []
    if view.classes is not None:
        classes = view.classes.set_index("company_id").reindex(records["company_id"])
        classes, levels = classes.set_axis(records.index), classes.columns.tolist()
        places = places.join(classes[records["sector"].notna()].add_prefix(_CLASS))
    place, places = _numbered(places)
    found = _domains(places, view, levels)
    tabulation = tabulate(
        records,
        positions_in(records["company_id"], view.weights["company_id"]),
        companies=len(view.weights),
        items=items,
        breakdowns=[replace(part, of_record=part.of_record[place]) for part in found.parts],
    )
    found = _thinned(found, tabulation, view, rule)
    kept = (found.kept[:, None] * len(items) + np.arange(len(items))).ravel()
    tabulated = tabulation.cells[CELL_KEYS].take(kept)
    stacked = sparse.vstack(
        [
            sparse.kron(found.relations, sparse.eye_array(len(items))),
            sparse.kron(sparse.eye_array(len(found.kept)), _item_relations(settings)),
        ]
    )
    links = np.repeat(found.links, len(items))
    links = np.pad(links, (0, stacked.shape[0] - len(links)))

    # The view's cells come first, whether or not anyone reported in them.
    shown = view.estimates[CELL_KEYS]
    position = pd.MultiIndex.from_frame(shown).get_indexer(pd.MultiIndex.from_frame(tabulated))
    implied = np.flatnonzero(position < 0)
    position[implied] = len(shown) + np.arange(len(implied))
    count = len(shown) + len(implied)
    source = np.full(count, -1)
    source[position] = kept
    amounts = picked(tabulation.values, source)
    keys = pd.concat([shown, tabulated.take(implied)], ignore_index=True)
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
    relations = sparse.csr_array(stacked @ selecting(position, count))
    relations.eliminate_zeros()
    telling = np.flatnonzero(abs(relations) @ ~empty)
    system = CellSystem(
        values=values,
        relations=relations[telling],
        contributions=amounts,
        rule=rule,
        public=empty,
        hidden=hidden,
        signed=keys["item"].isin(signed).to_numpy(),
        costs=np.where(hidden, 0, _costs(values, amounts, weights, cost)),
        weights=weights,
        links=links[telling],
    )
    finest = np.full(count, "", dtype=object)
    finest[position] = np.repeat(found.finest, len(items))
    finest[~keys["item"].isin(settings.estimation.items).to_numpy()] = ""
    of_slice = np.zeros(count, dtype=bool)
    of_slice[position] = np.repeat(found.of_slice, len(items))
    of_class = keys["level"].isin(levels).to_numpy()
    return Cells(system, keys, amounts, pd.Series(finest, dtype="str"), of_slice, of_class)


def _numbered(places: pd.DataFrame) -> tuple[Ints, pd.DataFrame]:
    """Return each row's number among the distinct rows, and those in order."""
    kinds, firsts = row_kinds(places)
    places = places.take(firsts)
    in_order = places.groupby(list(places.columns), sort=True, dropna=False)
    rank: Ints = np.asarray(in_order.ngroup(), dtype=np.int64)
    return rank[kinds], places.take(np.unique(rank, return_index=True)[1]).reset_index(drop=True)


def _costs(values: Floats, amounts: sparse.csr_array, weights: Floats, cost: Cost) -> Floats:
    # Gains and losses that cancel do not make a cell worthless.
    sizes = abs(amounts) @ weights if (amounts.data < 0).any() else np.abs(values)
    # Among equal costs, the slight power prefers to withhold the smaller cell.
    return np.asarray(sizes ** {"value": 1, "sqrt_value": 0.5, "cells": 0.01}[cost])


def _domains(places: pd.DataFrame, view: View, levels: list[str]) -> _Domains:
    """Return every domain that the tables show or imply. `levels` names those of classes."""
    nation, employer = view.settings.places.nation, places["sector"].notna().to_numpy()
    linked = Linked(_breakdowns(places, view))
    plain, national = linked.count, [p for p in linked.parts if not _by_area(p, nation)]
    if members := memberships(places, view.settings) if employer.any() else {}:
        atoms = atoms_of(members, employer, nation)
        of_atom = linked.numbers(linked.add(atoms))
        linked.parts += [_overlap(part, atoms) for part in national if _cut_across(part, atoms)]
    nested, finest = _domain_relations(linked.parts, nation)
    spare = np.arange(linked.count) >= plain
    leaves = [
        part for part in range(2, len(linked.parts)) if all(finest[n] for n in linked.numbers(part))
    ]
    nationwide = pd.concat([part.domains["geography"] == nation for part in linked.parts])
    # Most crossings of the groups with other cells are just those cells again.
    same = same_places(linked.parts, spare=spare, kept=~spare & nationwide.to_numpy() & spare.any())
    for domain in np.flatnonzero(spare):
        finest[same[domain]] = finest[same[domain]] or finest[domain]

    for group in group_breakdowns(places, view.settings) if members else ():
        inside = np.unique(atoms.of_record[group.of_record == 0])
        linked.equate(linked.numbers(linked.add(group)), of_atom[inside])
    for level in levels if employer.any() else ():
        classes = linked.add(by_value(level, places[_CLASS + level], nation))
        linked.equate(linked.numbers(1)[:1], linked.numbers(classes))
        for other in leaves:
            linked.cross(classes, other)
        leaves.append(classes)

    same = np.append(same, np.arange(len(same), linked.count))
    kept, column = np.unique(same, return_inverse=True)
    further, links = linked.relations()
    relations = sparse.vstack([widened(nested, linked.count), further], format="csr")
    relations = sparse.csr_array(relations @ selecting(column, len(kept)))
    relations.eliminate_zeros()
    rows = distinct(relations) if members else np.arange(relations.shape[0])
    finest += [""] * (linked.count - len(finest))
    return _Domains(
        parts=linked.parts,
        kept=kept,
        relations=relations[rows],
        links=np.pad(links, (nested.shape[0], 0))[rows],
        finest=[finest[domain] for domain in kept],
        of_slice=kept >= plain,
        large=linked.large,
    )


def _thinned(found: _Domains, tabulation: Tabulation, view: View, rule: Rule) -> _Domains:
    """Leave out what is not `needed` of each large crossing."""
    chosen, weights = view.settings.estimation, view.weights["final_weight"].to_numpy(np.float64)
    items, keep = chosen.published_items, np.ones(len(found.kept), dtype=bool)
    parts = np.array([[part in chosen.parts[item] for item in items] for part in items], float)
    for crossing in found.large:
        cells = crossing.domains[:, None] * len(items) + np.arange(len(items))
        amounts = tabulation.values[cells.ravel()]
        amounts.eliminate_zeros()
        values = amounts @ weights
        keep[np.searchsorted(found.kept, crossing.domains)] = needed(
            crossing,
            sizes=np.abs(values).reshape(cells.shape),
            companies=np.diff(amounts.indptr).astype(np.int64).reshape(cells.shape),
            needs=rule.protection(values, amounts, weights=weights).reshape(cells.shape),
            parts=parts,
        )
    return replace(
        found,
        kept=found.kept[keep],
        relations=found.relations[:, np.flatnonzero(keep)],
        finest=list(compress(found.finest, keep)),
        of_slice=found.of_slice[keep],
    )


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
        if by_area(one) == by_area(other) and _cut_across(one, other)
    ]
    return [*parts, *overlaps]


def _by_area(part: Breakdown, nation: str) -> bool:
    return bool((part.domains["geography"] != nation).any())


def _cut_across(one: Breakdown, other: Breakdown) -> bool:
    return _parents(one, other) is None and _parents(other, one) is None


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
