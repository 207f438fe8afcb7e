"""How often the intervals of classes, groups and ratios hold the truth, on the Colombian census.

python -m benchmarks.slices DATA
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.public_data import FOLDER, example_settings, inputs_of
from econsurvey import notebook
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.settings import make_settings

YEAR = 2015
SLICES = {
    "breakdowns": {"size": {"column": "employment", "bounds": [10, 20, 50, 100, 250]}},
    "groups": {"food": ["10", "11"], "cloth": ["13", "14", "15"], "metal": ["24", "25", "28"]},
    "ratios": {"rate": ["investment", "sales"], "per_head": ["sales", "staff"]},
}


@click.command()
@click.argument("data", type=FOLDER)
@click.option("--samples", default=100, show_default=True)
def main(data: Path, samples: int) -> None:
    chosen = example_settings("colombia", data, {"responses": {"absent": "zero"}})
    chosen["columns"]["responses"]["staff"] = "personal"
    items = {"items": ["investment", "sales", "staff"], "money": ["investment", "sales"]}
    chosen["estimation"] = {"levels": ["industry"], "outliers": "none", **items, **SLICES}
    inputs = inputs_of(chosen, YEAR)
    settings = inputs.survey.settings
    register, responses = (inputs.read(name).table for name in ("register", "responses"))

    def estimates(design: notebook.Design, /, **changes: object) -> pd.DataFrame:
        seeded = settings.model_copy(update=changes)
        sample = notebook.select(design, seeded, year=YEAR)
        return notebook.estimate(design, sample, responses, seeded, year=YEAR).estimates

    whole = make_settings(chosen | {"design": {"certainty": {"payroll": 1}}}).design
    census = notebook.design(register, settings.model_copy(update={"design": whole}))
    truth = estimates(census, design=whole)[[*CELL_KEYS, "estimate"]].rename(
        columns={"estimate": "truth"}
    )
    design = notebook.design(register, settings)
    cells = pd.concat(estimates(design, seed=seed) for seed in range(samples)).merge(truth)
    cells = cells[(cells["segment"] == "employer") & (cells["se"] > 0)]
    error = (cells["estimate"] - cells["truth"]).abs()
    cells = cells.assign(
        frame=100 * cells["truth"].between(cells["lower"], cells["upper"]),
        symmetric=100 * (error <= 1.645 * cells["se"]),
        width=(cells["upper"] - cells["lower"]) / (2 * 1.645 * cells["se"]),
    )
    summary = {"frame": "mean", "symmetric": "mean", "width": "median"}
    click.echo(np.round(cells.groupby(["item", "level"]).agg(summary), 1).to_string())


if __name__ == "__main__":
    main()
