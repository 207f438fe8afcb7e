"""The design for Chromy's method: strata by industry and area, and each company's probability.

The frame's partitions are counted, then regrouped by domain to find what each company's probability
must be, and by industry to settle it. So memory follows the largest industry, not the frame.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Ints
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.settings import Settings
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.mapping import Mapper, in_turn
from econsurvey.stages.sampling.payroll import placed_payroll
from econsurvey.stages.sampling.pps import domains as pps_domains
from econsurvey.stages.sampling.pps.industry import (
    ALLOCATION,
    BY_CHANCE,
    Industry,
    ordered_areas,
    settle_industry,
    stratify,
)
from econsurvey.stages.sampling.regrouping import (
    FramePart,
    Piece,
    Shelf,
    by_key,
    gather,
    in_memory,
    shelve_by,
)
from econsurvey.stages.sampling.strata import require_companies

_COLUMNS = ("company_id", *PLACE, "payroll", "employment", "states", "naics4_groups", "sectors")
# Without a `max_weight`, this keeps a probability from rounding to nothing.
_LEAST_PROBABILITY = 2.0**-30

Kept = TypeVar("Kept")


@dataclass(frozen=True)
class PpsDesign(Generic[Kept]):
    """The tables of these names; `probabilities` has a part for each industry, in order."""

    strata: pd.DataFrame
    probabilities: list[Kept]
    targets: pd.DataFrame


@dataclass(frozen=True)
class _Census:
    """What a partition must know of the whole frame. `populations` is industries by areas."""

    industries: list[str]
    codes: list[str]
    populations: Ints


def design_pps(
    parts: Sequence[FramePart],
    classification: Classification,
    settings: Settings,
    *,
    keep: Callable[[int, pd.DataFrame, pd.DataFrame], Kept],
    forced: pd.Series | None = None,
    mapper: Mapper = in_turn,
    shelf: Shelf = in_memory,
) -> PpsDesign[Kept]:
    """Set the strata and probabilities of a frame, and say what each target can expect.

    `keep(number, strata, probabilities)` is given each industry's tables where they are made.
    """
    rules: dict[str, Any] = {
        "design": settings.design,
        "hierarchy": settings.hierarchy,
        "geography": settings.places,
    }
    counted = mapper(partial(_count, settings=settings, forced=forced), parts)
    sizes = [int(populations.to_numpy().sum()) for populations, _ in counted]
    require_companies(sum(sizes))
    populations = pd.concat(table for table, _ in counted).groupby(level=0).sum()
    codes = sorted({code for _, found in counted for code in found})
    census = _Census(populations.index.tolist(), codes, populations.to_numpy())

    regrouped = mapper(
        partial(
            _regroup,
            census=census,
            classification=classification,
            settings=settings,
            forced=forced,
            shelf=shelf,
        ),
        [(sum(sizes[:number]), part) for number, part in enumerate(parts) if sizes[number]],
    )
    members = by_key(companies for companies, _ in regrouped)
    batches = pps_domains.in_batches([holdings for _, holdings in regrouped])
    needs = mapper(
        partial(pps_domains.find_needs, industries=census.industries, shelf=shelf, **rules),
        batches,
    )
    settled = mapper(
        partial(_settle, settings=settings, keep=keep, shelf=shelf),
        [
            (
                number,
                name,
                pieces,
                {b: asked[name] for b, asked in enumerate(needs) if name in asked},
            )
            for number, (name, pieces) in enumerate(members.items())
        ],
    )
    answers = by_key(answers for _, _, answers in settled)
    expected = mapper(
        partial(pps_domains.expect, **rules),
        list(zip(batches, answers.values(), strict=True)),
    )
    strata = pd.concat([strata for strata, _, _ in settled], ignore_index=True)
    strata["design_rse"] = strata["industry"].map(pd.concat([rse for _, rse in expected]))
    targets = pps_domains.join_targets([targets for targets, _ in expected], settings.places.nation)
    return PpsDesign(strata, [kept for _, kept, _ in settled], targets)


def _count(
    part: FramePart, *, settings: Settings, forced: pd.Series | None
) -> tuple[pd.DataFrame, list[str]]:
    """Return the companies by industry and area, the certainty stratum last, and their codes."""
    companies = part.companies(_COLUMNS)
    area, _ = stratify(companies, settings, forced)
    industry, names = distinct_codes(companies["industry"])
    width = len(ordered_areas(settings.design, settings.places)) + 1
    counts = np.bincount(industry * width + area, minlength=len(names) * width).reshape(-1, width)
    table = pd.DataFrame(counts, names)
    return table[table.any(axis=1)], distinct_codes(companies["naics"])[1]


def _regroup(
    numbered: tuple[int, FramePart],
    *,
    census: _Census,
    classification: Classification,
    settings: Settings,
    forced: pd.Series | None,
    shelf: Shelf,
) -> tuple[dict[str, Piece], dict[tuple[str, str], pps_domains.Holdings]]:
    first_row, part = numbered
    companies = part.companies(_COLUMNS)
    area, reason = stratify(companies, settings, forced)
    home = _ranks(companies["industry"], census.industries)
    few = census.populations[home, area] <= settings.design.take_all
    reason[few & (reason == BY_CHANCE)] = ALLOCATION
    states = sorted(settings.places.codes)
    code, state = _ranks(companies["naics"], census.codes), _ranks(companies["state"], states)
    columns = {
        "row": first_row + np.arange(len(companies)),
        "id": pa.array(companies["company_id"], pa.large_string()),
        "area": area.astype(np.int16),
        "code_and_state": (code * (len(states) + 1) + state).astype(np.int32),
        "payroll": companies["payroll"].to_numpy(),
        "reason": reason.astype(np.int8),
    }
    establishments = part.establishments(["company_id", "naics", "state", "payroll"])
    holdings = pps_domains.shelve_holdings(
        placed_payroll(companies, establishments, classification),
        first_row=first_row,
        home=home,
        set_aside=reason != BY_CHANCE,
        shelf=shelf,
        hierarchy=classification.industries.hierarchy,
    )
    return shelve_by(columns, home, census.industries, shelf), holdings


def _ranks(column: pd.Series, ordered: list[str]) -> Ints:
    """Return each row's position in `ordered`, with a missing code last."""
    position, codes = distinct_codes(column)
    ranks: Ints = np.append(pd.Index(ordered).get_indexer(pd.Index(codes)), len(ordered))[position]
    return ranks


