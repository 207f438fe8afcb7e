"""Options and output that the `acs` commands share."""

import math
import sys
from collections.abc import Iterable
from decimal import ROUND_HALF_UP, Decimal
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from econsurvey.vocabulary import counted
from econsurvey_cli.layout import echo_table

if TYPE_CHECKING:
    import pandas as pd

    from econsurvey.acs.estimates import Estimate

# Lets -12 and -666666666 be arguments.
NEGATIVE_ARGUMENTS = {"ignore_unknown_options": True}
_ROWS_SHOWN = 20

to = click.option(
    "--to",
    type=click.Path(path_type=Path, allow_dash=True),
    help="Write the result, unrounded, to a .csv, .parquet or .xlsx file; - prints CSV.",
)
year = click.option(
    "--year",
    type=click.IntRange(1996, 2999),
    metavar="YEAR",
    help="The data year, or the last of a period. Up to 2005 a margin is 1.65 SE, not 1.645.",
)
confidence = click.option(
    "--confidence",
    type=click.FloatRange(1, 100, min_open=True, max_open=True),
    default=90,
    show_default=True,
    metavar="PERCENT",
    help="The confidence level of the test.",
)


def number(value: Any, digits: int = 6) -> str:
    """Show `digits` significant digits or the whole integer part; halves round away from 0."""
    if not math.isfinite(value):
        return "n/a"
    exact = Decimal(f"{float(value) + 0.0:.15g}")
    unit = Decimal(10) ** min(0, exact.adjusted() + 1 - digits)
    rounded = (exact / unit).to_integral_value(ROUND_HALF_UP) * unit
    return f"{rounded.normalize():,f}"


def say(text: str, destination: Path | None) -> None:
    """Print words, keeping them out of CSV that goes to standard output."""
    click.echo(text, err=str(destination) == "-")


def say_notes(notes: Iterable[str], destination: Path | None) -> None:
    for note in notes:
        say(f"Note: {note}", destination)


def write(table: "pd.DataFrame", destination: Path | None) -> None:
    from econsurvey.publish.table_files import write_csv, write_table

    if str(destination) == "-":
        write_csv(table, sys.stdout.buffer)
    elif destination:
        write_table(table, destination)
        click.echo(f"Wrote {counted(len(table), 'row')} to {destination}")


def protect(source: Path, destination: Path | None) -> None:
    if destination and destination.exists() and source.exists() and destination.samefile(source):
        raise click.UsageError("--to names the file that is being read. Choose another name.")


def show_or_write(
    table: "pd.DataFrame", destination: Path | None, *, hide: tuple[str, ...] = ()
) -> None:
    """Write the whole table, or show its first rows without the columns that are empty."""
    if destination or table.empty:
        write(table, destination)
        return
    shown = table.head(_ROWS_SHOWN).drop(columns=list(hide))
    shown = shown.loc[:, (shown.notna() & (shown != "")).any() | (shown.columns == "se")]
    numeric = [dtype.kind in "iuf" for dtype in shown.dtypes]
    rows = [
        [number(cell) if right else str(cell) for cell, right in zip(row, numeric, strict=True)]
        for row in shown.itertuples(index=False)
    ]
    echo_table(list(shown.columns), rows, align="".join("<>"[right] for right in numeric))
    if len(table) > _ROWS_SHOWN:
        click.echo(f"… and {len(table) - _ROWS_SHOWN:,} more rows. --to FILE writes them all.")


def report(name: str, result: "Estimate", destination: Path | None, *, unit: str = "") -> None:
    """State one estimate in words, and write it if asked."""
    import pandas as pd

    value, se, moe = float(result.value), float(result.se), float(result.moe)
    if math.isnan(value):
        say(f"{name}: not available ({result.reason}).", destination)
    elif math.isnan(se):
        say(f"{name}: {number(value)}{unit}", destination)
        say(f"Standard error: not available ({result.reason}).", destination)
    else:
        points = " percentage points" if unit else ""
        lines = [
            f"{name}: {number(value)}{unit}",
            f"Standard error: {number(se)}{points}" + f" ({result.reason})" * bool(result.reason),
            f"90% margin of error (1.645 SE): ±{number(moe)}, "
            f"from {number(value - moe)}{unit} to {number(value + moe)}{unit}",
        ]
        say("\n".join(lines), destination)
    row = {"estimate": value, "moe": moe, "se": se, "note": result.reason}
    write(pd.DataFrame([row]), destination)
