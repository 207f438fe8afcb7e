"""The facilities as consecutive survey years, and the intervals for the change between them."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from benchmarks.monte_carlo import Trials
from econsurvey.arrays import Floats
from econsurvey.methods.change.inference import compare

YEARS = (2020, 2021, 2022)


@dataclass(frozen=True)
class SurveyedYear:
    """`estimate` and `se` are samples × cells of `truth`."""

    estimate: Floats
    se: Floats
    truth: "pd.Series[float]"


def change_trials(
    current: SurveyedYear, prior: SurveyedYear, *, multiplier: float
) -> Mapping[tuple[str, str], Trials]:
    """Return the trials by level and measure, pairing the two years' samples by seed.

    A cell counts if it is above zero in both years and sampled in at least one. A cell of
    certainty companies alone is always covered, and would flatter the result. A measure is
    judged only in the cells where every sample gives it: a prior estimate of zero has no percent
    change.
    """
    cells = current.truth.index.intersection(prior.truth.index)
    (now, now_se, true_now), (then, then_se, true_then) = (
        _pick(y, cells) for y in (current, prior)
    )
    change = compare(now, now_se, then, then_se, multiplier=multiplier)
    counted = (true_now > 0) & (true_then > 0) & (change.difference_se > 0).any(axis=0)
    truths = {"difference": true_now - true_then}
    with np.errstate(divide="ignore", invalid="ignore"):
        truths["percent_change"] = 100 * (true_now / true_then - 1)
    levels = cells.get_level_values(0)
    found = {}
    for level in levels.unique():
        for measure, truth in truths.items():
            kept = counted & (levels == level) & ~np.isnan(getattr(change, measure)).any(axis=0)
            estimate, se, lower, upper = (
                getattr(change, measure + part)[:, kept] for part in ("", "_se", "_lower", "_upper")
            )
            found[level, measure] = Trials(estimate, se, lower, upper, truth[kept])
    return found


def _pick(year: SurveyedYear, cells: pd.Index) -> tuple[Floats, Floats, Floats]:
    places = year.truth.index.get_indexer(cells)
    return year.estimate[:, places], year.se[:, places], year.truth.to_numpy()[places]