def _settle(
    work: tuple[int, str, Sequence[Piece], Mapping[int, Piece]],
    *,
    settings: Settings,
    keep: Callable[[int, pd.DataFrame, pd.DataFrame], Kept],
    shelf: Shelf,
) -> tuple[pd.DataFrame, Kept, dict[int, Piece]]:
    """Settle an industry, and answer each batch of domains with its companies' probabilities."""
    number, name, pieces, needs = work
    companies, design = gather(pieces), settings.design
    rows = companies["row"].to_numpy()
    needed = np.full(len(rows), max(1 / (design.max_weight or np.inf), _LEAST_PROBABILITY))
    asked = []
    for piece in needs.values():
        need = piece()
        asked.append(among := np.searchsorted(rows, need["row"].to_numpy()))
        needed[among] = np.maximum(needed[among], need["needed"].to_numpy())
    area, code_and_state, reason = (
        companies[column].to_numpy().astype(np.int64)
        for column in ("area", "code_and_state", "reason")
    )
    ids, payroll = companies["id"].to_pandas(), companies["payroll"].to_numpy()
    industry = Industry(name, ids, area, code_and_state, payroll, needed, reason)
    strata, probabilities, order = settle_industry(industry, design, settings.places)
    probability = np.empty(len(rows))
    probability[order] = probabilities["probability"]
    answers = shelf([pa.table({"row": rows[k], "probability": probability[k]}) for k in asked])
    return strata, keep(number, strata, probabilities), dict(zip(needs, answers, strict=True))
