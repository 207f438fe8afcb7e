"""The companies behind the largest significant changes."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.methods.estimation.levels import level_codes
from econsurvey.methods.estimation.totals import nation_of
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.matching import is_among, positions_in
from econsurvey.settings import Settings
from econsurvey.stages.estimation.groups import memberships
from econsurvey.vocabulary import ALL, NONEMPLOYER

Reader = Callable[[str], pd.DataFrame]

CHANGES_PER_LEVEL = 8
COMPANIES_PER_CHANGE = 5


@dataclass(frozen=True)
class Year:
    """A year's `amounts` and `weights`; `ratio` says that its cells are ratio estimates.

    `classes` is its `company_classes`, if it has breakdowns.
    """

    amounts: pd.DataFrame
    weights: pd.DataFrame
    ratio: bool
    classes: pd.DataFrame | None = None


@dataclass(frozen=True)
class Drivers:
    """`change` is a row of `changes`.

    `companies` has company_id, the `prior` and `current` weighted contributions, their
    `difference`, and each year's `_weight` and `_response`, blank if it was not sampled.
    """

    change: pd.Series
    companies: pd.DataFrame


def largest_changes(changes: pd.DataFrame, item: str) -> pd.DataFrame:
    """Return the largest significant changes in `item` at each level, national ones first."""
    moved = changes[changes["significant"] & (changes["item"] == item)]
    if NONEMPLOYER not in set(changes["segment"]):
        moved = moved[moved["segment"] != ALL]  # it repeats the employers' total
    ranked = moved.assign(
        subnational=moved["geography"] != nation_of(changes),
        depth=pd.factorize(moved["level"])[0],
        size=-moved["difference"].abs(),
    ).sort_values(["subnational", "depth", "size"], kind="stable")
    return ranked.groupby(["subnational", "depth"]).head(CHANGES_PER_LEVEL)[changes.columns]


def structure_of(settings: Settings) -> dict[str, Any]:
    """Return the arguments that tell `find_drivers` what codes and areas mean."""
    return {
        "direct_states": settings.design.direct_states,
        "hierarchy": settings.hierarchy,
        "places": settings.places,
        "groups": partial(memberships, settings=settings),
    }


def find_drivers(
    changes: pd.DataFrame,
    *,
    current: Year,
    prior: Year,
    item: str,
    direct_states: list[str],
    hierarchy: Hierarchy = NAICS,
    places: Geography = UNITED_STATES,
    groups: Callable[[pd.DataFrame], dict[str, Bools]] = lambda _: {},
) -> list[Drivers]:
    """Rank companies by their weighted contribution to each change, this year's less last's."""
    levels = set(changes["level"]) & {"total", "sector", "industry", *hierarchy.levels}
    years = {"prior": prior, "current": current}
    areas = places.published(direct_states)
    records = {name: _records(year, item, levels, areas, hierarchy) for name, year in years.items()}
    grouped = not set(changes["level"]) <= levels
    members = {name: groups(year.amounts) if grouped else {} for name, year in years.items()}

    def inside(name: str, cell: pd.Series) -> Bools:
        own, classes = records[name], years[name].classes
        if cell["level"] in levels:
            return np.asarray(own[cell["level"]] == cell["code"])
        if classes is not None and cell["level"] in classes:
            chosen = classes.loc[classes[cell["level"]] == cell["code"], "company_id"]
            return is_among(own["company_id"], chosen)
        return members[name].get(cell["code"], np.zeros(len(own), dtype=bool))

    found = []
    for _, change in changes.iterrows():
        local = change["geography"] != places.nation
        both = pd.concat(
            {
                name: _contributions(
                    records[name][inside(name, change)],
                    change,
                    change[name] if year.ratio else None,
                    local=local,
                )
                for name, year in years.items()
            },
            axis=1,
        ).fillna(0)
        both["difference"] = both["current"] - both["prior"]
        sizes = both["difference"].abs()
        largest = sizes[sizes > 0].nlargest(COMPANIES_PER_CHANGE, keep="all").sort_index()
        ranked = largest.sort_values(ascending=False, kind="stable").head(COMPANIES_PER_CHANGE)
        companies = both.loc[ranked.index].rename_axis("company_id").reset_index()
        for name, year in years.items():
            sampled = year.weights[year.weights["company_id"].isin(ranked.index)]
            own = sampled.set_index("company_id").reindex(ranked.index)
            companies[f"{name}_weight"] = own["final_weight"].to_numpy()
            companies[f"{name}_response"] = own["response"].astype("str").array
        found.append(Drivers(change, companies))
    return found


def _records(
    year: Year, item: str, levels: set[str], areas: dict[str, str], hierarchy: Hierarchy
) -> pd.DataFrame:
    amounts = year.amounts
    company = positions_in(amounts["company_id"], year.weights["company_id"])
    weight = year.weights["final_weight"].to_numpy()[company]
    return pd.DataFrame(
        {
            "company_id": amounts["company_id"],
            "segment": amounts["segment"],
            "geography": amounts["state"].astype("str").map(areas),
            "weighted": np.nan_to_num(amounts[item].to_numpy(dtype=np.float64)) * weight,
            "scaled": (year.weights["probability"].to_numpy() < 1)[company]
            & amounts["sector"].notna(),
            **{level: level_codes(amounts, level, hierarchy) for level in levels},
        }
    )


def _contributions(
    records: pd.DataFrame, cell: pd.Series, ratio: float | None, *, local: bool
) -> pd.Series:
    inside = pd.Series(True, records.index)
    if cell["segment"] != ALL:
        inside &= records["segment"] == cell["segment"]
    if local:
        inside &= records["geography"] == cell["geography"]
    own = records.loc[inside, ["company_id", "weighted", "scaled"]]
    weighted, scaled = own["weighted"], own["scaled"]
    if ratio is not None and (sampled := weighted[scaled].sum()):
        # A restated year stores no payroll factors, but the estimate implies the cell's own.
        weighted = weighted.mask(scaled, weighted * (ratio - weighted[~scaled].sum()) / sampled)
    return pd.Series(weighted.groupby(own["company_id"], sort=False).sum())
