"""The results that a run ends with."""

import math

import click
import pandas as pd

from econsurvey.settings import Survey
from econsurvey.store.reading import read_table
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import ALL, NATION
from econsurvey_cli.layout import echo_table, figure


def _confidence(multiplier: float) -> str:
    # The Census Bureau rounds the 1.645 of a 90% interval to 1.6.
    return "90%" if multiplier == 1.6 else f"{100 * math.erf(multiplier / math.sqrt(2)):.3g}%"


def echo_results(
    survey: Survey, year: int, revision: int, *, truth: pd.DataFrame | None = None
) -> None:
    store = Store(survey.store_url)
    if store.revision(year, revision).status == "selected":
        click.echo(f"\nThe sample of {year} is drawn and frozen, as revision {revision}.")
        return
    estimates = read_table(store, year, "estimates", revision=revision).data
    national = estimates[(estimates["segment"] == ALL) & (estimates["geography"] == NATION)]
    header = [
        "item",
        "estimate",
        "RSE %",
        f"{_confidence(survey.settings.variance.multiplier)} from",
        "to",
    ]
    rows = [
        [
            cell["item"],
            figure(cell["estimate"]),
            figure(cell["rse"], 1),
            *map(figure, (cell["lower"], cell["upper"])),
        ]
        for cell in national.to_dict("records")
    ]
    if truth is not None:
        true = truth[truth["segment"] == ALL].set_index("item")["truth"]
        header += ["truth", "error %"]
        for row, estimate in zip(rows, national["estimate"], strict=True):
            value = true[row[0]]
            row += [figure(value), f"{100 * (estimate / value - 1):+.1f}" if value else "n/a"]

    click.echo(f"\n{survey.settings.title} {year}, revision {revision}: national totals\n")
    echo_table(header, rows, align="<" + ">" * (len(header) - 1))
    quality = read_table(store, year, "quality", revision=revision).data
    rates = quality[(quality["segment"] == ALL) & (quality["code"] == ALL)].set_index("measure")
    response, coverage = (
        figure(v, 1) for v in rates["value"][["unit_response_rate", "coverage_rate"]]
    )
    click.echo(f"\nUnit response rate {response}%, coverage rate {coverage}%.")
    if len(biased := national[national["flag"].str.contains("outlier_bias")]):
        click.echo(
            "Outlier treatment lowered these by over half a standard error, which their intervals "
            f"do not allow for: {', '.join(biased['item'])}."
        )
