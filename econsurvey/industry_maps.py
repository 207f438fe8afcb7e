"""The industry maps that ship with econsurvey, and maps from a user's table."""

from collections import defaultdict
from dataclasses import replace
from functools import cache
from pathlib import Path

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.methods.frame.industries import IndustryMap, level_map
from econsurvey.methods.frame.naics import SECTOR_TITLES, digit_prefixes
from econsurvey.resources import CONFIG
from econsurvey.vocabulary import UNCLASSIFIED

_FOLDER = CONFIG / "industries"
_SUBSECTORS = _FOLDER / "subsectors.csv"
_LEVELS = {"naics2": 2, "naics3": 3, "naics4": 4}
_FILES = {path.stem: path for path in _FOLDER.glob("*.csv") if path != _SUBSECTORS}
# The file of a variant holds only the rows that differ from the map it is based on.
_BASE_OF = {"icts": "aces"}

SHIPPED = tuple(sorted({*_FILES, *_LEVELS}))


def shipped_map(name: str, *, valid: frozenset[str] | None = None) -> IndustryMap:
    """Return one of the `SHIPPED` maps, checking codes against the official list `valid`."""
    if name in _LEVELS:
        return level_map(_LEVELS[name], titles=code_titles(), valid=valid)
    if name not in _FILES:
        raise SettingsError(
            f"There is no industry map named {name!r}. "
            f"Use one of {', '.join(SHIPPED)}, or a CSV file of naics,industry."
        )
    table = _read(_FILES[name])
    if name in _BASE_OF:
        table = pd.concat([table, _read(_FILES[_BASE_OF[name]])]).drop_duplicates("naics")
    return replace(custom_map(table, name=name, valid=valid), complete=True)


def custom_map(
    table: pd.DataFrame, *, name: str, valid: frozenset[str] | None = None
) -> IndustryMap:
    """Return the map in a table of `naics`, `industry` and, optionally, `title`.

    `naics` is a prefix of two to six digits or a range sector. An industry takes the first title
    given for it, or else its code. Raises SettingsError naming every fault of the table.
    """
    if absent := [column for column in ("naics", "industry") if column not in table]:
        raise SettingsError(f"The industry map {name!r} needs a column {' and '.join(absent)}.")
    text = table.reindex(columns=["naics", "industry", "title"]).astype("str").fillna("")
    prefixes: dict[str, str] = {}
    titles: dict[str, str] = {}
    faults = defaultdict(list)
    for row in text.itertuples(index=False):
        code, industry, title = map(str.strip, row)
        if not digit_prefixes(code):
            faults["Correct or remove what is not a NAICS prefix"].append(code)
        if industry in ("", UNCLASSIFIED):
            faults[f"Give an industry, other than {UNCLASSIFIED!r}, to"].append(code)
        for prefix in digit_prefixes(code):
            if prefixes.setdefault(prefix, industry) != industry:
                faults["Give only one industry to"].append(prefix)
        titles[industry] = titles.get(industry) or title

    remedies = [f"{what}: {', '.join(map(repr, sorted(set(c))))}." for what, c in faults.items()]
    if table.empty:
        remedies.append("Add a row for each NAICS prefix; it has none.")
    if remedies:
        raise SettingsError(f"The industry map {name!r} cannot be used. {' '.join(remedies)}")
    named = {industry: titles[industry] or industry for industry in sorted(titles)}
    return IndustryMap(name, dict(sorted(prefixes.items())), named, valid=valid)


@cache
def code_titles() -> dict[str, str]:
    """Return the short title of each sector and subsector."""
    subsectors = _read(_SUBSECTORS)
    return SECTOR_TITLES | dict(zip(subsectors["code"], subsectors["title"], strict=True))


def _read(path: Path) -> pd.DataFrame:
    return pd.read_csv(path, dtype="str", keep_default_na=False)
