"""Undo, or else refuse, what a spreadsheet has done to a table's figures."""

from pathlib import Path

import numpy as np
import pandas as pd
import pyarrow as pa

from econsurvey.acs.cells import refusal
from econsurvey.inputs.reader.spelling import Trait, spell

_GROUPED = r"[0-9][.,'’ \xa0" "\u202f" r"][0-9]"
_PARTS = r"(?s)^(?P<before>[^0-9]*?)(?P<digits>[0-9](?:.*[0-9])?)(?P<after>[^0-9]*)$"


def in_american_style(
    path: Path, figures: pd.Series, *, delimiter: str | None, decimal: str | None
) -> tuple[pd.Series, list[str]]:
    """Rewrite `1.234,5` and `1 234.5` as 1234.5, and return notes on that.

    One decimal mark holds for all the `figures`, whose index has their row numbers.
    """
    marked = figures[figures.str.contains(_GROUPED)]
    if marked.empty:
        return figures, []
    parts = pd.Series(marked.unique(), index=marked.unique(), dtype="str").str.extract(_PARTS)
    spelt = spell(pa.chunked_array([parts["digits"].tolist()], pa.large_string()))
    shown = {mark for mark in ".," if spelt.only(mark).any()}
    mark = decimal or ("," if shown == {","} else ".")
    if decimal:
        unclear = spelt.only("." if mark == "," else ",")
    elif mark == ",":
        # The Bureau's own 1,234 must not become a decimal because of one mistyped figure.
        unclear = spelt.doubtful() & spelt.has(Trait.HAS_COMMA)
    elif shown or delimiter in (",", None):
        unclear = np.zeros(len(parts), bool)
    else:
        unclear = spelt.doubtful() & (spelt.has(Trait.HAS_POINT) | (delimiter == ";"))
    if unclear.any():
        raise refusal(
            path,
            f"it does not fit --decimal {mark!r}"
            if decimal
            else "a mark before three digits could be a decimal mark or a thousands separator",
            'Write all figures in one way, and give --decimal "." or --decimal ",".',
            cells=marked[marked.isin(parts.index[unclear])],
        )
    values = spelt.numbers(mark)
    foreign = np.isfinite(values) & (spelt.has(Trait.SPACED) | (mark == ","))
    if not foreign.any():
        return figures, []
    plain = (parts["before"] + [repr(value) for value in values.tolist()] + parts["after"])[foreign]
    rewritten = figures.mask(figures.isin(plain.index), figures.map(plain))
    return rewritten, ["The decimal mark is a comma."] * (mark == ",")


def check_percents(path: Path, rows: pd.DataFrame) -> None:
    """Refuse a table view in which a workbook holds 50.8% as 0.508, beside a margin of ±0.1."""
    value = pd.to_numeric(rows["estimate"], errors="coerce")
    fraction = value.between(0, 1, inclusive="neither") & ~rows["label"].str.contains("Gini")
    if fraction.any() and not rows["estimate"].str.contains("%").any():
        raise refusal(
            path,
            "a spreadsheet seems to have turned percents into fractions, but not their margins",
            "Give the CSV file as it was downloaded, or save the sheet as CSV.",
            cells=rows["estimate"][fraction],
        )
