"""Bringing amounts to whole units of the currency, whatever unit each input keeps them in."""

import numpy as np
import pandas as pd

from econsurvey.settings.model import Settings


def in_dollars(table: pd.DataFrame, name: str, settings: Settings) -> pd.DataFrame:
    """Return the input `name` with its money in whole units, be they dollars or not."""
    if name == "overrides":
        return _corrections_in_dollars(table, settings)
    factors = settings.unit_factors(name)
    return table.assign(**{c: _scaled(table[c], f) for c, f in factors.items() if c in table})


def _corrections_in_dollars(overrides: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """A corrected value is in the unit of the response that it replaces."""
    first, *others = settings.estimation.items
    # The item may be left blank where the survey has only one.
    item = overrides["item"] if others else overrides["item"].astype("str").fillna(first)
    confirms = (overrides["action"] == "confirm") & (overrides["value"] != "yes")
    item = item.astype("str").mask(confirms & item.isna(), settings.estimation.key)
    amounts = (overrides["action"] == "value") | confirms
    factor = item.map(settings.unit_factors("responses")).where(amounts)
    if not (rows := factor.notna()).any():
        return overrides
    values = _scaled(overrides.loc[rows, "value"].astype(float), factor[rows])
    return overrides.assign(value=overrides["value"].mask(rows, values.map(repr)))


def _scaled(values: pd.Series, factor: "int | pd.Series") -> pd.Series:
    # 1.005 thousand is 1004.9999999999999 in floating point, and must equal 1005 dollars.
    scaled = values * factor
    cents = np.rint(scaled * 100) / 100
    return scaled.mask((scaled - cents).abs() <= 1e-15 * scaled.abs(), cents)
