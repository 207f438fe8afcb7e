"""The code under which a placed amount or payroll is published at each level."""

import pandas as pd

from econsurvey.methods.frame.naics import lineage, usable_code
from econsurvey.vocabulary import ALL, UNCLASSIFIED

NAICS_DIGITS = {"naics3": 3, "naics4": 4, "naics6": 6}


def level_codes(places: pd.DataFrame, level: str) -> pd.Series:
    """Return each row's code at `level`, from its `sector`, `industry` and `naics`.

    A code too short for the level is padded with zeros (452 gives 4520), so that each level adds
    up to the one above. A row with no sector, as a nonemployer's, has a code only for `total`.
    """
    if level == "total":
        return pd.Series(ALL, index=places.index, dtype="str")
    if level not in NAICS_DIGITS:
        return places[level].astype("str")
    keys = places[["sector", "industry", "naics"]].astype("str").fillna("")
    cases = keys.drop_duplicates().itertuples(index=False)
    codes = pd.array([_code(*case, digits=NAICS_DIGITS[level]) for case in cases], dtype="str")
    case = keys.groupby(list(keys.columns), sort=False).ngroup().to_numpy()
    return pd.Series(codes.take(case), index=places.index)


def _code(sector: str, industry: str, naics: str, *, digits: int) -> str | None:
    if sector in ("", UNCLASSIFIED):
        return sector or None
    code = naics or sector
    # A NAICS3 or NAICS4 industry that a partial code was sent to says more than the code does.
    if len(industry) <= 4 and usable_code(industry) == industry and code in lineage(industry):
        code = industry
    return code.partition("-")[0][:digits].ljust(digits, "0")
