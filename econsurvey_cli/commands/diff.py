"""`diff`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from econsurvey_cli import options
from econsurvey_cli.layout import domain_name, echo_table, figure

if TYPE_CHECKING:
    import pandas as pd

    from econsurvey.publish.pages.drivers import Drivers

_EXPLAINED = 3


@click.command()
@options.survey
@options.year
@click.argument("revisions", metavar="[A B]", nargs=-1, type=click.IntRange(min=1))
@click.option(
    "--top", type=click.IntRange(min=1), default=10, show_default=True, help="Cells shown."
)
@click.option("--to", type=click.Path(path_type=Path), help="A file for every cell that moved.")
def diff(survey: Path, year: int, revisions: tuple[int, ...], top: int, to: Path | None) -> None:
    """Explain what changed from revision A to B, by default the last two.

    The output names companies, so it is confidential.
    """
    from econsurvey.differences import compare_revisions, latest_pair, movers
    from econsurvey.publish.table_files import write_table
    from econsurvey.settings import load_survey
    from econsurvey.store.revisions import Store

    if len(revisions) not in (0, 2):
        raise click.UsageError("Name two revisions, or none.")
    store = Store(load_survey(survey).store_url)
    found = compare_revisions(store, year, *(revisions or latest_pair(store, year)))
    after = found.after
    click.echo(f"{year}: revision {found.before.revision} -> {after.revision} ({after.command})")
    click.echo(f"By {after.who} at {after.when}{': ' * bool(after.reason)}{after.reason}")
    for title, lines in (("Inputs", found.inputs), ("Settings", found.settings)):
        click.echo(f"\n{title} changed:{' none' * (not lines)}")
        for line in lines:
            click.echo(f"  {line}")
    click.echo(f"\nStages with other results: {', '.join(found.stages) or 'none'}")
    if found.cells is None:
        click.echo("One of the revisions has no estimates.")
        return

    cells = found.cells
    click.echo(
        f"\nCells that moved: {len(cells):,}; by over one SE: {(cells['in_se'].abs() > 1).sum():,}"
    )
    if len(cells):
        sides = (each.settings["estimation"].get("ratios", {}) for each in (found.before, after))
        _echo_cells(cells.head(top), ratios={name for side in sides for name in side})
    for drivers in movers(store, found, cells.head(min(top, _EXPLAINED))):
        _echo_companies(drivers)
    if to:
        write_table(cells, to)
        click.echo(f"\nWrote every cell that moved to {to}")


def _name(cell: "pd.Series") -> str:
    return f"{domain_name(cell)} {cell['geography']} {cell['item']}"


def _echo_cells(cells: "pd.DataFrame", *, ratios: set[str]) -> None:
    rows = [
        [
            _name(cell),
            *(
                figure(cell[name], 4 * (cell["item"] in ratios))
                for name in ("prior", "current", "difference")
            ),
            figure(cell["in_se"], 2),
        ]
        for _, cell in cells.iterrows()
    ]
    echo_table(["cell", "before", "after", "difference", "in SEs"], rows, align="<>>>>")


def _echo_companies(drivers: "Drivers") -> None:
    click.echo(f"\nCompanies that moved {_name(drivers.change)} (confidential)")
    companies = drivers.companies.fillna(
        {"prior_response": "not sampled", "current_response": "not sampled"}
    )
    rows = [
        [
            company["company_id"],
            figure(company["difference"]),
            f"{figure(company['prior_weight'], 2)} -> {figure(company['current_weight'], 2)}",
            " -> ".join(dict.fromkeys([company["prior_response"], company["current_response"]])),
        ]
        for company in companies.to_dict("records")
    ]
    echo_table(["company", "weighted change", "weight", "response"], rows, align="<>><")
