"""How close `plan` comes to the true RSEs, on Colombia's manufacturing census.

Last year is surveyed several times, and each sample gives one plan for this year. The truth is the
spread of this year's estimates over many samples, with every company answering.

    python -m benchmarks.plan DATA
"""

from pathlib import Path

import click
import numpy as np
import pandas as pd

from benchmarks.populations import changed
from benchmarks.public_data import FOLDER, Example, read_example
from econsurvey import notebook
from econsurvey.settings import Settings
from econsurvey.study.options import StudyOptions
from econsurvey.study.population import build_population
from econsurvey.vocabulary import ALL


def read_year(data: Path, year: int, preset: str) -> Example:
    """Return the example's design of a fixed size, and responses in which the closed are zero."""
    changes = {
        "preset": preset,
        "design": {"industries": "division", "sample_size": 3500 if preset == "aies" else 1500},
        "responses": {"absent": "zero"},
        "estimation": {"outliers": "none", "geography_levels": []},
        "variance": {"replicates": 2, "interval": "symmetric"},
    }
    return read_example(data, "colombia", year, changes)


def true_rses(
    settings: Settings, design: notebook.Design, responses: pd.DataFrame, *, year: int, samples: int
) -> "pd.Series[float]":
    """Return the key item's RSE in each industry, and under ALL in total."""
    options = StudyOptions(variable="responses", levels=("total", "industry"))
    known = build_population(design, settings, options, year=year, responses=responses)
    estimates = []
    for seed in range(samples):
        rows = known.layout.sampler.draw(seed=seed, year=year)
        weights = 1 / known.probability[rows]
        total, payroll = weights @ known.values[rows], weights @ known.payroll[rows]
        if settings.estimation.estimator == "ratio":
            total *= known.frame_payroll / np.where(payroll > 0, payroll, np.inf)
        estimates.append(known.certain + total)
    rse = 100 * np.std(estimates, axis=0, ddof=1) / known.domains["truth"].abs()
    return rse.set_axis(known.domains["code"])


def compare(data: Path, *, year: int, preset: str, plans: int, samples: int) -> pd.DataFrame:
    """Return, for each item, medians and shares over all plans."""
    before, old_design, old_responses = read_year(data, year - 1, preset)
    settings, design, responses = read_year(data, year, preset)
    priors = []
    for seed in range(plans):
        sample = notebook.select(
            old_design, before.model_copy(update={"seed": seed}), year=year - 1
        )
        priors.append(notebook.estimate(old_design, sample, old_responses, before, year=year - 1))
    rows = []
    for item in settings.estimation.items:
        chosen = changed(settings, estimation={"key_item": item})
        truth = true_rses(chosen, design, responses, year=year, samples=samples)
        found = [notebook.plan(design, chosen, prior=prior, targets=()) for prior in priors]
        table = pd.concat(plan.industries for plan in found)
        true = table["industry"].map(truth)
        table, true = table[true > 1e-6], true[true > 1e-6]
        ratio, totals = table["predicted_rse"] / true, [plan.predicted_rse for plan in found]
        rows.append(
            {
                "preset": preset,
                "year": year,
                "item": item,
                "kappa": np.median([plan.kappa for plan in found]),
                "total true": truth[ALL],
                "predicted": np.median(totals),
                "lowest": min(totals),
                "highest": max(totals),
                "industries ÷ true": ratio.median(),
                "within 1.5×": ratio.between(1 / 1.5, 1.5).mean(),
                "within 2×": ratio.between(0.5, 2).mean(),
                "design RSE ÷ true": (table["design_rse"] / true).median(),
            }
        )
    return pd.DataFrame(rows)


@click.command(context_settings={"show_default": True})
@click.argument("data", type=FOLDER)
@click.option("--plans", default=10, help="Samples of last year.")
@click.option("--samples", default=1000, help="Samples of this year, for the truth.")
def main(data: Path, plans: int, samples: int) -> None:
    """Print the predicted RSEs beside the true ones."""
    tables = [
        compare(data, year=year, preset=preset, plans=plans, samples=samples)
        for preset in ("aces", "aies")
        for year in (2014, 2015)
    ]
    click.echo(pd.concat(tables).to_string(index=False, float_format="{:.2f}".format))


if __name__ == "__main__":
    main()
