"""The design for Chromy's method: strata by industry and area, and each company's probability.

A domain draws on every company with payroll in it, whatever industry the company is sampled in.
So needs are found on the whole frame first, and then each industry is settled by itself.
"""

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from econsurvey import geography
from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.methods.chromy import DENOMINATOR, integer_probabilities
from econsurvey.methods.domain_payroll import distinct_rows
from econsurvey.methods.levels import NAICS_DIGITS, level_codes
from econsurvey.methods.naics import distinct_codes
from econsurvey.methods.pps_allocation import (
    CERTAIN,
    anticipated_rse,
    required_probabilities,
    stratum_probabilities,
)
from econsurvey.settings import Settings
from econsurvey.settings.selection import DesignSettings
from econsurvey.stages.frame import Classification
from econsurvey.stages.mapping import Mapper, in_turn
from econsurvey.stages.payroll import placed_payroll
from econsurvey.stages.strata import CERTAINTY_REASONS, is_certain, require_companies
from econsurvey.vocabulary import EMPLOYER, NATION

MULTI_STATE = "multi_state"
FRAME_COLUMNS = (
    *("company_id", "sector", "industry", "naics", "state", "payroll", "employment"),
    *("states", "naics4_groups", "sectors"),
)
_BY_CHANCE = -1
_COMPLEXITY, _ALLOCATION, _PROBABILITY, _SIZE, _OVERRIDE = range(len(CERTAINTY_REASONS))
# Without a `max_weight`, this keeps a probability from rounding to nothing.
_LEAST_PROBABILITY = 2.0**-30
# Rounding the probabilities can move a CV that sits on its target by about this share.
_ROUNDING = 1e-6


@dataclass(frozen=True)
class PpsDesign:
    """The tables of these names; `probabilities` has a part for each industry, in order."""

    strata: pd.DataFrame
    probabilities: list[pd.DataFrame]
    targets: pd.DataFrame


@dataclass(frozen=True)
class _Industry:
    """One industry's companies. `area` indexes the areas, with the certainty stratum after them."""

    name: str
    ids: pd.Series
    area: Ints
    code_and_state: Ints
    payroll: Floats
    needed: Floats
    reason: Ints


def design_pps(
    frame: pd.DataFrame,
    establishments: pd.DataFrame,
    classification: Classification,
    settings: Settings,
    *,
    forced: pd.Series | None = None,
    mapper: Mapper = in_turn,
) -> PpsDesign:
    """Set the strata and probabilities of a whole frame, and say what each target can expect."""
    require_companies(frame)
    design = settings.design
    areas = ordered_areas(design)
    area, reason = _stratify(frame, areas, settings, forced)

    placed = placed_payroll(frame, establishments, classification)
    domains, targets = _domains(placed.places, design)
    payroll = placed.by_domain(domains, shape=(len(frame), len(targets)))
    industry, industries = distinct_rows(placed.places[["industry"]])
    industry_payroll = placed.by_domain([industry], shape=(len(frame), len(industries)))
    del placed
    needed = required_probabilities(
        payroll,
        targets["target_rse"].to_numpy(),
        set_aside=reason != _BY_CHANCE,
        kappa=design.kappa,
    )
    needed = np.maximum(needed, max(1 / (design.max_weight or np.inf), _LEAST_PROBABILITY))

    members = _members(frame)
    listing = _ranks(frame["naics"]) * (len(geography.NAMES) + 1) + _ranks(frame["state"])
    ids, size = frame["company_id"], frame["payroll"].to_numpy()
    settled = mapper(
        partial(_settle_industry, areas=areas, design=design),
        [
            _Industry(
                name,
                ids.take(rows),
                area[rows],
                listing[rows],
                size[rows],
                needed[rows],
                reason[rows],
            )
            for name, rows in members.items()
        ],
    )
    probability = np.empty(len(frame))
    for rows, (_, table, order) in zip(members.values(), settled, strict=True):
        probability[rows[order]] = table["probability"]

    targets["expected_rse"] = anticipated_rse(payroll, probability, kappa=design.kappa)
    targets["missed"] = ~(targets["expected_rse"] <= targets["target_rse"] * (1 + _ROUNDING))
    strata = pd.concat([strata for strata, _, _ in settled], ignore_index=True)
    rse = anticipated_rse(industry_payroll, probability, kappa=design.kappa)
    strata["design_rse"] = strata["industry"].map(pd.Series(rse, industries["industry"]))
    return PpsDesign(strata, [table for _, table, _ in settled], targets)


def ordered_areas(design: DesignSettings) -> list[str]:
    """Return the strata's areas: by region, each balance after its states, multi-state last."""
    area_of = geography.areas(design.direct_states)
    regions = ({area_of[state] for state in states} for states in geography.REGIONS.values())
    return [*(area for region in regions for area in sorted(region)), MULTI_STATE]


def _stratify(
    frame: pd.DataFrame, areas: list[str], settings: Settings, forced: pd.Series | None
) -> tuple[Ints, Ints]:
    """Return each company's area, and the reason if it is certain before any allocation."""
    design = settings.design
    area_of = geography.areas(design.direct_states)
    state, states = distinct_codes(frame["state"])
    area_of_state = pd.Index(areas).get_indexer(pd.Index([area_of.get(name) for name in states]))
    area = np.asarray(area_of_state[state], dtype=np.int64)
    if (area < 0).any():
        raise MethodError("Some companies lie in no known state; give `state` as a postal code.")
    area[frame["states"].to_numpy() > 1] = areas.index(MULTI_STATE)

    reason = np.full(len(frame), _BY_CHANCE, dtype=np.int64)
    reason[is_certain(frame, settings, forced)] = _OVERRIDE
    reason[is_certain(frame, settings)] = _SIZE
    if design.complex_certainty:
        reason[(frame["sectors"] > 1) | (frame["naics4_groups"] > 1)] = _COMPLEXITY
    area[reason != _BY_CHANCE] = len(areas)
    stratum = _ranks(frame["industry"]) * (len(areas) + 1) + area
    reason[(np.bincount(stratum)[stratum] <= design.take_all) & (area < len(areas))] = _ALLOCATION
    return area, reason


