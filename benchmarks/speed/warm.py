"""Reruns through `serve`, each after one reported value has changed."""

import shutil
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from pathlib import Path

import pandas as pd

from benchmarks.speed.inputs import YEAR, Workshop
from benchmarks.speed.measuring import CHECKOUT, Measured, econsurvey, in_turns
from benchmarks.speed.report import Comparison, require
from econsurvey.simulate.demo import write_demo
from econsurvey.store.revisions import Store

_RERUN = ("--year", YEAR, "--from", "responses", "--reason", "A correction", "--no-publish")
_SETTLE_SECONDS = 2
_DEMO_COMPANIES = 100_000


@contextmanager
def serving(survey: Path) -> Iterator[None]:
    command = [sys.executable, "-m", "econsurvey_cli", "serve", str(survey), "--port", "0"]
    with subprocess.Popen(command, cwd=CHECKOUT, stdout=subprocess.PIPE, text=True) as serve:
        try:
            assert serve.stdout
            require(any("Ctrl-C" in line for line in serve.stdout), "`serve` did not start")
            yield
        finally:
            serve.terminate()


def correct_a_value(survey: Path, responses: Path) -> None:
    """Raise a middling report of a sampled respondent, and its total, so that no edit undoes it."""
    store = Store(str(survey / "store"))
    amounts = store.output(store.revisions(YEAR)[-1].stages["responses"])["amounts"]
    table = pd.read_csv(responses, dtype="str")
    columns = [name for name in ("new_equipment", "total") if name in table]
    values = table.loc[table["company_id"].isin(amounts.read()["company_id"]), columns].astype(
        float
    )
    ordered = values[(values > 0).all(axis=1)].sort_values(columns)
    row = ordered.index[len(ordered) // 2]
    table.loc[row, columns] = [f"{value + 1000:.0f}" for value in ordered.loc[row]]
    table.to_csv(responses, index=False)


def rerun(survey: Path, *, warm: bool, corrected: Path | None) -> Measured:
    """Unless a value of the `corrected` file changes, every stage is reused."""
    if corrected:
        correct_a_value(survey, corrected)
    measured = econsurvey("rerun", survey, *_RERUN, *["--no-serve"] * (not warm))
    require(("Running warm" in measured.output) == warm, "a rerun was not as warm as was meant")
    reused = set(Store(str(survey / "store")).revisions(YEAR)[-1].reused)
    kept = reused & {"responses", "estimates", "variance"}
    require(not (corrected and kept), "a stage was not rerun")
    time.sleep(_SETTLE_SECONDS * warm)  # `serve` readies its next fork, at the other side's cost
    # A warm run is no child of its command, so its memory is not seen.
    return Measured(measured.seconds)


def compare_warm(workshop: Workshop, repeats: int) -> Iterator[Comparison]:
    """The demo, whatever the scale."""
    shutil.rmtree(demo := workshop.folder / "demo", ignore_errors=True)
    econsurvey("demo", "--companies", _DEMO_COMPANIES, "--out", demo)
    with serving(demo):
        yield _beside_cold("Demo", demo, repeats, correct=True)
        yield _beside_cold("Demo", demo, repeats, correct=False)

    shutil.rmtree(demo)
    for year in write_demo(demo, preset="aces", companies=_DEMO_COMPANIES, seed=1, years=2):
        econsurvey("run", demo, "--year", year)
    with serving(demo):
        yield _beside_cold("Demo without editing", demo, repeats, correct=True)


def _beside_cold(name: str, survey: Path, repeats: int, *, correct: bool) -> Comparison:
    once = partial(rerun, survey, corrected=survey / f"responses_{YEAR}.csv" if correct else None)
    ours, cold = in_turns(partial(once, warm=True), partial(once, warm=False), repeats)
    work = f"{name}: warm rerun from `responses`, {'a value' if correct else 'nothing'} changed"
    return Comparison(work, ours, "Cold", cold, 0.25, as_share=True)
