"""A notebook's table may not have been through a reader, whose work on codes is done here."""

from dataclasses import replace

import numpy as np
import pandas as pd

from econsurvey.errors import InputError
from econsurvey.findings import problem_at
from econsurvey.inputs.misfits import Fit
from econsurvey.methods.frame.hierarchy import NAICS
from econsurvey.methods.frame.isic import Isic
from econsurvey.methods.frame.own_hierarchy import OwnHierarchy
from econsurvey.settings import Settings


def as_frame_input(table: pd.DataFrame, name: str, settings: Settings) -> pd.DataFrame:
    """Return a register or a sample in standard spelling, unless it is in another system."""
    places, rows = settings.places, np.arange(len(table)) + 2
    if not places.listed:
        table = table.assign(state=places.nation)
    given = table.reindex(columns=["naics", "state"])
    codes, areas = (
        column if isinstance(column.dtype, pd.CategoricalDtype) else column.astype("str")
        for _, column in given.items()
    )
    hierarchy = settings.hierarchy
    if _was_read(table) and isinstance(hierarchy, Isic | OwnHierarchy):
        hierarchy = replace(hierarchy, lost_zeros=False)  # the reader makes 142 of 14.2
    fit = Fit(hierarchy, places, areas_named=settings.geography.areas is not None)
    fit.add(codes, areas, file=name, rows=rows)
    fit.require({"naics": "naics", "state": "state"})
    table = in_standard_spelling(table, settings)
    if places.is_us or "state" not in table:
        return table
    unknown = (table["state"].notna() & ~table["state"].isin(places.codes)).to_numpy()
    if unknown.any() and not settings.frame.exclude_unknown_state:
        fault, remedy = places.unknown
        found = pd.DataFrame({"file": name, "row": rows[unknown]})
        raise InputError(problem_at(found, column="state", fault=fault, remedy=remedy))
    return table.assign(state=table["state"].mask(unknown))


def in_standard_spelling(table: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the table with its codes and areas spelt as the office's own lists spell them."""
    places, hierarchy = settings.places, settings.hierarchy
    if hierarchy.system != NAICS.system and "naics" in table and not _was_read(table):
        codes = table["naics"].dropna().unique()
        read = {code: hierarchy.read(str(code).strip()) for code in codes}
        table = table.assign(naics=table["naics"].astype("object").map(read).astype("str"))
    if places.is_us or "state" not in table:
        return table
    given = table["state"].astype("str")
    spelt = {text: places.read(text) or text for text in given.dropna().unique()}
    return table.assign(state=given.map(spelt).astype("str"))


def _was_read(table: pd.DataFrame) -> bool:
    """Say whether a table has a reader's categories, and the columns that a reader adds."""
    added = set(table) >= {"government", "foreign"} or set(table) >= {"file", "row"}
    return added and "naics" in table and isinstance(table["naics"].dtype, pd.CategoricalDtype)
