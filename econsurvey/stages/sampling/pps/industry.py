"""Under Chromy's method: each company's stratum, and one industry's final probabilities."""

from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.errors import MethodError
from econsurvey.geography import MULTI_STATE, UNITED_STATES, Geography
from econsurvey.methods.frame.naics import distinct_codes
from econsurvey.methods.matching import arrow_ids
from econsurvey.methods.sampling.chromy import DENOMINATOR, integer_probabilities
from econsurvey.methods.sampling.ordering import list_order
from econsurvey.methods.sampling.pps_allocation import CERTAIN, stratum_probabilities
from econsurvey.methods.text_arrays import decode
from econsurvey.settings import Settings
from econsurvey.settings.sections.selection import DesignSettings
from econsurvey.stages.sampling.strata import CERTAINTY_REASONS, is_certain
from econsurvey.vocabulary import EMPLOYER

BY_CHANCE = -1
_COMPLEXITY, ALLOCATION, _PROBABILITY, _SIZE, _OVERRIDE = range(len(CERTAINTY_REASONS))


@dataclass(frozen=True)
class Industry:
    """One industry's companies. `area` indexes the areas, with the certainty stratum after them."""

    name: str
    ids: pd.Series
    area: Ints
    code_and_state: Ints
    payroll: Floats
    needed: Floats
    reason: Ints


def ordered_areas(design: DesignSettings, places: Geography = UNITED_STATES) -> list[str]:
    """Return the strata's areas: by region, each balance after its states, multi-state last."""
    return [*places.by_region(design.direct_states), MULTI_STATE]


def stratify(
    frame: pd.DataFrame, settings: Settings, forced: pd.Series | None
) -> tuple[Ints, Ints]:
    """Return each company's area, and the reason if it is certain whatever its stratum holds."""
    design, areas = settings.design, ordered_areas(settings.design, settings.places)
    area_of = settings.published_areas
    state, states = distinct_codes(frame["state"])
    area_of_state = pd.Index(areas).get_indexer(pd.Index([area_of.get(name) for name in states]))
    area = np.asarray(area_of_state[state], dtype=np.int64)
    if (area < 0).any():
        raise MethodError("Some companies lie in no known state; give `state` as a postal code.")
    area[frame["states"].to_numpy() > 1] = areas.index(MULTI_STATE)

    reason = np.full(len(frame), BY_CHANCE, dtype=np.int64)
    reason[is_certain(frame, settings, forced)] = _OVERRIDE
    reason[is_certain(frame, settings)] = _SIZE
    if design.complex_certainty:
        reason[(frame["sectors"].to_numpy() > 1) | (frame["naics4_groups"].to_numpy() > 1)] = (
            _COMPLEXITY
        )
    area[reason != BY_CHANCE] = len(areas)
    return area, reason


def settle_industry(
    industry: Industry,
    design: DesignSettings,
    places: Geography = UNITED_STATES,
    sizes: Mapping[int, int] | None = None,
) -> tuple[pd.DataFrame, pd.DataFrame, Ints]:
    """Return the industry's strata and probabilities, and the company in each row of the latter.

    `sizes` gives, by area, the least sample of each stratum.
    """
    areas = ordered_areas(design, places)
    certain = "certainty" if "C" in areas else "C"
    place = industry.code_and_state - industry.code_and_state.min()
    needed = np.asarray(industry.needed, dtype=np.float64)
    order = list_order(industry.area * (place.max() + 1) + place, needed, industry.ids)
    counts = np.bincount(industry.area)
    present = np.flatnonzero(counts)
    bounds = np.append(0, np.cumsum(counts[present]))
    first = bounds[:-1]

    probability, reason = np.ones(len(order)), np.empty(len(order), dtype=np.int64)
    position = np.full(len(order), -1)
    for own, (start, end) in zip(present.tolist(), pairwise(bounds), strict=True):
        rows, least = order[start:end], (sizes or {}).get(own, 0)
        pi, why = _settle_stratum(
            industry.needed[rows], industry.reason[rows], design.min_sample, least
        )
        listed: Bools = why == BY_CHANCE
        certain_first = np.argsort(listed, kind="stable")
        order[start:end] = rows[certain_first]
        probability[start:end], reason[start:end] = pi[certain_first], why[certain_first]
        position[end - listed.sum() : end] = np.arange(listed.sum())

    area = pd.array([*areas, None], dtype="str").take(present)
    labels = pd.array([f"{industry.name}-{name}" for name in (*areas, certain)], dtype="str")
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
        "company_id": pd.array(arrow_ids(industry.ids).take(order), dtype="str"),
        "stratum": decode(np.repeat(present, population), labels.tolist()),
        "probability": probability,
        "certainty_reason": decode(reason, CERTAINTY_REASONS),
        "list_position": position,
    }
    return pd.DataFrame(strata), pd.DataFrame(probabilities, copy=False), order


def count_sample(
    area: Ints, needed: Floats, reason: Ints, *, min_sample: int, sizes: Mapping[int, int]
) -> pd.DataFrame:
    """Return by `area` the `size` that `settle_industry` gives, its `next` and its `need`."""
    found = []
    for own in np.unique(area).tolist():
        rows = np.flatnonzero(area == own)
        free = needed[rows[(reason[rows] == BY_CHANCE) & (needed[rows] < CERTAIN)]]
        certain = len(rows) - len(free)
        size = _size(free, min_sample, sizes.get(own, 0) - certain)
        following = _size(free, min_sample, size + 1)
        found.append((own, certain + size, certain + following, certain + free.sum()))
    return pd.DataFrame(found, columns=["area", "size", "next", "need"]).set_index("area")


def _size(needed: Floats, min_sample: int, at_least: int) -> int:
    raised = stratum_probabilities(needed, min_sample=min_sample, at_least=at_least)
    return len(needed) if raised is None else round(raised.sum())


def _settle_stratum(
    needed: Floats, reason: Ints, min_sample: int, least: int
) -> tuple[Floats, Ints]:
    """Return the probabilities and certainty reasons of a stratum's companies, in list order."""
    reason = np.where((reason == BY_CHANCE) & (needed >= CERTAIN), _PROBABILITY, reason)
    rows = np.flatnonzero(reason == BY_CHANCE)
    probability = np.ones(len(needed))
    at_least = least - (len(needed) - len(rows))
    raised = stratum_probabilities(needed[rows], min_sample=min_sample, at_least=at_least)
    if raised is None:
        reason[rows] = ALLOCATION
    else:
        reason[rows[raised == 1]] = _PROBABILITY
        listed = raised[raised < 1]
        probability[rows[raised < 1]] = (
            integer_probabilities(listed, round(listed.sum())) / DENOMINATOR
        )
    return probability, reason
