"""Small reference tables: an industry map and an official list of codes."""

from collections.abc import Sequence

import pandas as pd

from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.header import Column
from econsurvey.inputs.reader.partitions import to_arrow, to_frame
from econsurvey.inputs.reader.reading import Loaded, Reading
from econsurvey.inputs.values import code_is, recode
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.sources.source import Source

_TITLE = "title"


def read_industry_map(source: Source, *, hierarchy: Hierarchy = NAICS) -> Loaded:
    """Return `naics` (unique), `industry` and `title` (missing where blank or absent) as text."""
    columns = [
        Column("naics", Kind.CODE),
        Column("industry", Kind.CODE),
        Column(_TITLE, Kind.CODE, required=False),
    ]
    return _read_lookup(source, columns, hierarchy, "one code is given two industries")


def read_naics_list(source: Source, *, hierarchy: Hierarchy = NAICS) -> Loaded:
    """Return `code` (unique) and `title` as text."""
    columns = [Column("code", Kind.CODE), Column(_TITLE, Kind.CODE)]
    return _read_lookup(source, columns, hierarchy, "one code is given two titles")


def _read_lookup(
    source: Source, columns: Sequence[Column], hierarchy: Hierarchy, conflict: str
) -> Loaded:
    """Read a table in which the first column, a code, settles the second."""
    code, value = columns[0].name, columns[1].name
    reading = Reading(source, columns, hierarchy)
    blocks, ranges = [], ", or a sector such as 31-33" * (hierarchy.system == NAICS.system)
    for block in reading.blocks():
        block.require(code)
        block.require(value)
        if value != _TITLE:
            block.refuse_sheet_errors(value)
        values: dict[str, pd.Series] = {
            name: column
            if name == _TITLE
            else recode(column, hierarchy.spelt if name == code else hierarchy.label)
            for name, column in block.values.items()
        }
        block.refuse(
            code_is(values[code], lambda text: not hierarchy.has_form(text)),
            code,
            "it is not a NAICS code",
            f"Give {hierarchy.form}{ranges}.",
        )
        blocks.append(to_arrow(values | block.places()))
    rows = to_frame(blocks)
    meanings = rows.groupby(code, observed=True)[value].transform("nunique")
    reading.refuse(rows[meanings > 1], code, conflict, "Keep one row for each code.")
    table = rows.drop_duplicates(code, ignore_index=True)[list(reading.kinds)].astype("str")
    reading.notes["a code already listed, read once"] = len(rows) - len(table)
    return Loaded(table, reading.finish())
