"""The domains that a survey publishes, and what each company gives to each."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.geography import areas
from econsurvey.methods.collapsing import decode, encode
from econsurvey.methods.domain_payroll import PLACE
from econsurvey.methods.levels import level_codes
from econsurvey.methods.matching import positions_in
from econsurvey.methods.ratio import RatioEstimator, ratio_estimator
from econsurvey.methods.totals import Breakdown, Tabulation, tabulate
from econsurvey.settings import Settings
from econsurvey.vocabulary import ALL, EMPLOYER, NATION, NONEMPLOYER

DOMAIN_SETTINGS = (
    "design.direct_states",
    "estimation.estimator",
    "estimation.geography_levels",
    "estimation.item_sectors",
    "estimation.levels",
    "estimation.order",
)


@dataclass(frozen=True)
class Payrolls:
    """The tables `sample_payroll` and `noncertainty_payroll`, which ratio estimates need."""

    sample: pd.DataFrame
    noncertainty: pd.DataFrame


@dataclass(frozen=True)
class Estimator:
    """The cells, and the ratio estimator if the survey uses one."""

    tabulation: Tabulation
    ratio: RatioEstimator | None
    domains: pd.DataFrame


def breakdowns(places: pd.DataFrame, settings: Settings, *, nonemployers: bool) -> list[Breakdown]:
    """Return each published breakdown of `places`, in which a row with no sector is a nonemployer.

    There is a domain for every code, and every pair of code and area, that occurs.
    """
    employer = places["sector"].notna().to_numpy()
    found = [_total(ALL, np.ones_like(employer)), _total(EMPLOYER, employer)]
    if nonemployers:
        found.append(_total(NONEMPLOYER, ~employer))
    chosen = settings.estimation
    codes = {
        level: level_codes(places, level).where(employer)
        for level in {*chosen.levels, *chosen.geography_levels}
    }
    national = [level for level in dict.fromkeys(chosen.levels) if level != "total"]
    found += [_by_code(level, codes[level]) for level in national]
    if chosen.geography_levels:
        area = places["state"].astype("str").map(areas(settings.design.direct_states))
        found += [
            _by_code(level, codes[level], area) for level in dict.fromkeys(chosen.geography_levels)
        ]
    return found


def build_estimator(
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    codes: pd.DataFrame,
    settings: Settings,
    *,
    payrolls: Payrolls | None = None,
) -> Estimator:
    """Lay out `amounts` by cell. Each of the frame's `codes` has its cells, reported in or not."""
    tables = [amounts, codes, *((payrolls.sample, payrolls.noncertainty) if payrolls else ())]
    stacked = pd.concat([table[PLACE].astype("str") for table in tables], ignore_index=True)
    # Domains are worked out for the distinct places, of which there are few.
    place = stacked.groupby(PLACE, sort=False, dropna=False).ngroup().to_numpy()
    places = stacked.take(np.unique(place, return_index=True)[1]).reset_index(drop=True)
    reported, _, *paid = np.split(place, np.cumsum([len(table) for table in tables])[:-1])
    nonemployers = bool((weights["segment"] == NONEMPLOYER).any())
    parts = breakdowns(places, settings, nonemployers=nonemployers)

    def lay_out(records: pd.DataFrame, place: Ints, items: list[str]) -> Tabulation:
        return tabulate(
            records,
            positions_in(records["company_id"], weights["company_id"]),
            companies=len(weights),
            items=items,
            breakdowns=[replace(part, of_record=part.of_record[place]) for part in parts],
        )

    items = settings.estimation.published_items
    every = lay_out(within_their_sectors(amounts, settings), reported, items)
    kept = np.flatnonzero(_applicable(places, parts, settings))
    tabulation = Tabulation(every.cells.take(kept).reset_index(drop=True), every.values[kept])
    domains = pd.concat([part.domains for part in parts], ignore_index=True)
    if payrolls is None:
        return Estimator(tabulation, None, domains)
    ratio = ratio_estimator(
        tabulation.values,
        lay_out(payrolls.sample, paid[0], ["payroll"]).values,
        frame_payroll=_by_domain(payrolls.noncertainty["payroll"].to_numpy(), paid[1], parts),
        domain=kept // len(items),
        sampled=((weights["probability"] < 1) & (weights["segment"] == EMPLOYER)).to_numpy(),
    )
    return Estimator(tabulation, ratio, domains)


def within_their_sectors(amounts: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return `amounts` with each sector's item set to zero in the other sectors."""
    limited = settings.estimation.item_sectors.items()
    return amounts.assign(
        **{item: amounts[item].where(amounts["sector"].isin(own), 0) for item, own in limited}
    )


def _applicable(places: pd.DataFrame, parts: list[Breakdown], settings: Settings) -> Bools:
    """Say which cells exist: a sector's item has them within its sectors, and has no total."""
    items = settings.estimation.published_items
    levels = np.concatenate([part.domains["level"].to_numpy() for part in parts])
    exists = np.ones((len(levels), len(items)), dtype=bool)
    for item, sectors in settings.estimation.item_sectors.items():
        inside = places["sector"].isin(sectors).to_numpy().astype(np.float64)
        reached = _by_domain(inside, np.arange(len(places)), parts) > 0
        exists[:, items.index(item)] = reached & (levels != "total")
    return exists.ravel()


def _by_domain(values: Floats, place: Ints, parts: list[Breakdown]) -> Floats:
    sums = [
        np.bincount(part.of_record[place] + 1, values, minlength=len(part.domains) + 1)[1:]
        for part in parts
    ]
    return np.concatenate(sums, dtype=np.float64)


def _total(segment: str, members: Bools) -> Breakdown:
    domain = {"segment": [segment], "level": "total", "code": ALL, "geography": NATION}
    return Breakdown(pd.DataFrame(domain), np.where(members, 0, -1))


def _by_code(level: str, codes: pd.Series, area: pd.Series | None = None) -> Breakdown:
    code, code_names = encode(codes)
    where, area_names = (np.zeros_like(code), [NATION]) if area is None else encode(area)
    inside = (code >= 0) & (where >= 0)
    pairs, domain = np.unique((code * len(area_names) + where)[inside], return_inverse=True)
    of_record = np.full(len(code), -1, dtype=np.int64)
    of_record[inside] = domain
    domains = {
        "segment": EMPLOYER,
        "level": level,
        "code": decode(pairs // len(area_names), code_names),
        "geography": decode(pairs % len(area_names), area_names),
    }
    return Breakdown(pd.DataFrame(domains), of_record)
