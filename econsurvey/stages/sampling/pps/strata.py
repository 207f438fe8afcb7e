"""The design for Chromy's method: strata by industry and area, and each company's probability.

The frame's partitions are counted, then regrouped by domain to find what each company's probability
must be, and by industry to settle it. So memory follows the largest industry, not the frame.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import lru_cache, partial
from typing import Any, Generic, TypeVar

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.arrays import Floats, Ints
from econsurvey.geography import Geography
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.settings import Settings
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.stages.frame.classification import Classification
from econsurvey.stages.mapping import Mapper, in_turn
from econsurvey.stages.sampling.payroll import placed_payroll, read_owned
from econsurvey.stages.sampling.pps import domains as pps_domains
from econsurvey.stages.sampling.pps.budget import fit_sizes
from econsurvey.stages.sampling.pps.industry import (
    ALLOCATION,
    BY_CHANCE,
    Industry,
    count_sample,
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
    map_by_size,
    map_in_batches,
    shelve_by,
)
from econsurvey.stages.sampling.strata import certainty_columns, require_companies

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


@dataclass(frozen=True)
class _Members:
    """An industry's companies, what each batch of domains needs of them, and any sizes by area."""

    number: int
    name: str
    companies: Sequence[Piece]
    needs: Mapping[int, Piece]
    sizes: Mapping[int, int] = field(default_factory=dict)


def design_pps(
    parts: Sequence[FramePart],
    classification: Classification,
    settings: Settings,
    *,
    keep: Callable[[int, pd.DataFrame, pd.DataFrame], Kept],
    forced: pd.Series | None = None,
    mapper: Mapper = in_turn,
    shelf: Shelf = in_memory,
    check: Callable[[pd.DataFrame, pd.DataFrame], object] | None = None,
) -> PpsDesign[Kept]:
    """Set the strata and probabilities of a frame, and say what each target can expect.

    `keep(number, strata, probabilities)` is given each industry's tables where they are made.
    Before that, `check(probabilities, strata)` sees them, a few industries at a time.
    """
    rules: dict[str, Any] = {"hierarchy": settings.hierarchy, "geography": settings.places}
    counted = mapper(partial(_count, settings=settings, forced=forced, shelf=shelf), parts)
    sizes = [int(populations.to_numpy().sum()) for populations, *_ in counted]
    require_companies(sum(sizes))
    populations = pd.concat(table for table, *_ in counted).groupby(level=0).sum()
    codes = sorted({code for _, found, _ in counted for code in found})
    census = _Census(populations.index.tolist(), codes, populations.to_numpy())

    regrouped = mapper(
        partial(
            _regroup,
            census=census,
            classification=classification,
            settings=settings,
            shelf=shelf,
        ),
        [(sum(sizes[:n]), part, counted[n][2]) for n, part in enumerate(parts) if sizes[n]],
    )
    members = by_key(companies for companies, _ in regrouped)
    batches = pps_domains.in_batches([holdings for _, holdings in regrouped])

    rows = census.populations.sum(axis=1).tolist()

    # The search comes back to its best target, which is among its last.
    @lru_cache(4)
    def industries_at(target: float | None) -> list[_Members]:
        design = settings.design if target is None else settings.design.at_target(target)
        find = partial(pps_domains.find_needs, industries=census.industries, shelf=shelf, **rules)
        needs = mapper(partial(find, design=design), batches)
        return [
            _Members(number, name, pieces, {b: n[name] for b, n in enumerate(needs) if name in n})
            for number, (name, pieces) in enumerate(members.items())
        ]

    def sizer(target: float, sizes: "pd.Series[int] | None") -> pd.DataFrame:
        count = partial(_count_sample, design=settings.design)
        counts = map_by_size(mapper, count, _with_sizes(industries_at(target), sizes), rows)
        return pd.concat(dict(enumerate(counts)))

    design, wanted = settings.design, settings.design.sample_size
    if wanted is None:
        industries = industries_at(None)
    elif wanted >= sum(sizes):
        whole = pd.Series(dict(np.ndenumerate(census.populations)))
        design, industries = design.at_target(0.0), _with_sizes(industries_at(None), whole)
    else:
        target, fitted = fit_sizes(sizer, wanted=wanted)
        design, industries = design.at_target(target), _with_sizes(industries_at(target), fitted)
    settle = partial(
        _settle_batch, design=design, places=settings.places, keep=keep, check=check, shelf=shelf
    )
    settled = map_in_batches(mapper, settle, industries, rows)
    answers = by_key(answers for _, _, answers in settled)
    expected = mapper(
        partial(pps_domains.expect, design=design, **rules),
        list(zip(batches, answers.values(), strict=True)),
    )
    strata = pd.concat([strata for strata, _, _ in settled], ignore_index=True)
    strata["design_rse"] = strata["industry"].map(pd.concat([rse for _, rse in expected]))
    targets = pps_domains.join_targets([targets for targets, _ in expected], settings.places.nation)
    return PpsDesign(strata, [kept for _, kept, _ in settled], targets)


