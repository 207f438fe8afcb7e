"""Measure editing and imputation on real data with planted mistakes; see docs/accuracy.md."""

import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import click
import numpy as np
import pandas as pd

# Run as a script, Python looks for modules in this folder and not in the checkout.
sys.path.insert(0, str(Path(__file__).parents[1]))

from benchmarks.populations import (
    PLACES,
    Population,
    changed,
    colombia_by_domain,
    facilities_by_domain,
)
from benchmarks.public_data import COLOMBIA_FILE, FACILITIES_FILE, FOLDER, folder_of, read_colombia
from econsurvey import notebook
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings

NONRESPONSE, BLANK = 0.2, 0.05


@dataclass(frozen=True)
class Case:
    name: str
    year: Population
    last_year: pd.DataFrame | None


def cases(data: Path, presets: Sequence[str]) -> Iterator[Case]:
    for preset in presets:
        if folder_of(FACILITIES_FILE, data):
            # Its payroll is last year's emissions, so last year's responses would add nothing.
            yield Case(f"Facilities, `{preset}`", facilities_by_domain(data, 2022, preset), None)
        if folder_of(COLOMBIA_FILE, data):
            table = read_colombia(data)
            year = colombia_by_domain(table, 2015, preset)
            names = {"valorven": "sales", "invebrta": "investment"}
            before = table[table["periodo"] == 2014].groupby("nordest")[list(names)].sum()
            last_year = year.answers[PLACES].join(
                before.rename(columns=names), on="establishment_id"
            )
            yield Case(f"Colombia, `{preset}`", year, last_year)


def trial(case: Case, seed: int, wrong_units: float) -> tuple[pd.DataFrame, pd.Series]:
    """Return one sample's cells under each treatment, and counts of what the edits changed.

    Reweighting alone is spared the wrong units, and takes a blank for nonresponse.
    """
    year, rng = case.year, np.random.default_rng([seed, case.year.year])
    settings, items = year.seeded(seed), year.settings.estimation.items
    sample = year.sample(seed)
    ids = sample["company_id"]

    def some(share: float) -> pd.Series:
        return ids[rng.random(len(ids)) < share]

    rows = year.answers[is_among(year.answers["company_id"], some(1 - NONRESPONSE))]
    rows = rows.assign(
        **{i: rows[i].mask(is_among(rows["company_id"], some(BLANK))) for i in items}
    )
    wrong = is_among(rows["company_id"], some(wrong_units))
    raw = rows.assign(**{item: rows[item].mask(wrong, 1000 * rows[item]) for item in items})

    def estimate(rows: pd.DataFrame, settings: Settings) -> notebook.Results:
        return notebook.estimate(
            year.design, sample, rows, settings, year=year.year, prior_responses=case.last_year
        )

    treated = estimate(
        raw, changed(settings, edits={"enabled": True}, imputation={"enabled": True})
    )
    alone = estimate(rows, changed(settings, responses={"blank_item": "nonrespondent"}))
    cells = treated.estimates.set_index(CELL_KEYS)[["estimate", "se", "lower", "upper"]]
    cells = cells.assign(alone=alone.estimates.set_index(CELL_KEYS)["estimate"], truth=year.truth)

    changes = treated.table("value_changes")
    divided = is_among(rows["company_id"], changes["company_id"][changes["method"] == "thousands"])
    values = (rows[items].abs() > 0).sum(axis=1)
    counts = {
        "wrong": values[wrong].sum(),
        "found": values[wrong & divided].sum(),
        "right": values[~wrong].sum(),
        "changed": values[~wrong & divided].sum(),
    }
    return cells.reset_index(), pd.Series(counts)


def summary(case: Case, seeds: range, wrong_units: float) -> tuple[pd.DataFrame, pd.Series]:
    """Return a row for each item and kind of cell, pooled over cells, and the edits' counts."""
    trials = [trial(case, seed, wrong_units) for seed in seeds]
    cells = pd.concat([cells for cells, _ in trials])
    cells = cells[(cells["segment"] == "employer") & cells["level"].isin(["total", "industry"])]
    error = cells["estimate"] - cells["truth"]
    sums = (
        cells.assign(
            cells=np.select(
                [cells["geography"] != "US", cells["level"] == "total"],
                ["Areas", "Nation"],
                "Industries",
            ),
            ours=error**2,
            theirs=(cells["alone"] - cells["truth"]) ** 2,
            variance=cells["se"] ** 2,
            size=cells["truth"] ** 2,
            covered=cells["truth"].between(cells["lower"], cells["upper"]),
            count=1,
        )
        .groupby(["item", "cells"])[["ours", "theirs", "variance", "size", "covered", "count"]]
        .sum()
    )
    table = {
        "rmse": (sums["ours"] / sums["size"]) ** 0.5,
        "against_reweighting": (sums["ours"] / sums["theirs"]) ** 0.5,
        "variance_ratio": sums["variance"] / sums["ours"],
        "coverage": sums["covered"] / sums["count"],
    }
    return pd.DataFrame(table), pd.concat([counts for _, counts in trials], axis=1).sum(axis=1)


@click.command(help=__doc__, context_settings={"show_default": True})
@click.option(
    "--data",
    required=True,
    type=FOLDER,
    help=f"A folder with {FACILITIES_FILE} or {COLOMBIA_FILE} in it or below it.",
)
@click.option("--seeds", type=click.IntRange(1), default=60)
@click.option("--preset", "presets", multiple=True, default=["aies", "aces"])
@click.option("--wrong-units", type=click.FloatRange(0, 1), default=0.02, help="Of companies.")
def main(*, data: Path, seeds: int, wrong_units: float, presets: Sequence[str]) -> None:
    click.echo("| Data | Item | Cells | RMSE | ÷ reweighting | Variance ÷ MSE | Coverage |")
    click.echo("|---|---|---|---|---|---|---|")
    edits = []
    for case in cases(data, presets):
        table, counts = summary(case, range(seeds), wrong_units)
        for (item, cells), row in table.iterrows():
            click.echo(
                f"| {case.name} | {item} | {cells} | {row.rmse:.1%} | "
                f"{row.against_reweighting:.2f} | {row.variance_ratio:.2f} | {row.coverage:.0%} |"
            )
        edits.append(
            f"{case.name}: {counts.found / max(counts.wrong, 1):.2%} of {counts.wrong:,} "
            f"thousandfold values found; {counts.changed / counts.right:.2%} of right ones changed."
        )
    click.echo("\n".join(["", *edits]))


if __name__ == "__main__":
    main()
