"""Calibrated estimates beside Horvitz-Thompson and ratio ones, over many samples of real frames.

python -m benchmarks.calibration DATA
"""

from collections.abc import Iterator
from pathlib import Path

import click

from benchmarks.public_data import FOLDER, Example, read_census
from econsurvey.study.estimators import MOSTLY, summarise_estimators
from econsurvey.study.experiment import run_study
from econsurvey.study.options import StudyOptions
from econsurvey.study.population import build_population


def _populations(data: Path) -> Iterator[tuple[str, int, Example]]:
    for preset, size in (("aies", 3500), ("aces", 1500)):
        changes = {
            "preset": preset,
            "design": {"industries": "division", "sample_size": size},
            "estimation": {"key_item": "sales", "levels": ["sector", "industry", "group"]},
        }
        yield f"Colombian sales, {preset}", 2015, read_census(data, "colombia", 2015, changes)
    for name in ("facilities-aies", "facilities"):
        yield name, 2022, read_census(data, name, 2022, {})


@click.command()
@click.argument("data", type=FOLDER)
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