def _domains(places: pd.DataFrame, design: DesignSettings) -> tuple[list[Ints], pd.DataFrame]:
    """Return the targets, and for each kind of domain every place's row among them."""
    national = places["industry"].map(design.target_for).astype(float)
    area = places["state"].map(geography.areas(design.direct_states))
    codes = {level: level_codes(places, level) for level in NAICS_DIGITS}
    kinds: list[tuple[str, str | pd.Series, pd.Series]]
    kinds = [(level, NATION, national) for level in NAICS_DIGITS]
    kinds.append(("naics3", area, pd.Series(float(design.subnational_rse), places.index)))
    domains: list[Ints] = []
    tables: list[pd.DataFrame] = []
    for level, where, target in kinds:
        keys = pd.DataFrame({"level": level, "code": codes[level], "geography": where})
        domain, table = distinct_rows(keys)
        domains.append(domain + sum(map(len, tables)))
        # A domain that spans industries takes the strictest of their targets.
        tables.append(table.assign(target_rse=target.groupby(domain).min().to_numpy()))
    return domains, pd.concat(tables, ignore_index=True)


def _members(frame: pd.DataFrame) -> dict[str, Ints]:
    found = frame.groupby("industry", observed=True).indices
    return {str(name): np.asarray(found[name]) for name in sorted(found, key=str)}


def _ranks(column: pd.Series) -> Ints:
    """Return each row's rank among the distinct codes, with a missing code last."""
    position, codes = distinct_codes(column)
    ranks: Ints = np.append(np.argsort(np.argsort(codes)), len(codes))[position]
    return ranks


def _settle_industry(
    industry: _Industry, *, areas: list[str], design: DesignSettings
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """Return the industry's strata and probabilities, and the company in each row of the latter."""
    keys = {
        "cell": industry.area * (industry.code_and_state.max() + 1) + industry.code_and_state,
        "needed": industry.needed,
        "id": pa.array(industry.ids),
    }
    ascending = [(key, "ascending") for key in keys]
    order = pc.sort_indices(pa.table(keys).combine_chunks(), ascending).to_numpy().astype(np.int64)
    present, first = np.unique(industry.area[order], return_index=True)
    bounds = np.append(first, len(order))

    probability, reason = np.ones(len(order)), np.empty(len(order), dtype=np.int64)
    position = np.full(len(order), -1)
    for start, end in pairwise(bounds):
        rows = order[start:end]
        pi, why = _settle_stratum(industry.needed[rows], industry.reason[rows], design.min_sample)
        listed: Bools = why == _BY_CHANCE
        certain_first = np.argsort(listed, kind="stable")
        order[start:end] = rows[certain_first]
        probability[start:end], reason[start:end] = pi[certain_first], why[certain_first]
        position[end - listed.sum() : end] = np.arange(listed.sum())

    area = pd.array([*areas, None], dtype="str").take(present)
    labels = pd.array([f"{industry.name}-{name}" for name in (*areas, "C")], dtype="str")
    population, payroll = np.diff(bounds), industry.payroll[order]
    sample_size = np.rint(np.add.reduceat(probability, first)).astype(np.int64)
    strata = {
        "stratum": labels.take(present),
        "segment": EMPLOYER,
        "industry": industry.name,
        "geography": area,
        "size_class": np.where(present < len(areas), np.arange(1, len(present) + 1), 0),
        "population": population,
        "sample_size": sample_size,
        "certainty": sample_size == population,
        "lower_bound": np.minimum.reduceat(payroll, first),
        "upper_bound": np.maximum.reduceat(payroll, first),
        "payroll": np.add.reduceat(payroll, first),
        "target_rse": float(design.target_for(industry.name)),
    }
    probabilities = {
        "company_id": industry.ids.array.take(order),
        "stratum": labels.take(industry.area[order]),
        "probability": probability,
        "certainty_reason": pd.array(CERTAINTY_REASONS, dtype="str").take(reason, allow_fill=True),
        "list_position": position,
    }
    return pd.DataFrame(strata), pd.DataFrame(probabilities), order


def _settle_stratum(needed: Floats, reason: Ints, min_sample: int) -> tuple[Floats, Ints]:
    """Return the probabilities and certainty reasons of a stratum's companies, in list order."""
    reason = np.where((reason == _BY_CHANCE) & (needed >= CERTAIN), _PROBABILITY, reason)
    rows = np.flatnonzero(reason == _BY_CHANCE)
    probability = np.ones(len(needed))
    raised = stratum_probabilities(needed[rows], min_sample=min_sample)
    if raised is None:
        reason[rows] = _ALLOCATION
    else:
        reason[rows[raised == 1]] = _PROBABILITY
        listed = raised[raised < 1]
        probability[rows[raised < 1]] = (
            integer_probabilities(listed, round(listed.sum())) / DENOMINATOR
        )
    return probability, reason
