"""What editing, calibration and a breakdown each add to a national year."""

import shutil
from collections.abc import Iterator

import pandas as pd

from benchmarks.speed.inputs import YEAR, Workshop
from benchmarks.speed.measuring import Measured, best, econsurvey
from benchmarks.speed.report import Comparison, require
from econsurvey.settings import load_survey
from econsurvey.simulate.demo import with_mistakes
from econsurvey.store.reading import read_table
from econsurvey.store.revisions import Store

# For each plain year: the surveys set beside it, with the most time and memory allowed them.
_VARIANTS = {
    "aies": {
        "aies_edited": ("AIES year, edited and imputed", 1.3, 6),
        "aies_calibrated": ("AIES year, 400 calibrated replicates", 1.5, 6),
    },
    "aces": {
        "aces_by_size": ("ACES year, broken down by size", 1.15, None),
        "aces_by_column": ("ACES year, by a column that the frame lacks", 1.15, None),
    },
}


def compare_features(workshop: Workshop, repeats: int) -> Iterator[Comparison]:
    if not workshop.register.exists():
        workshop.write_register()
    workshop.write_nonemployers()
    for plain, variants in _VARIANTS.items():
        workshop.write_responses(plain)
        runs: dict[str, list[Measured]] = {name: [] for name in (plain, *variants)}
        for name in variants:
            _write_responses(workshop, name, plain)
        for name in [*runs] * repeats:
            runs[name].append(econsurvey("run", workshop.new_survey(name), "--year", YEAR))
        for name, (work, within, gigabytes) in variants.items():
            yield Comparison(
                work, best(runs[name]), "Without", best(runs[plain]), within, gigabytes
            )
    store = Store(str(workshop.folder / "aies_calibrated" / "store"))
    domains = read_table(store, YEAR, "calibration_domains").data
    totals = domains.groupby("group")[["calibrated_payroll", "target"]].sum()
    misfit = (totals["calibrated_payroll"] / totals["target"] - 1).abs().max()
    require(misfit < 1e-9, "the calibrated payrolls are not the frame's")


def _write_responses(workshop: Workshop, name: str, plain: str) -> None:
    survey = workshop.new_survey(name)
    file, settings = survey / "responses.csv", load_survey(survey).settings
    shutil.copy(workshop.folder / plain / file.name, file)
    if settings.edits.enabled:
        rows = pd.read_csv(file, dtype={"naics": "str"})
        with_mistakes(rows, settings, year=YEAR).to_csv(file, index=False)
