"""`demo`."""

import itertools
from pathlib import Path

import click

from econsurvey.errors import EconsurveyError
from econsurvey_cli import options


@click.command()
@options.preset
@click.option(
    "--out", type=click.Path(path_type=Path), help="A new folder.  [default: econsurvey-demo]"
)
@click.option("--companies", type=click.IntRange(min=100), default=100_000, show_default=True)
@options.seed
def demo(preset: str, out: Path | None, companies: int, seed: int) -> None:
    """Run two survey years of a synthetic economy, mistakes and all, beside its truth."""
    from econsurvey.settings import load_survey
    from econsurvey_cli.session import flow_session

    folder = out or _unused_folder()
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise EconsurveyError(f"{folder} is in use. Give --out a new or empty folder.")
    click.echo(f"Writing a synthetic economy of {companies:,} companies to {folder}")
    with flow_session() as run_flow:
        from econsurvey.simulate.demo import YEAR, write_demo
        from econsurvey_cli.headline import echo_results

        truth = write_demo(
            folder, preset=preset, companies=companies, seed=seed, years=2, mistakes=True
        )
        survey = load_survey(folder)
        for year in truth:
            click.secho(f"\nSurvey year {year}", bold=True)
            revision = run_flow("cycle", survey, year, reason="demo")
        echo_results(survey, YEAR, revision, truth=truth)


def _unused_folder() -> Path:
    names = (f"econsurvey-demo{f'-{number}' * (number > 1)}" for number in itertools.count(1))
    return next(Path(name) for name in names if not Path(name).exists())
