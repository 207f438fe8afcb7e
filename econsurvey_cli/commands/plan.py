"""`plan`: what a design costs and buys, before any sample is drawn."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from econsurvey.errors import SettingsError
from econsurvey_cli import options
from econsurvey_cli.layout import echo_table, figure

if TYPE_CHECKING:
    import pandas as pd

    from econsurvey.planning.plan import Plan

_INDUSTRIES = {
    "population": ("On the frame", 0),
    "sample_size": ("Sample", 0),
    "certainty": ("Certainty", 0),
    "target_rse": ("Target %", 2),
    "design_rse": ("Design RSE %", 2),
    "kappa": ("Kappa", 2),
    "predicted_rse": ("Predicted RSE %", 1),
}
_SIZES = {
    "sample_size": ("Employers", 0),
    "predicted_rse": ("Predicted RSE %: total", 2),
    "median_rse": ("median industry", 1),
}


@click.command()
@options.survey
@options.year
@click.option(
    "--target",
    "targets",
    type=click.FloatRange(min=0, min_open=True),
    multiple=True,
    help="Another target RSE to size, in percent; can be repeated. By default, six.",
)
@click.option("--out", type=click.Path(path_type=Path), help="By default, SURVEY/plan_YEAR.")
def plan(survey: Path, year: int, targets: tuple[float, ...], out: Path | None) -> None:
    """Show the design, its expected RSEs, and its size at other targets.

    The store is not changed, and no sample is drawn. If it has last year's estimates, the RSEs of
    the key item are predicted.
    """
    from econsurvey import notebook
    from econsurvey.inputs.survey_inputs import SurveyInputs
    from econsurvey.publish.table_files import replacing, write_table
    from econsurvey.settings import Settings, load_survey
    from econsurvey.stages.change.stage import PriorYear
    from econsurvey.store.revisions import Store
    from econsurvey.vocabulary import SELECTION_INPUTS

    inputs = SurveyInputs(load_survey(survey), year)
    settings, store = inputs.survey.settings, Store(inputs.survey.store_url)
    if settings.adopts_sample:
        raise SettingsError(
            "A plan needs a register, and this survey has inputs.sample in its place."
        )
    inputs.preflight(SELECTION_INPUTS)
    prior = None
    if last := store.current(year - 1):
        stages = {name: store.output(record) for name, record in last.stages.items()}
        prior = PriorYear(last.year, last.revision, Settings.model_validate(last.settings), stages)
    overrides, industries = inputs.read_overrides(), inputs.industry_map()
    design = notebook.design(
        inputs.read("register").table,
        settings,
        nonemployers=inputs.read("nonemployers").table if inputs.source("nonemployers") else None,
        industries=industries,
        overrides=overrides,
    )
    found = notebook.plan(design, settings, prior=prior, targets=targets or None)
    _echo(found, f"{settings.title} {year}")
    if store.latest_good(year):
        click.echo(f"The sample of {year} is already frozen, and this plan does not change it.")

    folder = (out or inputs.survey.folder / f"plan_{year}").absolute()
    write_table(found.industries, folder / "industries.csv")
    write_table(found.sizes, folder / "sizes.csv")
    with replacing(folder / "sizes.png") as file:
        found.plot().savefig(file, format="png", dpi=120)
    click.echo(f"\nNothing is frozen by a plan. Its tables and plot, all confidential: {folder}")


def _echo(found: "Plan", title: str) -> None:
    total = found.industries[["population", "sample_size", "certainty"]].sum()
    click.echo(
        f"{title}: {total['sample_size']:,} of {total['population']:,} employers, "
        f"{total['certainty']:,} of them with certainty"
        + f"; {found.nonemployers:,} nonemployers" * bool(found.nonemployers)
        + "\n"
    )
    _echo_figures("Industry", found.industries["industry"].tolist(), found.industries, _INDUSTRIES)
    click.echo()
    sizes = found.sizes
    targets = [
        f"{target:.3g}" + " (planned)" * planned
        for target, planned in zip(sizes["target_rse"], sizes["planned"], strict=True)
    ]
    _echo_figures("Target %", targets, sizes, _SIZES)
    click.echo("\n".join(["", *found.notes]))


def _echo_figures(
    stub: str, labels: list[str], table: "pd.DataFrame", columns: dict[str, tuple[str, int]]
) -> None:
    shown = {name: style for name, style in columns.items() if table[name].notna().any()}
    rows = [
        [label, *(figure(row[name], decimals) for name, (_, decimals) in shown.items())]
        for label, row in zip(labels, table.to_dict("records"), strict=True)
    ]
    echo_table([stub, *(title for title, _ in shown.values())], rows, align="<" + ">" * len(shown))
