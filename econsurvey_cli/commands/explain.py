"""`explain`."""

from pathlib import Path
from typing import TYPE_CHECKING

import click

from econsurvey_cli import options
from econsurvey_cli.layout import domain_name, echo_table, figure

if TYPE_CHECKING:
    import pandas as pd

_HEADINGS = {
    "company_id": "company",
    "variance_share": "% of variance",
    "prior_response": "last year",
    "prior_contribution": "contribution then",
}
_DECIMALS = {"weight": 2, "variance_share": 1}


@click.command()
@options.survey
@options.year
@click.option("--code", required=True, help="An industry, group or class, or all.")
@click.option("--item", help="An item, total or ratio. By default, the key item.")
@click.option("--geography", help="An area. By default, the nation.")
@click.option("--level", help="Where a code is at several levels. By default, the broadest.")
@click.option("--segment", help="With the code all: employer or nonemployer.")
@click.option(
    "--top", type=click.IntRange(min=1), default=10, show_default=True, help="Companies shown."
)
@click.option("--to", type=click.Path(path_type=Path), help="A file for all the companies.")
@options.revision
def explain(
    survey: Path, year: int, code: str, top: int, to: Path | None, revision: int | None, **keys: str
) -> None:
    """Show which companies make a cell, its variance and its change, and why it is flagged.

    The output names companies, so it is confidential.
    """
    from econsurvey.explaining import explain_cell
    from econsurvey.publish.table_files import write_table
    from econsurvey.settings import load_survey
    from econsurvey.store.revisions import Store

    store = Store(load_survey(survey).store_url)
    found = explain_cell(store, year, code, revision=revision, **keys)
    cell, change, companies = found.cell, found.change, found.companies
    place = domain_name(cell)
    click.secho("CONFIDENTIAL: this names companies.", bold=True)
    click.echo(f"{year} revision {found.revision}: {cell['item']}, {place}, {cell['geography']}")
    if found.others:
        click.echo(f"The code is also at --level {', '.join(found.others)}.")
    click.echo(
        f"\nEstimate {figure(cell['estimate'])}, SE {figure(cell['se'])}, interval "
        f"{figure(cell['lower'])} to {figure(cell['upper'])}; respondents: {cell['respondents']:,}."
    )
    for line in (*(found.flags or ["It has no flag."]), found.withholding):
        click.echo(line)

    own = ["response", "weight", "amount", *["imputed"] * bool(companies["imputed"].any())]
    _echo_largest("What makes the estimate", companies, [*own, "contribution"], top)
    _echo_largest("What makes its variance, roughly", companies, [*own, "variance_share"], top)
    if change is None or "difference" not in companies:
        click.echo(f"\nIt is not compared with {year - 1}.")
    else:
        verdict = "significant" if change["significant"] else "not shown to be significant"
        click.echo(
            f"\nChange from {figure(change['prior'])} in {year - 1}"
            f"{', restated' * bool(change['restated'])}: {figure(change['difference'])}, "
            f"SE {figure(change['difference_se'])}, {verdict}."
        )
        columns = ["prior_response", "response", "prior_contribution", "contribution", "difference"]
        _echo_largest("What makes the change", companies, columns, top)
    if to:
        write_table(companies, to)
        click.echo(f"\nWrote {len(companies):,} companies to {to}")


def _echo_largest(title: str, companies: "pd.DataFrame", columns: list[str], top: int) -> None:
    """List the largest by the last of the `columns`, and what the others add to that."""
    last = columns[-1]
    ranked = companies[companies[last].abs() > 0]
    ranked = ranked.sort_values(last, key=abs, ascending=False, kind="stable")
    click.echo(f"\n{title}:{' no company' * ranked.empty}")
    if ranked.empty:
        return

    def text(name: str, value: object) -> str:
        if name.endswith(("_id", "response")):
            return value if isinstance(value, str) else "not sampled"
        return figure(float(str(value)), _DECIMALS.get(name))

    names = ["company_id", *columns]
    rows = [[text(name, row[name]) for name in names] for _, row in ranked.head(top).iterrows()]
    if len(rest := ranked[top:]):
        rows.append([f"{len(rest):,} others", *[""] * len(names[2:]), text(last, rest[last].sum())])
    align = "".join("<" if name.endswith(("_id", "response")) else ">" for name in names)
    echo_table([_HEADINGS.get(name, name) for name in names], rows, align=align)
