"""The employer frame: establishments in scope, consolidated to companies, each in one industry.

A company is assigned by payroll down the hierarchy, with the survey industry before the last
level. Source: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling and Estimation
Methodologies". The rules for ties and partial codes are our own; see docs/methods/sampling.md.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pyarrow as pa
from numpy.typing import NDArray

from econsurvey.arrays import Floats
from econsurvey.errors import MethodError
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.methods.draws import id_keys
from econsurvey.methods.frame import naics
from econsurvey.methods.frame.company_rows import (
    Codes,
    distinct_counts,
    group_bounds,
    known_sums,
    last_winners,
    sort_order,
)
from econsurvey.methods.frame.hierarchy import Hierarchy
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.partial_codes import (
    coded_payroll,
    default_industry,
    settle_partial_codes,
)
from econsurvey.methods.frame.scope import NO_PAYROLL, exclusion_reasons
from econsurvey.methods.matching import arrow_ids
from econsurvey.methods.text_arrays import take_rows
from econsurvey.vocabulary import UNCLASSIFIED

__all__ = [
    "Consolidated",
    "activity",
    "build_frame",
    "coded_payroll",
    "consolidate",
    "default_industry",
    "settle_partial_codes",
]

_REQUIRED = ("establishment_id", "company_id", "naics", "state", "payroll")
_GROUP_DEPTH = 2  # four digits of NAICS, three of ISIC


@dataclass(frozen=True)
class Consolidated:
    """A register after scoping and consolidation. Each establishment is in one of two tables.

    Rows are ordered by the key of the company's id, then by that id, code, state, payroll and
    establishment id.

    Attributes:
        excluded: `establishment_id`, `company_id`, `reason`, `payroll`.
        establishments: Those kept: `company_id`, `establishment_id`, `naics` (the usable code,
            missing if none), `state`, `payroll`, `employment`.
        companies: `company_id`, `sector`, `industry`, `naics` (the last winner, missing if none),
            `state` (most payroll), `payroll`, `employment` (NaN if none is known), the counts
            `establishments`, `states`, `naics4_groups` and `sectors` (the last two among rows
            with positive payroll), and `partial_code` (`naics` is too short to fix an industry).
    """

    excluded: pd.DataFrame
    establishments: pd.DataFrame
    companies: pd.DataFrame


def build_frame(
    establishments: pd.DataFrame, industries: IndustryMap, places: Geography = UNITED_STATES
) -> Consolidated:
    """Consolidate a whole register and give every company an industry."""
    frame = consolidate(establishments, industries, places)
    companies = settle_partial_codes(frame.companies, coded_payroll(frame.companies), industries)
    return replace(frame, companies=companies)


def consolidate(
    establishments: pd.DataFrame, industries: IndustryMap, places: Geography = UNITED_STATES
) -> Consolidated:
    """Scope and consolidate a table that holds all the rows of each of its companies.

    `industry` is missing where `partial_code` is set, until `settle_partial_codes`. Partitions
    by ranges of `id_keys(company_id)` give tables that concatenate to those of the whole.

    Raises SettingsError if the map lacks full codes that are in scope.
    """
    _check(establishments)
    reasons = exclusion_reasons(establishments, hierarchy=industries.hierarchy, places=places)
    reason, known = reasons.cat.codes.to_numpy(), reasons.cat.categories.tolist()
    code, codes = _recode(establishments["naics"], industries.usable)
    state, states = _recode(establishments["state"], str)
    in_use = np.bincount(code[reason < 0], minlength=len(codes))[: len(codes)]
    industries.require_codes(codes[position] for position in np.flatnonzero(in_use))

    company_id = _to_arrow(establishments["company_id"])
    establishment_id = _to_arrow(establishments["establishment_id"])
    payroll = _numbers(establishments, "payroll")
    cell = code.astype(np.int64) * (len(states) + 1) + state
    # The id follows its key, so two ids that share a key are never interleaved.
    order = sort_order(
        id_keys(establishments["company_id"]),
        [company_id, pa.array(cell), pa.array(payroll), establishment_id],
    )
    company_id, payroll, reason = take_rows(company_id, order), payroll[order], reason[order]

    bounds = group_bounds(company_id)
    has_payroll = known_sums(bounds, np.where(reason < 0, payroll, 0.0)) > 0
    reason[(reason < 0) & ~np.repeat(has_payroll, np.diff(bounds))] = known.index(NO_PAYROLL)
    keep = reason < 0
    rows, dropped = order[keep], np.flatnonzero(~keep)

    excluded = {
        "establishment_id": _to_text(establishment_id.take(order[dropped])),
        "company_id": _to_text(company_id.take(dropped)),
        "reason": _categorical(reason[dropped], known),
        "payroll": payroll[dropped],
    }
    kept = {
        "company_id": _to_text(company_id.filter(keep)),
        "establishment_id": _to_text(take_rows(establishment_id, rows)),
        "naics": _categorical(code[rows], codes),
        "state": _categorical(state[rows], states),
        "payroll": payroll[keep],
        "employment": _numbers(establishments, "employment")[rows],
    }
    in_scope = pd.DataFrame(kept, copy=False)
    return Consolidated(pd.DataFrame(excluded), in_scope, _companies(in_scope, industries))


def activity(establishments: pd.DataFrame) -> pd.DataFrame:
    """Return `payroll` and `employment` summed by `company_id`, `naics` and `state`.

    `establishments` is the table of that name in `Consolidated`, or some of its rows, still in
    its order.
    """
    keys = establishments[["company_id", "naics", "state"]]
    bounds = group_bounds(
        _to_arrow(keys["company_id"]),
        naics.distinct_codes(keys["naics"])[0],
        naics.distinct_codes(keys["state"])[0],
    )
    sums = {c: known_sums(bounds, _numbers(establishments, c)) for c in ("payroll", "employment")}
    return keys.take(bounds[:-1]).reset_index(drop=True).assign(**sums)


def _companies(kept: pd.DataFrame, industries: IndustryMap) -> pd.DataFrame:
    company_id = _to_arrow(kept["company_id"])
    bounds = group_bounds(company_id)
    payroll, employment = _numbers(kept, "payroll"), _numbers(kept, "employment")
    code, codes = naics.distinct_codes(kept["naics"])
    state, states = naics.distinct_codes(kept["state"])

    tree, sectors = industries.hierarchy, industries.hierarchy.sector_dtype.categories
    nodes = sorted({node for usable in codes for node in tree.lineage(usable)})
    fixed = [found[0] if len(found) == 1 else None for found in map(industries.beneath, nodes)]
    industry_of_node = industries.dtype.categories.get_indexer(pd.Index([*fixed, UNCLASSIFIED]))
    sector_of_node = sectors.get_indexer(pd.Index([*map(tree.sector_of, nodes), UNCLASSIFIED]))
    paths = _paths(codes, nodes, tree)
    # Only full codes reach the industries and they go on, so the last winner is always a node.
    industry_of_code = np.where(paths[:, -1] < 0, -1, industry_of_node[paths[:, -1]])
    labels = np.insert(paths, tree.height - 1, industry_of_code, axis=1)
    winner = last_winners(bounds, code, labels, payroll, employment)
    industry = industry_of_node[winner]

    each_state = np.arange(len(states), dtype=np.int32).reshape(-1, 1)
    main_state = last_winners(bounds, state, each_state, payroll, np.zeros(len(kept)))
    paid_code = np.where(payroll > 0, code, -1)
    columns = {
        "company_id": _to_text(take_rows(company_id, bounds[:-1])),
        "sector": _categorical(sector_of_node[winner], sectors.tolist()),
        "industry": _categorical(industry, industries.dtype.categories.tolist()),
        "naics": _categorical(winner, nodes),
        "state": _categorical(main_state, states),
        "payroll": known_sums(bounds, payroll),
        "employment": known_sums(bounds, employment),
        "establishments": np.diff(bounds),
        "states": distinct_counts(bounds, state),
        "naics4_groups": distinct_counts(
            bounds, paths[:, min(_GROUP_DEPTH, tree.height - 1)][paid_code]
        ),
        "sectors": distinct_counts(bounds, paths[:, 0][paid_code]),
        "partial_code": industry < 0,
    }
    return pd.DataFrame(columns, copy=False)


def _paths(codes: list[str], nodes: list[str], hierarchy: Hierarchy) -> Codes:
    """Return each code's lineage as positions in `nodes`. The extra last row serves no code.

    A full code on a short branch stands for itself at the levels below.
    """
    position = {node: index for index, node in enumerate(nodes)}
    paths = np.full((len(codes) + 1, hierarchy.height), -1, dtype=np.int32)
    for row, code in enumerate(codes):
        if hierarchy.is_full(code):
            paths[row] = position[code]
        path = [position[node] for node in hierarchy.lineage(code)]
        paths[row, : len(path)] = path
    return paths


def _check(establishments: pd.DataFrame) -> None:
    if absent := [column for column in _REQUIRED if column not in establishments]:
        raise MethodError(f"The establishments lack the columns {absent}; add or rename them.")
    if blank := int(establishments["company_id"].isna().sum()):
        raise MethodError(
            f"{blank:,} establishments have no company_id; give each single unit an id of its own."
        )


def _recode(column: pd.Series, clean: Callable[[str], str | None]) -> tuple[Codes, list[str]]:
    """Return each row's rank among the cleaned codes, and those; no code ranks after them all."""
    positions, raw = naics.distinct_codes(column)
    cleaned = [clean(code) for code in raw]
    codes = sorted({code for code in cleaned if code is not None})
    rank: dict[str | None, int] = {code: index for index, code in enumerate(codes)}
    ranks = [rank.get(code, len(codes)) for code in (*cleaned, None)]
    return np.array(ranks, dtype=np.int32)[positions], codes


def _categorical(positions: NDArray[np.integer], codes: Sequence[str]) -> pd.Series:
    """Return the codes at `positions`; missing for a position before or after them."""
    categories = pd.Index(list(codes), dtype="str")
    known = np.where(positions < len(codes), positions, -1)
    return pd.Series(pd.Categorical.from_codes(known, categories, validate=False), copy=False)


def _numbers(table: pd.DataFrame, column: str) -> Floats:
    if column not in table:
        return np.full(len(table), np.nan)
    # A writable copy, or Numba would compile each loop again for read-only arrays.
    return table[column].to_numpy(dtype=np.float64, na_value=np.nan, copy=True)


def _to_arrow(ids: pd.Series) -> pa.Array:
    array = arrow_ids(ids)
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def _to_text(ids: pa.Array) -> pd.Series:
    return pd.Series(pd.array(ids, dtype="str"), copy=False)
