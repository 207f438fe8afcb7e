"""A release as CSV files with one row for each cell."""

import io

import pandas as pd

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.labels import geography_title
from econsurvey.publish.release import Release
from econsurvey.publish.table_files import write_csv

_AMOUNTS = (
    *("estimate", "se", "lower", "upper"),
    *("difference", "difference_se", "difference_lower", "difference_upper"),
)
_LABELS = [
    *("year", "segment", "level", "code", "title", "parent"),
    *("geography", "geography_title", "item", "item_title", "unit"),
]


def tidy_files(release: Release) -> dict[str, bytes]:
    """Return the files by name. Amounts are as the tables print them, in each row's `unit`."""
    tables = {"estimates.csv": release.cells.assign(year=release.year)}
    if release.prior is not None:
        prior = release.prior.assign(year=release.year - 1, restated=release.restated)
        tables["prior_estimates.csv"] = prior
    if release.changes is not None:
        codes = pd.concat([release.cells, release.prior])[["level", "code", "title", "parent"]]
        changes = release.changes.merge(codes.drop_duplicates(), on=CELL_KEYS[1:3], how="left")
        tables["changes.csv"] = changes.assign(year=release.year)
    return {name: _csv(table, release) for name, table in tables.items()}


def _csv(table: pd.DataFrame, release: Release) -> bytes:
    items = release.items.values()
    scale = table["item"].map({item.name: item.scale for item in items})
    decimals = table["item"].map({item.name: item.decimals for item in items})
    table = table.assign(
        geography_title=table["geography"].map(lambda code: geography_title(code, release.terms)),
        item_title=table["item"].map({item.name: item.title for item in items}),
        unit=table["item"].map({item.name: item.unit for item in items}),
        **{name: _digits(table[name] / scale, decimals) for name in _AMOUNTS if name in table},
    )
    file = io.BytesIO()
    write_csv(table[[*_LABELS, *table.columns.drop(_LABELS)]], file)
    return file.getvalue()


def _digits(amounts: pd.Series, decimals: pd.Series) -> pd.Series:
    """Return whole numbers or text, so that no figure is written with an exponent."""
    if not decimals.any():
        return amounts.round().astype("Int64")
    texts = [f"{amount:.{own}f}" for amount, own in zip(amounts, decimals, strict=True)]
    return pd.Series(texts, amounts.index, dtype="str").mask(amounts.isna())
