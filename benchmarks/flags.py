"""Measure how many wrong figures pass unflagged under nonresponse; see docs/accuracy.md."""

import os
import subprocess
import sys
from dataclasses import replace
from pathlib import Path

import click
import numpy as np
import pandas as pd

# Last, so that the checkout named by --against is the one that its own run imports. So this file
# uses nothing of `benchmarks` that an earlier release lacks.
sys.path.append(str(Path(__file__).parents[1]))

from benchmarks.populations import Population, facilities
from econsurvey import notebook
from econsurvey.geography import STATES, areas
from econsurvey.methods.frame.naics import sector_of
from econsurvey.methods.matching import is_among
from econsurvey.publish.compose import compose_release
from econsurvey.settings import Settings, make_settings

FACILITIES_FILE = "ghgrp_facilities_2019_2022.csv.gz"
NONRESPONSE = 0.2
MOST_WRONG = 0.01
KEYS = ["level", "code", "geography"]
_ESTIMATION = {
    "items": ["emissions"],
    "outliers": "none",
    "levels": ["sector"],
    "geography_levels": ["total", "sector"],
}
_LEVELS = {
    ("total", True): "Nation",
    ("sector", True): "Sectors",
    ("total", False): "States",
    ("sector", False): "Sectors by state",
}


def by_area(population: Population, preset: str) -> Population:
    """The facilities by sector and area: every state under `aces`, the preset's under `aies`."""
    chosen = {"preset": preset, "estimation": _ESTIMATION, "variance": {"replicates": 50}}
    if preset == "aces":
        design = population.settings.design.model_dump(exclude_defaults=True)
        chosen["design"] = design | {"direct_states": sorted(STATES)}
    settings = make_settings(chosen)
    register = population.design.establishments.astype({"naics": "str", "state": "str"})
    rows = population.answers
    sector = rows["naics"].astype("str").map(sector_of)
    area = rows["state"].astype("str").map(areas(settings.design.direct_states))
    truth = pd.concat(
        rows.assign(level=level, code=code, geography=place).groupby(KEYS)["emissions"].sum()
        for level, code in (("total", "all"), ("sector", sector))
        for place in ("US", area)
    )
    design = population.design if preset == "aces" else notebook.design(register, settings)
    return replace(population, settings=settings, design=design, truth=truth)


def survey(population: Population, seed: int) -> pd.DataFrame:
    """Return one sample's cells, with their `public` flag and their `truth`."""
    settings, year = population.settings.model_copy(update={"seed": seed}), population.year
    sample = notebook.select(population.design, settings, year=year)
    answering = sample["company_id"][np.random.default_rng(seed).random(len(sample)) >= NONRESPONSE]
    rows = population.answers[is_among(population.answers["company_id"], answering)]
    cells = notebook.estimate(population.design, sample, rows, settings, year=year).estimates
    cells = cells[cells["segment"] == "employer"].reset_index(drop=True)
    public = _public(cells, population, settings).set_index(KEYS)["flag"].rename("public")
    return cells.join(public, on=KEYS).join(population.truth.rename("truth"), on=KEYS)


def summarise(cells: pd.DataFrame) -> dict[str, float]:
    error = cells["estimate"] - cells["truth"]
    wrong = (error.abs() > 0.2 * cells["truth"]) & (error.abs() > 3 * cells["se"])
    flagged = cells["public"].isin(["U", "NA"])
    return {
        "wrong": wrong[~flagged].mean(),
        "flagged": flagged.mean(),
        "rmse": np.sqrt((error**2).sum() / (cells["truth"] ** 2).sum()),
    }


def _public(cells: pd.DataFrame, population: Population, settings: Settings) -> pd.DataFrame:
    return compose_release(
        settings,
        year=population.year,
        revision=1,
        estimates=cells,
        withheld=np.zeros(len(cells), dtype=bool),
        prior_estimates=None,
        prior_withheld=None,
        changes=None,
        restated=False,
        industry_titles={},
        naics_titles={},
        places=population.design.classification.codes,
        facts={},
    ).cells


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option(
    "--data",
    required=True,
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help=f"A folder with {FACILITIES_FILE} in it or below it.",
)
@click.option("--seeds", type=click.IntRange(1), default=100)
@click.option(
    "--against",
    type=click.Path(exists=True, file_okay=False, path_type=Path),
    help="A checkout of another release, to measure on the same samples.",
)
def main(*, data: Path, seeds: int, against: Path | None) -> None:
    if (file := min(data.rglob(FACILITIES_FILE), default=None)) is None:
        raise click.BadParameter(f"{data} holds no {FACILITIES_FILE}.", param_hint="--data")
    if against:
        click.echo(f"{against}:")
        command = [sys.executable, __file__, "--data", str(data), "--seeds", str(seeds)]
        subprocess.run(command, env=os.environ | {"PYTHONPATH": str(against)}, check=False)
        click.echo("\nThis checkout:")
    click.echo("| Design | Level | Unflagged cells that are wrong | Cells flagged | RMSE |")
    click.echo("|---|---|---|---|---|")
    missed = []
    for preset in ("aces", "aies"):
        population = by_area(facilities(file.parent), preset)
        cells = pd.concat([survey(population, seed) for seed in range(seeds)], ignore_index=True)
        levels = dict(list(cells.groupby(["level", cells["geography"] == "US"])))
        for name, part in {**{_LEVELS[key]: levels[key] for key in _LEVELS}, "All": cells}.items():
            found = summarise(part)
            click.echo(
                f"| `{preset}` | {name} | {found['wrong']:.2%} | {found['flagged']:.0%} | "
                f"{found['rmse']:.1%} |"
            )
        if not found["wrong"] < MOST_WRONG:
            missed.append(f"Under {preset}, {MOST_WRONG:.0%} or more of unflagged cells are wrong.")
    if missed:
        raise click.ClickException("\n".join(missed))


if __name__ == "__main__":
    main()
