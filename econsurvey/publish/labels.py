"""Titles of codes, areas and segments, and where each code sits in the hierarchy."""

from collections.abc import Collection, Mapping

import pandas as pd

from econsurvey.geography import NAMES
from econsurvey.industry_maps import code_titles
from econsurvey.methods.frame.naics import NAICS_DIGITS, SECTOR_TITLES, sector_of, usable_code
from econsurvey.vocabulary import ALL, EMPLOYER, NATION, NONEMPLOYER, UNCLASSIFIED

LEVELS = ("total", "sector", "industry", *NAICS_DIGITS)
SEGMENT_TITLES = {
    ALL: "All companies",
    EMPLOYER: "Companies with employees",
    NONEMPLOYER: "Companies without employees",
}
_BALANCE = "balance_"


def geography_title(geography: str) -> str:
    if geography.startswith(_BALANCE):
        return f"Rest of the {geography.removeprefix(_BALANCE).title()}"
    return "United States" if geography == NATION else NAMES.get(geography, geography)


def geography_order(geography: str) -> tuple[bool, bool, str]:
    """Sort the nation first, then states by name, then the balances of regions."""
    return geography != NATION, geography.startswith(_BALANCE), geography_title(geography)


def level_above(level: str, levels: Collection[str]) -> str:
    """Return the nearest of `levels` that `level` nests in. `industry` is not among the NAICS."""
    chain = ["sector", *(NAICS_DIGITS if level in NAICS_DIGITS else ["industry"])]
    above = chain[: chain.index(level)] if level in chain else []
    return next((name for name in reversed(above) if name in levels), "total")


def code_labels(
    cells: pd.DataFrame,
    *,
    industry_titles: Mapping[str, str],
    naics_titles: Mapping[str, str],
    places: pd.DataFrame,
) -> pd.DataFrame:
    """Return level, code, title and parent for each code of `cells`.

    The total's parent is empty. An industry that lies in several sectors has the parent `all`.
    """
    codes = cells[["level", "code"]].drop_duplicates(ignore_index=True)
    levels = set(codes["level"])
    pairs = places[["industry", "sector"]].astype("str").dropna().drop_duplicates()
    sectors = pairs["sector"].mask(pairs["industry"].duplicated(keep=False), ALL)
    sector_by_industry = dict(zip(pairs["industry"], sectors, strict=True))
    naics = {**code_titles(), **naics_titles, **SECTOR_TITLES}

    def title(level: str, code: str) -> str:
        if level == "total":
            return "All industries"
        if code == UNCLASSIFIED:
            return "Not classified by industry"
        if level in NAICS_DIGITS:
            return _naics_title(code, naics)
        return (industry_titles if level == "industry" else naics).get(code) or code

    def parent(level: str, code: str) -> str:
        above = level_above(level, levels)
        if above == "total":
            return "" if level == "total" else ALL
        if level == "industry":
            # An industry that only last year had is in no place, so its digits must serve.
            by_digits = sector_of(code) if usable_code(code[:2]) else ALL
            return str(sector_by_industry.get(code, by_digits))
        if above == "sector" or code == UNCLASSIFIED:
            return sector_of(code)
        return code[: NAICS_DIGITS[above]]

    keys = list(zip(codes["level"], codes["code"], strict=True))
    return codes.assign(
        title=pd.array([title(*key) for key in keys], dtype="str"),
        parent=pd.array([parent(*key) for key in keys], dtype="str"),
    )


def _naics_title(code: str, titles: Mapping[str, str]) -> str:
    if code in titles:
        return titles[code]
    stem = code[:2] + code[2:].rstrip("0")
    # One zero after five digits is a full code; any other pads a partial one.
    padded = stem != code and len(stem) < 5
    known = next((stem[:n] for n in range(len(stem), 2, -1) if stem[:n] in titles), sector_of(code))
    if not padded:
        return f"{titles[known]}: {code}"
    name = titles[known] if known == stem or len(stem) == 2 else f"{titles[known]}: {stem}"
    return f"{name}, not further classified"