def _count(
    part: FramePart, *, settings: Settings, forced: pd.Series | None, shelf: Shelf
) -> tuple[pd.DataFrame, list[str], Piece]:
    """Return the companies by industry and area, their codes, and each one's `area` and `reason`.

    The certainty stratum is the last area.
    """
    columns = ["industry", "naics", "state", "states", "naics4_groups", "sectors"]
    companies = part.companies([*columns, *certainty_columns(settings, forced)])
    area, reason = stratify(companies, settings, forced)
    (stratified,) = shelf(
        [pa.table({"area": area.astype(np.int16), "reason": reason.astype(np.int8)})]
    )
    industry, names = distinct_codes(companies["industry"])
    width = len(ordered_areas(settings.design, settings.places)) + 1
    counts = np.bincount(industry * width + area, minlength=len(names) * width).reshape(-1, width)
    table = pd.DataFrame(counts, names)
    return table[table.any(axis=1)], distinct_codes(companies["naics"])[1], stratified


def _regroup(
    numbered: tuple[int, FramePart, Piece],
    *,
    census: _Census,
    classification: Classification,
    settings: Settings,
    shelf: Shelf,
) -> tuple[dict[str, Piece], dict[tuple[str, str], pps_domains.Holdings]]:
    first_row, part, stratified = numbered
    companies, establishments, owners = read_owned(part, PLACE, ["naics", "state"])
    area, reason = (column.to_numpy() for column in stratified().columns)
    home = _ranks(companies["industry"], census.industries)
    few = (census.populations <= settings.design.take_all)[home, area]
    reason = np.where(few & (reason == BY_CHANCE), np.int8(ALLOCATION), reason)
    states = sorted(settings.places.codes)
    code, state = _ranks(companies["naics"], census.codes), _ranks(companies["state"], states)
    columns = {
        "row": first_row + np.arange(len(companies)),
        "id": pa.array(companies["company_id"], pa.large_string()),
        "area": area,
        "code_and_state": (code * (len(states) + 1) + state).astype(np.int32),
        "payroll": companies["payroll"].to_numpy(),
        "reason": reason,
    }
    holdings = pps_domains.shelve_holdings(
        placed_payroll(companies, establishments, classification, owners),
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


def _with_sizes(industries: list[_Members], sizes: "pd.Series[int] | None") -> list[_Members]:
    """`sizes` is indexed by the industry's number and the area."""
    if sizes is None:
        return industries
    own = [sizes.xs(each.number) for each in industries]
    return [
        replace(each, sizes=dict(zip(n.index, n.tolist(), strict=True)))
        for each, n in zip(industries, own, strict=True)
    ]


def _needed(
    members: _Members, rows: Ints, design: DesignSettings
) -> tuple[Floats, list[Ints | slice]]:
    """Return the probability needed of each company, and those that each batch asked about."""
    needed = np.full(len(rows), max(1 / (design.max_weight or np.inf), _LEAST_PROBABILITY))
    asked: list[Ints | slice] = []
    for piece in members.needs.values():
        need = piece()
        # The industry's own batch usually asks about all its companies.
        whole = len(need) == len(rows)
        among = slice(None) if whole else np.searchsorted(rows, need["row"].to_numpy())
        asked.append(among)
        needed[among] = np.maximum(needed[among], need["needed"].to_numpy())
    return needed, asked


def _count_sample(members: _Members, *, design: DesignSettings) -> pd.DataFrame:
    companies = gather(members.companies)
    rows, area, reason = (companies[column].to_numpy() for column in ("row", "area", "reason"))
    needed = _needed(members, rows, design)[0]
    return count_sample(area, needed, reason, min_sample=design.min_sample, sizes=members.sizes)


def _settle_batch(
    batch: Sequence[_Members],
    *,
    design: DesignSettings,
    places: Geography,
    keep: Callable[[int, pd.DataFrame, pd.DataFrame], Kept],
    check: Callable[[pd.DataFrame, pd.DataFrame], object] | None,
    shelf: Shelf,
) -> list[tuple[pd.DataFrame, Kept, dict[int, Piece]]]:
    settled = [_settle(members, design, places, shelf) for members in batch]
    if check:
        strata, probabilities, _ = zip(*settled, strict=True)
        check(pd.concat(probabilities, ignore_index=True), pd.concat(strata, ignore_index=True))
    return [
        (own, keep(members.number, own, table), answers)
        for members, (own, table, answers) in zip(batch, settled, strict=True)
    ]


def _settle(
    members: _Members, design: DesignSettings, places: Geography, shelf: Shelf
) -> tuple[pd.DataFrame, pd.DataFrame, dict[int, Piece]]:
    """Settle an industry, and answer each batch of domains with its companies' probabilities."""
    companies = gather(members.companies)
    rows = companies["row"].to_numpy()
    needed, asked = _needed(members, rows, design)
    area, code_and_state, reason = (
        companies[column].to_numpy().astype(np.int64)
        for column in ("area", "code_and_state", "reason")
    )
    ids, payroll = companies["id"].to_pandas(), companies["payroll"].to_numpy()
    industry = Industry(members.name, ids, area, code_and_state, payroll, needed, reason)
    strata, probabilities, order = settle_industry(industry, design, places, members.sizes)
    probability = np.empty(len(rows))
    probability[order] = probabilities["probability"]
    answers = shelf([pa.table({"row": rows[k], "probability": probability[k]}) for k in asked])
    return strata, probabilities, dict(zip(members.needs, answers, strict=True))
