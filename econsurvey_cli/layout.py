"""Plain-text tables."""

import math
from collections.abc import Sequence
from typing import TYPE_CHECKING

import click

if TYPE_CHECKING:
    import pandas as pd


def echo_table(header: Sequence[str], rows: Sequence[Sequence[str]], *, align: str) -> None:
    """Print columns, each aligned as its character in `align` says: "<" or ">"."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for number, row in enumerate([header, *rows]):
        cells = (f"{c:{side}{width}}" for c, side, width in zip(row, align, widths, strict=True))
        click.secho("  ".join(cells).rstrip(), bold=number == 0)


def echo_aside(line: str) -> None:
    """Say how a command runs, apart from its results."""
    click.secho(line, err=True, dim=True)


def domain_name(cell: "pd.Series") -> str:
    """Name a cell's segment, if it is a total, or else its level and code."""
    return str(cell["segment"]) if cell["level"] == "total" else f"{cell['level']} {cell['code']}"


def figure(value: float, decimals: int | None = None) -> str:
    """Format a number; without `decimals`, a small one keeps enough digits to be told from 0."""
    if math.isnan(value):
        return "n/a"
    if decimals is None and 0 < abs(value) < 1000:
        return f"{value:.4g}"
    return f"{value:,.{decimals or 0}f}"
