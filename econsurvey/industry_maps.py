"""The industry maps that ship with econsurvey, and maps from a user's table."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.hierarchy import NAICS, SECTOR, Hierarchy
from econsurvey.methods.frame.industries import IndustryMap, map_at_depth
from econsurvey.resources import CONFIG
from econsurvey.vocabulary import UNCLASSIFIED

_FOLDER = CONFIG / "industries"
_SUBSECTORS = _FOLDER / "subsectors.csv"
_LEVELS = {"naics2": 0, "naics3": 1, "naics4": 2}
_FILES = {path.stem: path for path in _FOLDER.glob("*.csv") if path != _SUBSECTORS}
# The file of a variant holds only the rows that differ from the map it is based on.
_BASE_OF = {"icts": "aces"}

SHIPPED = tuple(sorted({*_FILES, *_LEVELS}))


def shipped_names(hierarchy: Hierarchy) -> tuple[str, ...]:
    """Return the names of the maps that need no file, the hierarchy's own levels first."""
    return (*_depths(hierarchy), *sorted(_FILES if hierarchy.system == NAICS.system else ()))


def shipped_map(
    name: str, *, valid: frozenset[str] | None = None, hierarchy: Hierarchy = NAICS
) -> IndustryMap:
    """Return one of the `shipped_names`, checking codes against the official list `valid`."""
    if name not in (known := shipped_names(hierarchy)):
        raise SettingsError(
            f"There is no industry map named {name!r}. "
            f"Use one of {', '.join(sorted(known))}, or a CSV file of naics,industry."
        )
    if (depth := _depths(hierarchy).get(name)) is not None:
        return map_at_depth(hierarchy, depth, name=name, titles=code_titles(hierarchy), valid=valid)
    table = _read(_FILES[name])
    if name in _BASE_OF:
        table = pd.concat([table, _read(_FILES[_BASE_OF[name]])]).drop_duplicates("naics")
    return replace(custom_map(table, name=name, valid=valid, hierarchy=hierarchy), complete=True)


def custom_map(
    table: pd.DataFrame,
    *,
    name: str,
    valid: frozenset[str] | None = None,
    hierarchy: Hierarchy = NAICS,
) -> IndustryMap:
    """Return the map in a table of `naics`, `industry` and, optionally, `title`.

    `naics` is a code at any level. An industry takes the first title given for it, or else its
    code. Raises SettingsError naming every fault of the table.
    """
    if absent := [column for column in ("naics", "industry") if column not in table]:
        raise SettingsError(f"The industry map {name!r} needs a column {' and '.join(absent)}.")
    text = table.reindex(columns=["naics", "industry", "title"]).astype("str").fillna("")
    prefixes: dict[str, str] = {}
    titles: dict[str, str] = {}
    faults = defaultdict(list)
    kind = "a NAICS prefix" if hierarchy.system == NAICS.system else f"a code of {hierarchy.name}"
    for row in text.itertuples(index=False):
        code, industry, title = map(str.strip, row)
        if not hierarchy.prefixes(code):
            faults[f"Correct or remove what is not {kind}"].append(code)
        if industry in ("", UNCLASSIFIED):
            faults[f"Give an industry, other than {UNCLASSIFIED!r}, to"].append(code)
        for prefix in hierarchy.prefixes(code):
            if prefixes.setdefault(prefix, industry) != industry:
                faults["Give only one industry to"].append(prefix)
        titles[industry] = titles.get(industry) or title

    remedies = [f"{what}: {', '.join(map(repr, sorted(set(c))))}." for what, c in faults.items()]
    if table.empty:
        remedies.append(f"Add a row for each {hierarchy.short_name} prefix; it has none.")
    if remedies:
        raise SettingsError(f"The industry map {name!r} cannot be used. {' '.join(remedies)}")
    named = {industry: titles[industry] or industry for industry in sorted(titles)}
    return IndustryMap(
        name, dict(sorted(prefixes.items())), named, valid=valid, hierarchy=hierarchy
    )


@cache
def code_titles(hierarchy: Hierarchy = NAICS) -> dict[str, str]:
    """Return the short titles that ship: under NAICS, of each sector and subsector."""
    if hierarchy.system != NAICS.system:
        return dict(hierarchy.titles)
    subsectors = _read(_SUBSECTORS)
    return {**NAICS.titles, **dict(zip(subsectors["code"], subsectors["title"], strict=True))}


def _depths(hierarchy: Hierarchy) -> dict[str, int]:
    return _LEVELS if hierarchy.system == NAICS.system else {SECTOR: 0, **hierarchy.depths}


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype="str", keep_default_na=False)
