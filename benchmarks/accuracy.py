"""Measure bias, variance estimates and coverage by repeated sampling; see docs/accuracy.md."""

import sys
from collections.abc import Sequence
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import pairwise
from multiprocessing import get_context
from pathlib import Path

import click
import numpy as np
import pandas as pd

# Run as a script, Python looks for modules in this folder and not in the checkout.
sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks import intervals, skewed
from benchmarks.change_coverage import YEARS, SurveyedYear, change_trials
from benchmarks.monte_carlo import Figure, Trials
from benchmarks.populations import Population, Scenario, economy, facilities, key_cells
from benchmarks.public_data import FACILITIES_FILE, FOLDER
from econsurvey import notebook
from econsurvey.arrays import Floats

FULL_RESPONSE, NONRESPONSE, TREATED = Scenario(), Scenario(0.2), Scenario(outliers="mse")
MAX_BIAS = 0.005
VARIANCE_RATIO_BOUNDS = {FULL_RESPONSE: (0.9, 1.1), NONRESPONSE: (0.85, 1.3)}
CHANGE_RATIO_BOUNDS = (0.8, 1.25)
SECTIONS = ("errors", "changes", "outliers", "intervals")


def repeat(
    population: Population, scenarios: Sequence[Scenario], *, samples: int, processes: int = 1
) -> dict[Scenario, dict[str, Trials]]:
    """Survey `population` under seeds 0, 1, …; return the trials by scenario and level."""
    survey = partial(_survey, population=population, scenarios=scenarios)
    results: Floats
    if processes == 1:
        results = np.array([survey(seed) for seed in range(samples)])
    else:
        with ProcessPoolExecutor(processes, mp_context=get_context("spawn")) as pool:
            results = np.array(list(pool.map(survey, range(samples), chunksize=25)))
    levels = population.truth.index.get_level_values(0)
    truth = np.asarray(population.truth, dtype=np.float64)

    def trials(place: int, level: str) -> Trials:
        estimate, se, lower, upper = results[:, place][:, :, levels == level].swapaxes(0, 1)
        return Trials(estimate, se, lower, upper, truth[levels == level])

    return {
        scenario: {level: trials(place, level) for level in levels.unique()}
        for place, scenario in enumerate(scenarios)
    }


def _survey(seed: int, *, population: Population, scenarios: Sequence[Scenario]) -> Floats:
    """Draw one sample; return scenarios × (estimate, se, lower, upper) × cells of the truth."""
    sample = population.sample(seed)
    luck = np.random.default_rng(seed).random(len(sample))
    found = []
    for scenario in scenarios:
        answered = luck >= scenario.nonresponse
        results = population.estimate(sample, answered, seed=seed, outliers=scenario.outliers)
        cells = key_cells(results, population.settings).loc[population.truth.index]
        found.append(cells[["estimate", "se", "lower", "upper"]].to_numpy().T)
    return np.array(found)


def report_errors(population: Population, *, samples: int, processes: int) -> list[str]:
    """Print how honest the national total's standard error is; return the bounds missed."""
    _introduce("Facilities", population, samples)
    found = repeat(population, list(VARIANCE_RATIO_BOUNDS), samples=samples, processes=processes)
    _header("Nonresponse", "Bias", "RMSE", "Variance ratio", "Coverage", "Truth above interval")
    missed = []
    for scenario, (low, high) in VARIANCE_RATIO_BOUNDS.items():
        trials, name = found[scenario]["total"], f"{scenario.nonresponse:.0%}"
        bias, ratio = trials.relative_bias(), trials.variance_ratio()
        _row(
            name,
            f"{bias:+.2%}",
            f"{trials.relative_rmse():.2%}",
            f"{ratio:.2f}",
            f"{trials.coverage():.1%}",
            f"{trials.truth_above():.1%}",
        )
        if not abs(bias.value) < MAX_BIAS:
            missed.append(f"With {name} nonresponse the bias is not under {MAX_BIAS:.1%}.")
        if not low <= ratio.value <= high:
            missed.append(f"With {name} nonresponse the variance ratio is not in {low}–{high}.")
    return missed


def survey_year(population: Population, *, samples: int, processes: int = 1) -> SurveyedYear:
    """Survey `population` under seeds 0, 1, … with full response."""
    found = repeat(population, [FULL_RESPONSE], samples=samples, processes=processes)
    levels = found[FULL_RESPONSE].values()
    estimate, se = np.hstack([t.estimate for t in levels]), np.hstack([t.se for t in levels])
    return SurveyedYear(estimate, se, population.truth)


def report_changes(data: Path, *, samples: int, processes: int) -> list[str]:
    """Print how honest the intervals for a change between years are; return the bounds missed."""
    years = {}
    for year in YEARS:
        population = facilities(data, year)
        _introduce(f"Facilities in {year}", population, samples)
        years[year] = survey_year(population, samples=samples, processes=processes)
    multiplier = population.settings.variance.multiplier
    low, high = CHANGE_RATIO_BOUNDS
    _header("Years", "Level", "Cells", "Measure", "Coverage", "Variance ratio")
    missed = []
    for prior, current in pairwise(YEARS):
        found = change_trials(years[current], years[prior], multiplier=multiplier)
        name = f"{prior} to {current}"
        for (level, measure), trials in found.items():
            coverage, ratio = trials.coverage(), trials.variance_ratio()
            _row(name, level, str(len(trials.truth)), measure, f"{coverage:.1%}", f"{ratio:.2f}")
            if level == "total" and not low <= ratio.value <= high:
                missed.append(f"For {measure}, {name}, the variance ratio is not in {low}–{high}.")
    return missed


