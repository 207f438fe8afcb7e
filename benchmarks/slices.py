"""How often the intervals of classes, groups and ratios hold the truth, on the Colombian census.

python -m benchmarks.slices FOLDER, where FOLDER is examples/colombia with its data.
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.settings.presets import make_settings
from econsurvey.settings.survey import SETTINGS_FILE, Survey, load_survey, read_toml

YEAR = 2015
SLICES = {
    "breakdowns": {"size": {"column": "employment", "bounds": [10, 20, 50, 100, 250]}},
    "groups": {"food": ["10", "11"], "cloth": ["13", "14", "15"], "metal": ["24", "25", "28"]},
    "ratios": {"rate": ["investment", "sales"], "per_head": ["sales", "staff"]},
}


@click.command()
@click.argument("folder", type=click.Path(path_type=Path, exists=True))
@click.option("--samples", default=100, show_default=True)
def main(folder: Path, samples: int) -> None:
    own = load_survey(folder).settings
    chosen = read_toml(folder / SETTINGS_FILE) | {"responses": {"absent": "zero"}}
    chosen["responses"]["allow_negative"] = ["investment"]
    chosen["columns"]["responses"]["staff"] = "personal"
    items = {"items": ["investment", "sales", "staff"], "money": ["investment", "sales"]}
    chosen["estimation"] = {"levels": ["industry"], "outliers": "none", **items, **SLICES}
    settings = make_settings(chosen).model_copy(update={"geography": own.geography})
    inputs = SurveyInputs(Survey(folder / SETTINGS_FILE, settings), YEAR)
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
