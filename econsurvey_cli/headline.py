"""The results that a run ends with."""

from collections.abc import Mapping

import click
import pandas as pd

from econsurvey.methods.estimation.totals import is_national
from econsurvey.methods.flags import UNMEASURED, has_flag
from econsurvey.settings import Survey
from econsurvey.store.history import overlap_notes
from econsurvey.store.reading import read_table
from econsurvey.store.releases import REPORT, REVIEW
from econsurvey.store.revisions import Store
from econsurvey.vocabulary import ALL
from econsurvey_cli.layout import echo_table, figure


def echo_results(
    survey: Survey, year: int, revision: int, *, truth: Mapping[int, pd.DataFrame] | None = None
) -> None:
    """Print the national figures of a revision, beside each year's `truth` if it is known."""
    store = Store(survey.store_url)
    manifest = store.revision(year, revision)
    if manifest.status == "selected":
        taken = "adopted" if manifest.adopted else "drawn"
        click.echo(f"\nThe sample of {year} is {taken} and frozen, as revision {revision}.")
        sample = store.output(manifest.stages["sample"])["sample"].read()
        for note in overlap_notes(store, year, sample):
            click.echo(note)
        return

    ratios = manifest.settings["estimation"].get("ratios", {})

    def read(name: str) -> pd.DataFrame:
        table = read_table(store, year, name, revision=revision).data
        return table[~table["item"].isin(ratios)] if "item" in table else table

    true = {y: t[t["segment"] == ALL].set_index("item")["truth"] for y, t in (truth or {}).items()}
    national = _national(read("estimates"))
    click.echo(f"\n{survey.settings.title} {year}, revision {revision}: national totals\n")
    _echo_totals(national, survey.settings.variance.confidence, true.get(year))
    if changes := manifest.stages.get("changes"):
        click.echo(f"\nChange since {year - 1} (revision {changes.facts['prior']['revision']})\n")
        _echo_changes(_national(read("changes")), true.get(year), true.get(year - 1))

    quality = read("quality")
    rates = quality[(quality["segment"] == ALL) & (quality["code"] == ALL)].set_index("measure")
    response, coverage = (
        figure(rates["value"][m], 1) for m in ("unit_response_rate", "coverage_rate")
    )
    click.echo(f"\nUnit response rate {response}%, coverage rate {coverage}%.")
    biased = national[national["flag"].str.contains("outlier_bias")]
    if len(biased) and "predicted_spread" not in national:
        click.echo(
            "Outlier treatment lowered these by over half a standard error, which their intervals "
            f"do not allow for: {', '.join(biased.index)}."
        )
    if len(doubted := national[has_flag(national["flag"], *UNMEASURED)]):
        named = ", ".join(f"{item} ({flag})" for item, flag in doubted["flag"].items())
        click.echo(f"These are less sure than their errors say, and are flagged: {named}.")
    if draft := manifest.stages.get("publish"):
        click.echo(f"\nConfidential review: {store.root}/{draft.documents[REVIEW].path}")
        click.echo(f"Open the release:    {store.root}/{draft.documents[REPORT].path}")


def _national(table: pd.DataFrame) -> pd.DataFrame:
    return table[(table["segment"] == ALL) & is_national(table)].set_index("item")


def _echo_totals(cells: pd.DataFrame, confidence: str, truth: pd.Series | None) -> None:
    columns = {
        "estimate": cells["estimate"].map(figure),
        "RSE %": cells["rse"].map(_tenths),
        f"{confidence} from": cells["lower"].map(figure),
        "to": cells["upper"].map(figure),
    }
    if truth is not None:
        truth = truth[cells.index]
        columns |= {"truth": truth.map(figure), "error %": _percent_above(cells["estimate"], truth)}
    _echo_columns(columns)


def _echo_changes(cells: pd.DataFrame, truth: pd.Series | None, before: pd.Series | None) -> None:
    # A comparison that an earlier release stored has the verdict on the difference alone.
    verdict = cells.get("percent_change_significant", cells["significant"])
    verdict = verdict.where(cells["percent_change"].notna(), cells["significant"])
    untested = has_flag(cells["flag"], "not_tested") | cells["difference_se"].isna()
    columns = {
        "prior": cells["prior"].map(figure),
        "change %": cells["percent_change"].map(_signed),
        "SE": cells["percent_change_se"].map(_tenths),
        "significant": verdict.map({True: "yes", False: "no"}).mask(untested, "not tested"),
    }
    if truth is not None and before is not None:
        columns["true change %"] = _percent_above(truth[cells.index], before[cells.index])
    _echo_columns(columns)


def _echo_columns(columns: Mapping[str, pd.Series]) -> None:
    table = pd.DataFrame(dict(columns)).reset_index()
    echo_table(list(table.columns), table.to_numpy().tolist(), align="<" + ">" * len(columns))


def _percent_above(values: pd.Series, base: pd.Series) -> pd.Series:
    return (100 * (values / base.where(base != 0) - 1)).map(_signed)


def _tenths(value: float) -> str:
    return figure(value, 1)


def _signed(value: float) -> str:
    return "+" * (value >= 0) + figure(value, 1)