def report_outliers(population: Population, *, samples: int, processes: int) -> list[str]:
    """Print what outlier treatment gains and costs; return the bounds missed."""
    _introduce("Synthetic economy", population, samples)
    found = repeat(population, [FULL_RESPONSE, TREATED], samples=samples, processes=processes)
    untreated, treated = found[FULL_RESPONSE], found[TREATED]
    _header("Level", "MSE, treated over untreated", "Coverage untreated", "Coverage treated")
    missed = []
    for level, trials in treated.items():
        base = untreated[level]
        ratio = trials.mse_ratio(base)
        _row(level, f"{ratio:.2f}", f"{base.coverage():.1%}", f"{trials.coverage():.1%}")
        if not ratio.value < 1:
            missed.append(f"Outlier treatment does not lower the MSE at level {level}.")
    _header("National total", "Bias", "RMSE", "Variance ratio")
    for name, trials in {"untreated": untreated["total"], "treated": treated["total"]}.items():
        bias, rmse, ratio = trials.relative_bias(), trials.relative_rmse(), trials.variance_ratio()
        _row(name, f"{bias:+.2%}", f"{rmse:.2%}", f"{ratio:.2f}")
    return missed


def report_intervals(
    data: Path | None, *, companies: int, samples: int, processes: int
) -> list[str]:
    """Print both kinds of interval on every population; return the targets missed."""
    found = pd.concat(
        intervals.trials(years, samples=samples, processes=processes).assign(population=name)
        for name, years in skewed.populations(data, companies=companies)
    )
    missed = []
    by_population = {
        key: intervals.figures(own) for key, own in found.groupby(["kind", "population", "item"])
    }
    _header("Level", "Population", "Item", "Symmetric covers", "Frame covers", "Score ratio")
    for level in intervals.LEVELS:
        rows = {key[1:]: row for key, row in by_population.items() if key[0] == level}
        for (name, item), row in rows.items():
            _row(level, name, item, *_interval_figures(row))
            if level in intervals.LEVELS[1:3] and row["frame"].value < intervals.LEAST_COVERAGE:
                missed.append(f"{level} of {name} ({item}) are covered too seldom.")
        if rows:
            mean = _averaged(list(rows.values()))
            _row(level, "**Average**", "", *_interval_figures(mean))
            if mean["frame"].value < intervals.LEAST_COVERAGE or mean["score"].value >= 1:
                missed.append(f"{level}: the average coverage or score misses its target.")
    _header("Level", "Scenario", "Symmetric covers", "Frame covers", "Score ratio")
    for level in intervals.LEVELS:
        for scenario in intervals.SCENARIOS:
            own = found[(found["kind"] == level) & (found["scenario"] == scenario)]
            rows = [intervals.figures(each) for _, each in own.groupby(["population", "item"])]
            if rows:
                _row(level, scenario, *_interval_figures(_averaged(rows)))
    return missed


def _averaged(rows: list[dict[str, Figure]]) -> dict[str, Figure]:
    return {
        name: Figure(
            np.mean([row[name].value for row in rows]),
            np.linalg.norm([row[name].error for row in rows]) / len(rows),
        )
        for name in rows[0]
    }


def _interval_figures(row: dict[str, Figure]) -> list[str]:
    return [f"{row['symmetric']:.1%}", f"{row['frame']:.1%}", f"{row['score']:.2f}"]


def _introduce(name: str, population: Population, samples: int) -> None:
    design = population.design
    size = len(notebook.select(design, population.settings, year=population.year))
    click.echo(f"\n{name}: {samples:,} samples of {size:,} from {len(design.frame):,} companies")


def _header(*names: str) -> None:
    click.echo()
    _row(*names)
    click.echo("|---" * len(names) + "|")


def _row(*cells: str) -> None:
    click.echo(f"| {' | '.join(cells)} |")


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option(
    "--data",
    type=FOLDER,
    help=f"A folder with {FACILITIES_FILE} in it or below it. Without it, only the synthetic "
    "economy is studied.",
)
@click.option("--seeds", type=click.IntRange(20), default=2000, help="Samples of the facilities.")
@click.option("--change-seeds", type=click.IntRange(20), default=600, help="Samples of each year.")
@click.option("--only", type=click.Choice(SECTIONS), help="Run one section and not all.")
@click.option("--economy-seeds", type=click.IntRange(20), default=400)
@click.option("--interval-seeds", type=click.IntRange(8), default=80, help="Of each population.")
@click.option("--companies", type=click.IntRange(1000), default=100_000)
@click.option("--processes", type=click.IntRange(1), default=2)
def main(
    *,
    data: Path | None,
    only: str | None,
    seeds: int,
    change_seeds: int,
    economy_seeds: int,
    interval_seeds: int,
    companies: int,
    processes: int,
) -> None:
    sections = [only] if only else SECTIONS
    missed = []
    if data is not None:
        if "errors" in sections:
            missed += report_errors(facilities(data), samples=seeds, processes=processes)
        if "changes" in sections:
            missed += report_changes(data, samples=change_seeds, processes=processes)
    elif only in ("errors", "changes"):
        raise click.UsageError(f"--only {only} studies the facilities, so it needs --data.")
    if "outliers" in sections:
        missed += report_outliers(economy(companies), samples=economy_seeds, processes=processes)
    if "intervals" in sections:
        missed += report_intervals(
            data, companies=companies, samples=interval_seeds, processes=processes
        )
    if missed:
        raise click.ClickException("\n".join(missed))


if __name__ == "__main__":
    main()
