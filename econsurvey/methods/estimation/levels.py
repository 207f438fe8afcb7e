"""The code under which a placed amount or payroll is published at each level."""

import pandas as pd

from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.matching import row_kinds
from econsurvey.vocabulary import ALL, UNCLASSIFIED


def level_codes(places: pd.DataFrame, level: str, hierarchy: Hierarchy = NAICS) -> pd.Series:
    """Return each row's code at `level`, from its `sector`, `industry` and `naics`.

    A code too short for the level is padded (452 gives 4520), so that each level adds up to the
    one above. A row with no sector, as a nonemployer's, has a code only for `total`.
    """
    if level == "total":
        return pd.Series(ALL, index=places.index, dtype="str")
    if level not in hierarchy.levels:
        return places[level].astype("str")
    keys = places[["sector", "industry", "naics"]]
    case, firsts = row_kinds(keys)
    cases = keys.take(firsts).astype("str").fillna("").to_numpy().tolist()
    codes = pd.array([_code(level, hierarchy, *each) for each in cases], dtype="str")
    return pd.Series(codes.take(case), index=places.index)


def _code(level: str, hierarchy: Hierarchy, sector: str, industry: str, naics: str) -> str | None:
    if sector in ("", UNCLASSIFIED):
        return sector or None
    code = naics or sector
    # An industry that a partial code was sent to may say more than the code does.
    return hierarchy.code_at(level, industry if hierarchy.refines(industry, code) else code)
