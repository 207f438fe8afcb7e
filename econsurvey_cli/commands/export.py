"""`export`."""

import json
import sys
from pathlib import Path

import click

from econsurvey_cli import options


@click.command()
@options.survey
@options.year
@click.argument("table")
@click.option(
    "--to",
    type=click.Path(path_type=Path, allow_dash=True),
    required=True,
    help="A .csv, .parquet or .xlsx file, or - for CSV on standard output.",
)
@options.revision
def export(survey: Path, year: int, table: str, to: Path, revision: int | None) -> None:
    """Write a stored table to a file.

    TABLE is frame, exclusions, strata, sample, mailing, weights, outliers, replicates, estimates
    or quality, among others. These tables are confidential and unsuppressed.
    """
    from econsurvey.mailing import read_mailing
    from econsurvey.publish.table_files import replacing, write_csv, write_table
    from econsurvey.settings import load_survey
    from econsurvey.store.reading import Table, read_table
    from econsurvey.store.revisions import Store

    loaded = load_survey(survey)
    if table == "mailing":
        mailing = read_mailing(loaded, year, revision=revision)
        found = Table(mailing.data, mailing.revision)
        for note in mailing.notes:
            click.echo(note, err=True)
    else:
        found = read_table(Store(loaded.store_url), year, table, revision=revision)
    companion = json.dumps(found.companion, indent=1)
    if str(to) == "-":
        escaped = write_csv(found.data, sys.stdout.buffer)
        if found.companion:
            click.echo(companion, err=True)
    else:
        escaped = write_table(found.data, to)
        click.echo(f"Wrote {len(found.data):,} rows of revision {found.revision} to {to}")
        if found.companion:
            with replacing(beside := to.with_name(f"{to.name}.json")) as file:
                file.write(companion.encode())
            click.echo(f"Wrote their method and scale to {beside}")
    if escaped:
        click.echo(
            f"{escaped:,} fields that a spreadsheet would run as formulas start with an added "
            "apostrophe. Parquet and Excel files keep them unchanged.",
            err=True,
        )
