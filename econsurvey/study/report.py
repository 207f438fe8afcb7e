"""The study's output folder. It holds figures by domain, and nothing about any company."""

from dataclasses import dataclass
from pathlib import Path

import pandas as pd

from econsurvey.errors import EconsurveyError
from econsurvey.publish.table_files import replacing, write_table
from econsurvey.study import comparison
from econsurvey.study.estimators import summarise_estimators
from econsurvey.study.population import Population
from econsurvey.study.statistics import nominal_bounds, summarise
from econsurvey.study.variable import describe

MARK = "CONFIDENTIAL.txt"
_WARNING = (
    "CONFIDENTIAL. These results come from the register and have had no disclosure review.\n"
    "The true total of a small domain may be one company's own figure.\n"
)
_ESTIMATORS = {"ht": "Horvitz-Thompson", "ratio": "Ratio", "calibrated": "Calibrated"}


@dataclass(frozen=True)
class Report:
    """`summary` is by scope and method; `notes` say in words what was studied."""

    summary: pd.DataFrame
    notes: list[str]
    estimators: pd.DataFrame | None = None


def claim_folder(folder: Path) -> None:
    """Mark `folder` as confidential, before the long work. It may hold only an earlier study."""
    if (folder / MARK).exists():
        return
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise EconsurveyError(
            f"{folder} exists and is not a study's folder. Name a new or empty one with --out."
        )
    with replacing(folder / MARK) as file:
        file.write(_WARNING.encode())


def write_report(population: Population, table: pd.DataFrame, folder: Path) -> Report:
    """Write the tables and plots of `table`, the result of `run_study`."""
    from econsurvey.study import plots  # matplotlib takes a second to load

    claim_folder(folder)
    options = population.options
    summary = summarise(table, evaluated=options.evaluated)
    notes = _notes(population, table)
    estimates = comparison.compare_with_poisson(seed=population.settings.seed)
    write_table(table, folder / "domains.csv")
    write_table(summary, folder / "summary.csv")
    write_table(comparison.summarise(estimates), folder / "chromy_poisson.csv")
    estimators = summarise_estimators(table) if population.calibrator else None
    if estimators is not None:
        write_table(estimators, folder / "estimators.csv")
    else:  # an earlier study's would pass for this one's
        (folder / "estimators.csv").unlink(missing_ok=True)

    subtitle = (
        f"{_ESTIMATORS[options.estimator]} estimates of {describe(options)}; "
        f"{options.evaluated:,} of {options.samples:,} samples"
    )
    figures = {
        "se_ratio": plots.se_ratio_plot(table, subtitle=subtitle),
        "coverage": plots.coverage_plot(table, evaluated=options.evaluated, subtitle=subtitle),
        "chromy_poisson": plots.comparison_plot(estimates, subtitle=comparison.DESCRIPTION),
    }
    for name, figure in figures.items():
        with replacing(folder / f"{name}.png") as file:
            figure.savefig(file, format="png", dpi=110)
    with replacing(folder / MARK) as file:
        file.write("\n".join([_WARNING, *notes, ""]).encode())
    return Report(summary, notes, estimators)


def _notes(population: Population, table: pd.DataFrame) -> list[str]:
    options, settings = population.options, population.settings
    low, high = nominal_bounds(options.evaluated)
    flags = table.loc[table["method"] == options.methods[0], "flag"]
    replicates = {
        "jackknife": f" ({population.groups:,} groups)",
        "antal_tille": f" ({options.replicates:,} replicates, {settings.variance.approximation})",
        "doubled_half": f" ({options.replicates:,} replicates)",
    }
    methods = ", ".join(method + replicates.get(method, "") for method in options.methods)
    size = population.layout.bounds[-1]
    notes = [
        f"{_ESTIMATORS[options.estimator]} estimates of {describe(options)}, with full response.",
        f"{options.samples:,} {settings.design.method} samples of {size:,} from "
        f"{len(population.probability):,} noncertainty companies; {options.evaluated:,} evaluated.",
        f"Methods: {methods}.",
        f"Nominal bounds of 90% coverage: {low:.1%} to {high:.1%}.",
    ]
    if options.variable == "simulated":
        notes.append("The values are simulated on your register. No company reported them.")
    if constant := int((flags == "no_variance").sum()):
        notes.append(f"Not available, as the estimate never varies: {constant:,} domains.")
    if population.calibrator and options.industries:
        notes.append("These industries are calibrated by themselves, without the others.")
    if "nonemployers" in settings.inputs:
        notes.append("Only the employer segment is studied.")
    return notes
