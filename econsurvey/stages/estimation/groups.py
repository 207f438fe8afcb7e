"""The groups of industries that `estimation.groups` defines."""

from collections.abc import Iterator, Sequence

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.errors import SettingsError
from econsurvey.methods.estimation.totals import Breakdown
from econsurvey.methods.frame.hierarchy import Hierarchy
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.settings import Settings
from econsurvey.settings.names import suggest
from econsurvey.vocabulary import EMPLOYER, UNCLASSIFIED

_CODES = ["sector", "industry", "naics"]


def group_breakdowns(places: pd.DataFrame, settings: Settings) -> list[Breakdown]:
    """Return a breakdown of one domain for each group, since groups may overlap."""
    keys = {"segment": EMPLOYER, "level": settings.group_level, "geography": settings.places.nation}
    return [
        Breakdown(pd.DataFrame(keys | {"code": [name]}), np.where(inside, 0, -1))
        for name, inside in memberships(places, settings).items()
    ]


def memberships(places: pd.DataFrame, settings: Settings) -> dict[str, Bools]:
    """Say for each group which `places` lie in an industry, or under a code, that it lists."""
    if not (groups := settings.estimation.groups):
        return {}
    hierarchy, keys = settings.hierarchy, places[_CODES].astype("str").fillna("")
    case = keys.groupby(_CODES, sort=False).ngroup().to_numpy()
    names = [{own[1], *_above(hierarchy, *own)} for own in keys.drop_duplicates().to_numpy()]
    spellings = {name: _spellings(listed, hierarchy) for name, listed in groups.items()}
    return {
        name: np.array([not listed.isdisjoint(own) for own in names], dtype=bool)[case]
        for name, listed in spellings.items()
    }


def without_groups(cells: pd.DataFrame, settings: Settings) -> pd.DataFrame:
    """Return the cells of the levels that add up to the employers' total."""
    return cells[cells["level"] != settings.group_level]


def require_known_members(settings: Settings, industries: IndustryMap) -> None:
    """Refuse what is neither an industry of the map nor a code of the classification."""
    hierarchy = industries.hierarchy
    for name, listed in settings.estimation.groups.items():
        for code in listed:
            spelt = hierarchy.spelt(code)
            if not (industries.knows(code) or industries.usable(spelt) == spelt):
                known = sorted({*industries.titles, *hierarchy.titles})
                raise SettingsError(
                    f"estimation.groups.{name}: {code!r} is neither an industry of "
                    f"{industries.name!r} nor a code of {hierarchy.short_name}; "
                    f"{suggest(code, known)}"
                )


def member_notes(codes: pd.DataFrame, settings: Settings) -> Iterator[str]:
    """Tell of members that the frame's `codes` lack or widen, and refuse one with two meanings."""
    if not settings.estimation.groups:
        return
    hierarchy, keys = settings.hierarchy, codes[_CODES].astype("str").fillna("").drop_duplicates()
    cases = [(own[1], _above(hierarchy, *own)) for own in keys.to_numpy()]
    for name, listed in settings.estimation.groups.items():
        for code in listed:
            spelt = _spellings([code], hierarchy)
            found = {(own in spelt, not spelt.isdisjoint(above)) for own, above in cases}
            as_industry, as_code = (any(pair[side] for pair in found) for side in (0, 1))
            if as_industry and (False, True) in found:
                raise SettingsError(
                    f"estimation.groups.{name}: {code!r} names an industry, and also a code of "
                    f"{hierarchy.short_name} that reaches beyond it. List finer codes instead."
                )
            if not (as_industry or as_code):
                yield f"The group {name} lists {code}, in which the frame has no company."
            elif as_code and (True, False) in found:
                yield f"In the group {name}, {code} is the whole industry of that name."


def _spellings(listed: Sequence[str], hierarchy: Hierarchy) -> set[str]:
    return {*listed, *map(hierarchy.spelt, listed)} - {""}


def _above(hierarchy: Hierarchy, sector: str, industry: str, naics: str) -> set[str]:
    """Return the codes under which `level_codes` publishes a place."""
    if sector in ("", UNCLASSIFIED):
        return {sector}
    code = naics or sector
    code = industry if hierarchy.refines(industry, code) else code
    finest = [hierarchy.code_at(level, code) for level in hierarchy.levels[-1:]]
    return {sector, *hierarchy.lineage(code), *finest}
