"""The columns of the register, or of an adopted sample, that `estimation.breakdowns` names."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd
from pandas.api.types import union_categoricals

from econsurvey.arrays import Keys
from econsurvey.errors import InputError, Problem, SettingsError
from econsurvey.inputs.formats.table import Kind
from econsurvey.inputs.reader.further import KEYS, header_of, narrowed
from econsurvey.inputs.reader.header import Column, find_column, nearest_column
from econsurvey.inputs.reader.reading import Reading
from econsurvey.inputs.reader.unique import keys_of
from econsurvey.settings.sections.estimation import BreakdownSettings
from econsurvey.sources.source import Source

Breakdowns = Mapping[str, BreakdownSettings]


def locate(source: Source, breakdowns: Breakdowns) -> dict[str, str]:
    """Return the file's name for each breakdown's column. Only headers are read."""
    return _located(breakdowns, header_of(source), source.columns, source.label())


def read_columns(source: Source, breakdowns: Breakdowns) -> pd.DataFrame:
    """Return each breakdown's column under its name, indexed by the sorted keys of the ids."""
    key, theirs = KEYS[source.name], locate(source, breakdowns)
    # Under names of our own, a column called `naics` is text like any other.
    ours = {name: f"column of {name}" for name in breakdowns}
    columns = [
        Column(ours[n], Kind.NUMBER if b.bounds else Kind.CODE) for n, b in breakdowns.items()
    ]
    named = narrowed(source, {ours[name]: theirs[name] for name in ours})
    reading = Reading(named, [Column(key, Kind.ID), *columns])
    keys, blocks = [], []
    for block in reading.blocks():
        for name in (ours[name] for name, each in breakdowns.items() if not each.bounds):
            block.refuse_sheet_errors(name)
        keys.append(keys_of(block[key]))
        blocks.append({name: block[own] for name, own in ours.items()})
    reading.finish()
    values = {
        name: np.concatenate([block[name] for block in blocks])
        if each.bounds
        else union_categoricals([block[name] for block in blocks], sort_categories=True)
        for name, each in breakdowns.items()
    }
    return _indexed(pd.DataFrame(values), np.concatenate(keys), source.label(), key)


def held_columns(table: pd.DataFrame | None, name: str, breakdowns: Breakdowns) -> pd.DataFrame:
    """Do as `read_columns` for a notebook's table, which stands for the input `name`."""
    if table is None or table.empty or KEYS[name] not in table:
        first, chosen = next(iter(breakdowns.items()))
        raise SettingsError(
            f"estimation.breakdowns.{first} needs the {name}'s column {chosen.column!r}. Pass a "
            f"table of it and `{KEYS[name]}` as `register`."
        )
    values: dict[str, pd.Series] = {}
    for own, theirs in _located(breakdowns, list(map(str, table.columns)), {}, name).items():
        column = table[theirs].reset_index(drop=True)
        if not breakdowns[own].bounds:
            text = column.convert_dtypes().astype("str").str.strip()
            values[own] = text.mask(text == "").astype("category")
            continue
        values[own] = pd.to_numeric(column, errors="coerce").astype("float64")
        if len(rows := np.flatnonzero(values[own].isna() & column.notna()) + 2):
            fault, remedy = "the value is not a number", "Correct it, or leave it blank."
            raise InputError([Problem(name, fault, remedy, theirs, tuple(rows[:5]), len(rows))])
    return _indexed(
        pd.DataFrame(values), keys_of(table[KEYS[name]].astype("str")), name, KEYS[name]
    )


def _located(
    breakdowns: Breakdowns, header: Sequence[str], mapping: Mapping[str, str], file: str
) -> dict[str, str]:
    found = {
        name: find_column(mapping.get(each.column, each.column), header)
        for name, each in breakdowns.items()
    }
    if problems := [
        Problem(
            file,
            f"`estimation.breakdowns.{name}` names {each.column!r}, and there is no such column, "
            "or more than one",
            f"{nearest_column(each.column, [*header, *mapping])}Correct the setting, or add the "
            "column.",
        )
        for name, each in breakdowns.items()
        if not found[name]
    ]:
        raise InputError(problems)
    return {name: theirs for name, theirs in found.items() if theirs}


def _indexed(values: pd.DataFrame, keys: Keys, file: str, column: str) -> pd.DataFrame:
    # For a national register, sorting is several times quicker than a hash table.
    order = np.argsort(keys)
    keys = keys[order]
    if (keys[1:] == keys[:-1]).any():
        raise InputError([Problem(file, "an id is repeated", "Keep one row for each id.", column)])
    return values.take(order).set_axis(pd.Index(keys))
