"""The command that makes the inputs, runs everyone, checks the answers and prints the ratios."""

import os
import shutil
from importlib.util import find_spec
from pathlib import Path

import click
import psutil

from benchmarks.speed.chromy import compare_chromy
from benchmarks.speed.features import compare_features
from benchmarks.speed.inputs import YEAR, Workshop
from benchmarks.speed.measuring import best, econsurvey
from benchmarks.speed.report import Comparison, ratios
from benchmarks.speed.scale_out import scale_out
from benchmarks.speed.totals import compare_totals
from benchmarks.speed.warm import compare_warm
from benchmarks.speed.years import Years

_BESIDE_DUCKDB = ("frame", "select", "simulate", "aces", "rerun", "aies", "tenfold")
_ON_THEIR_OWN = {
    "features": compare_features,
    "warm": compare_warm,
    "totals": compare_totals,
    "chromy": compare_chromy,
}
_PEERS = dict.fromkeys(_BESIDE_DUCKDB, "duckdb") | {"totals": "svy", "chromy": "pychromy"}
_NAMES = (*_BESIDE_DUCKDB, *_ON_THEIR_OWN, "cluster")


@click.command()
@click.option(
    "--work",
    type=click.Path(path_type=Path, file_okay=False, resolve_path=True),
    default="econsurvey-benchmarks",
    show_default=True,
    help="Where inputs and stores go; they need 30 GB.",
)
@click.option("--only", type=click.Choice(_NAMES), multiple=True, help="May be repeated.")
@click.option("--repeats", type=click.IntRange(min=1), default=3, show_default=True)
@click.option(
    "--scale",
    type=click.FloatRange(min=0.002),
    default=1.0,
    help="1 is the nation. `tenfold` and `cluster` take ten times as much.",
)
def main(work: Path, only: tuple[str, ...], repeats: int, scale: float) -> None:
    """Time econsurvey and its peers on the same work, and check that their answers agree."""
    chosen = [name for name in _NAMES if name in only or not only]
    _require_peers(chosen)
    workshop = Workshop(work / f"scale-{scale:g}", scale)
    workshop.folder.mkdir(parents=True, exist_ok=True)
    os.environ["PREFECT_HOME"] = str(workshop.folder / "prefect")
    os.environ.pop("PREFECT_API_URL", None)

    if set(chosen) & {*_BESIDE_DUCKDB, "features", "cluster"}:
        _warm_up(workshop)
    years = Years(workshop, repeats) if set(chosen) & set(_BESIDE_DUCKDB) else None
    scaled = None
    comparisons: list[Comparison] = []
    for name in chosen:
        click.echo(f"Measuring {name}", err=True)
        if name == "cluster":
            scaled = scale_out(workshop, repeats)
            continue
        alone = _ON_THEIR_OWN.get(name)
        for found in alone(workshop, repeats) if alone else getattr(years, name)():
            click.echo(f"  {'; '.join(found.cells()[:4])}", err=True)
            comparisons.append(found)

    click.echo(f"{os.cpu_count()} cores, {psutil.virtual_memory().total / 1e9:.0f} GB\n")
    if comparisons:
        click.echo(f"{ratios(comparisons)}\n")
    if scaled:
        click.echo(f"{scaled.table()}\n")
    if years:
        click.echo(f"{years.by_stage()}\n")
        _time_small_commands(workshop, repeats)
    if scale == 1 and not all(found.met for found in (*comparisons, scaled) if found):
        raise click.ClickException("A target was missed.")


def _require_peers(chosen: list[str]) -> None:
    peers = {_PEERS[name] for name in chosen if name in _PEERS}
    if absent := sorted(peer for peer in peers if not find_spec(peer)):
        raise click.ClickException(
            f"Not installed: {', '.join(absent)}. Run pip on benchmarks/speed/requirements.txt."
        )
    if "totals" in chosen and not shutil.which("Rscript"):
        raise click.ClickException("R is not installed. Install it with its package `survey`.")
    if "cluster" in chosen and not shutil.which("minio"):
        raise click.ClickException("MinIO is not installed. conda-forge has it as `minio-server`.")


def _warm_up(workshop: Workshop) -> None:
    """Have Numba compile and Prefect make its database, which happens once an installation."""
    for preset in ("aces", "aies"):
        shutil.rmtree(demo := workshop.folder / f"demo-{preset}", ignore_errors=True)
        econsurvey("demo", "--preset", preset, "--companies", 5000, "--out", demo)


def _time_small_commands(workshop: Workshop, repeats: int) -> None:
    demo = workshop.folder / "demo-aces"
    commands = {
        "--help": (),
        "status": (demo,),
        "check": (demo, "--year", YEAR),
        "run": (demo, "--year", YEAR),
    }
    for command, arguments in commands.items():
        runs = []
        for _ in range(repeats):
            if command == "run":
                shutil.rmtree(demo / "store")
            runs.append(econsurvey(command, *arguments))
        click.echo(f"`{command}` on 5,000 companies: {best(runs).seconds:.2f} s")


main()
