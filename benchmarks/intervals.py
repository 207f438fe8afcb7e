"""Coverage and interval score of both kinds of interval, side by side; see docs/accuracy.md."""

from collections.abc import Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from multiprocessing import get_context

import numpy as np
import pandas as pd

from benchmarks.monte_carlo import Figure
from benchmarks.populations import Population, Scenario
from econsurvey.methods.change.inference import interval
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.variance.intervals import interval_score

SCENARIOS = {
    "Full response": Scenario(),
    "20% nonresponse": Scenario(0.2),
    "Outliers treated": Scenario(outliers="mse"),
    "Both": Scenario(0.2, "mse"),
}
LEVELS = ("Nation", "Industries", "Small domains", "Change, nation", "Change, industries")
LEAST_COVERAGE = 0.88
_SUMS = ["cells", "covered", "frame_covered", "score", "frame_score"]


def trials(years: Sequence[Population], *, samples: int, processes: int) -> pd.DataFrame:
    """Return sums by seed, scenario, item and level. The seeds take the scenarios in turn."""
    if processes == 1:
        return pd.concat(map(partial(_trial, years=years), range(samples)))
    with ProcessPoolExecutor(processes, mp_context=get_context("spawn")) as pool:
        chunk = -(-samples // processes)
        return pd.concat(pool.map(partial(_trial, years=years), range(samples), chunksize=chunk))


def figures(found: pd.DataFrame) -> dict[str, Figure]:
    """Return both coverages and the ratio of scores, with errors from a bootstrap over seeds."""
    sums = found.groupby("seed")[_SUMS].sum().to_numpy()
    drawn = np.random.default_rng(0).integers(len(sums), size=(1000, len(sums)))
    cells, covered, frame_covered, score, frame_score = np.vstack(
        [sums.sum(axis=0), sums[drawn].sum(axis=1)]
    ).T
    values = {"symmetric": covered / cells, "frame": frame_covered / cells}
    values["score"] = frame_score / score
    return {name: Figure(each[0], each[1:].std(ddof=1)) for name, each in values.items()}


def _trial(seed: int, *, years: Sequence[Population]) -> pd.DataFrame:
    name = list(SCENARIOS)[seed % len(SCENARIOS)]
    scenario, tables, results, before = SCENARIOS[name], [], None, None
    for year in years:
        sample = year.sample(seed)
        answered = year.answered(sample, seed, scenario.nonresponse)
        results = year.estimate(
            sample, answered, seed=seed, outliers=scenario.outliers, prior=results
        )
        tables += _judged(results.estimates, results.changes, year, before)
        before = year
    summed = pd.concat(tables).groupby(["item", "kind"], as_index=False)[_SUMS].sum()
    return summed.assign(seed=seed, scenario=name)


def _judged(
    estimates: pd.DataFrame,
    changes: pd.DataFrame | None,
    year: Population,
    before: Population | None,
) -> Iterator[pd.DataFrame]:
    """A complete census is always covered and would flatter both kinds, so it is left out."""
    multiplier = year.settings.variance.multiplier
    cells = estimates.join(year.truth.rename("truth"), on=CELL_KEYS)
    cells = cells[(cells["segment"] == "employer") & (cells["truth"].fillna(0) != 0)]
    cells = cells[(cells["se"] != 0) | (cells["predicted_spread"] > 0)]
    se = np.sqrt(cells["variance"].clip(lower=0))
    lower, upper = interval(cells["estimate"], se, multiplier=multiplier)
    lower = np.where(cells["item"].isin(year.settings.signed_items), lower, np.maximum(lower, 0))
    yield _scored(cells, (lower, upper), (cells["lower"], cells["upper"]), LEVELS[:3])
    if changes is not None and before is not None:
        cells = changes.join((year.truth - before.truth).rename("truth"), on=CELL_KEYS)
        cells = cells[(cells["segment"] == "employer") & (cells["difference_se"] > 0)]
        cells = cells.dropna(subset="truth")
        usual = interval(cells["difference"], cells["difference_se"], multiplier=multiplier)
        ours = cells["difference_lower"], cells["difference_upper"]
        yield _scored(cells, usual, ours, [*LEVELS[3:], ""]).query("kind != ''")


def _scored(cells: pd.DataFrame, usual: tuple, ours: tuple, kinds: Sequence[str]) -> pd.DataFrame:
    national = cells["geography"] == "US"
    where = [national & (cells["level"] == level) for level in ("total", "industry")]
    table = cells[["item"]].assign(kind=np.select(where, kinds[:2], kinds[2]), cells=1)
    for lead, limits in {"": usual, "frame_": ours}.items():
        # A missing interval counts as one of no width.
        centre, truth = cells["estimate" if "estimate" in cells else "difference"], cells["truth"]
        lower, upper = np.where(np.isnan(limits), centre, limits)
        table[f"{lead}covered"] = (lower <= truth) & (truth <= upper)
        table[f"{lead}score"] = interval_score(lower, upper, truth)
    return table
