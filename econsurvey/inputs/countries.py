"""What a register's `country` says: home, abroad, nothing, or nothing that is known."""

import csv
import re
import unicodedata
from functools import cache

from econsurvey.geography import UNITED_STATES, Geography, is_united_states, territory_code
from econsurvey.resources import CONFIG
from econsurvey.settings.sections.office import country_names

_NOT_STATED = {
    *("", "NA", "N", "NULL", "NONE", "NAN", "MISSING", "BLANK"),
    *("UNKNOWN", "NOTSTATED", "NOTAVAILABLE", "NOTAPPLICABLE"),
}
_ABROAD = ("Foreign", "Abroad", "Overseas", "International", "Non-US", "Non-USA")
_BESIDE = re.compile(r"[()\[\]:|/,]|\s[-\u2013\u2014]\s")


def is_not_stated(country: str) -> bool:
    """Say whether text is a word for no value, such as `NULL`, `N/A` or `-`."""
    return _folded(country) in _NOT_STATED


def is_home(country: str, places: Geography = UNITED_STATES) -> bool:
    """Say whether text means the nation or a territory of it, as `United States (US)` does."""
    if places.nation != UNITED_STATES.nation:
        names = (places.nation, places.name, "Domestic", *country_names(places.nation))
        home = set(map(_folded, names))
        return _folded(country) in home or all(_folded(part) in home for part in _parts(country))
    return all(is_united_states(part) or territory_code(part) for part in _parts(country))


def territory_of(country: str) -> str | None:
    found = next(filter(None, map(territory_code, _parts(country))), None)
    return found if is_home(country) else None


def is_abroad(country: str) -> bool:
    """Say whether text that is not home is a country's code or English name, or both."""
    known = _foreign_names() | set(map(_folded, country_names(UNITED_STATES.nation)))
    return _folded(country) in known or all(_folded(part) in known for part in _parts(country))


def _parts(country: str) -> list[str]:
    parts = [part.strip() for part in _BESIDE.split(country) if part.strip()]
    whole = is_united_states(country) or territory_code(country)
    return [country] if whole or not parts else parts


def _folded(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text.removesuffix(".0").replace("&", "and")).upper()
    return "".join(filter(str.isalnum, plain.removeprefix("THE "))).lstrip("0")


@cache
def _foreign_names() -> frozenset[str]:
    with (CONFIG / "countries.csv").open(encoding="utf-8", newline="") as file:
        _, *rows = csv.reader(file)
    names = [name for row in rows for cell in row for name in cell.split("|")]
    return frozenset(map(_folded, [*names, *_ABROAD]))
