"""Calibrated estimates beside Horvitz-Thompson and ratio ones, over many samples of real frames.

python -m benchmarks.calibration FOLDER
"""

import tomllib
from collections.abc import Iterator, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import click
import pandas as pd

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import Settings, load_survey, make_settings
from econsurvey.study.estimators import MOSTLY, summarise_estimators
from econsurvey.study.experiment import run_study
from econsurvey.study.options import StudyOptions
from econsurvey.study.population import build_population

_EXAMPLES = Path(__file__).parents[1] / "examples"
Census = tuple[Settings, notebook.Design, pd.DataFrame]


def read_example(data: Path, name: str, year: int, changes: Mapping[str, Any]) -> Census:
    """Return an example's settings with `changes`, its design, and every company's responses."""
    survey = load_survey(_EXAMPLES / name)
    chosen = tomllib.loads(survey.path.read_text(encoding="utf-8"))
    for key, value in changes.items():
        chosen[key] = chosen.get(key, {}) | value if isinstance(value, dict) else value
    found = {n: min(data.rglob(Path(file).name)) for n, file in chosen["inputs"].items()}
    chosen["inputs"] = {n: str(file.absolute()) for n, file in found.items()}
    if str(areas := chosen.get("geography", {}).get("areas")).endswith(".csv"):
        chosen["geography"]["areas"] = str(survey.folder / areas)
    chosen["responses"] |= {"absent": "zero", "link": "establishment"}
    inputs = SurveyInputs(replace(survey, settings=make_settings(chosen)), year)
    settings = inputs.survey.settings
    design = notebook.design(inputs.read("register").table, settings)
    return settings, design, inputs.read("responses").table


def _populations(data: Path) -> Iterator[tuple[str, int, Census]]:
    for preset, size in (("aies", 3500), ("aces", 1500)):
        changes = {
            "preset": preset,
            "design": {"industries": "division", "sample_size": size},
            "estimation": {"key_item": "sales", "levels": ["sector", "industry", "group"]},
        }
        yield f"Colombian sales, {preset}", 2015, read_example(data, "colombia", 2015, changes)
    for name in ("facilities-aies", "facilities"):
        yield name, 2022, read_example(data, name, 2022, {})


@click.command()
@click.argument("data", type=click.Path(path_type=Path, exists=True, file_okay=False))
@click.option("--samples", default=1000, show_default=True)
@click.option("--evaluated", default=100, show_default=True)
def main(data: Path, samples: int, evaluated: int) -> None:
    """Print the RMSEs, and the standard errors and coverage of the domains that are calibrated."""
    for name, year, (settings, design, responses) in _populations(data):
        options = StudyOptions(samples, evaluated, 50, estimator="calibrated", variable="responses")
        population = build_population(design, settings, options, year=year, responses=responses)
        table = run_study(population, intervals=True)
        judged = table.groupby([table["matched_share"] >= MOSTLY, "method"])
        click.echo(f"\n{name}\n{summarise_estimators(table).round(2).to_string(index=False)}")
        click.echo(judged[["se_ratio", "coverage", "frame_coverage"]].median().round(2).to_string())


if __name__ == "__main__":
    main()
