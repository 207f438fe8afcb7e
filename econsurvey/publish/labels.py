"""Titles of codes, areas and segments, and where each code sits in the hierarchy."""

import unicodedata
from collections.abc import Collection, Mapping

import pandas as pd

from econsurvey.geography import BALANCE
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.publish.language.titles import Titles
from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.publish.terms import US_TERMS, Terms
from econsurvey.vocabulary import ALL, UNCLASSIFIED

LEVELS = ("total", "sector", "industry", *NAICS.levels)
SEGMENT_TITLES = ENGLISH.table("segments")


def geography_title(geography: str, terms: Terms = US_TERMS) -> str:
    return terms.places.get(geography, geography)


def geography_order(geography: str, terms: Terms = US_TERMS) -> tuple[bool, bool, str]:
    """Sort the nation first, then areas by name, accents apart, then the balances of regions."""
    letters = unicodedata.normalize("NFD", geography_title(geography, terms))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return geography != terms.nation, geography.startswith(BALANCE), plain


def level_above(level: str, levels: Collection[str], hierarchy: Hierarchy = NAICS) -> str:
    """Return the nearest of `levels` that `level` nests in. `industry` lies beside the rest."""
    chain = ["sector", *(hierarchy.levels if level in hierarchy.levels else ["industry"])]
    above = chain[: chain.index(level)] if level in chain else []
    return next((name for name in reversed(above) if name in levels), "total")


def code_labels(
    cells: pd.DataFrame,
    *,
    industry_titles: Mapping[str, str],
    naics_titles: Mapping[str, str],
    places: pd.DataFrame,
    hierarchy: Hierarchy = NAICS,
    words: Words = ENGLISH,
) -> pd.DataFrame:
    """Return level, code, title and parent for each code of `cells`.

    The total's parent is empty. An industry that lies in several sectors has the parent `all`.
    """
    codes = cells[["level", "code"]].drop_duplicates(ignore_index=True)
    levels = set(codes["level"])
    pairs = places[["industry", "sector"]].astype("str").dropna().drop_duplicates()
    sectors = pairs["sector"].mask(pairs["industry"].duplicated(keep=False), ALL)
    sector_by_industry = dict(zip(pairs["industry"], sectors, strict=True))
    titles = Titles(hierarchy, words, listed=naics_titles)

    def title(level: str, code: str) -> str:
        if level == "total":
            return words("labels.all_industries")
        if code == UNCLASSIFIED:
            return words("labels.unclassified")
        if level == "industry":
            return titles.of_industry(code, industry_titles.get(code) or code)
        return titles.at_level(level, code)

    def parent(level: str, code: str) -> str:
        above = level_above(level, levels, hierarchy)
        if above == "total":
            return "" if level == "total" else ALL
        if level == "industry":
            # An industry that only last year had is in no place, so its code must serve.
            usable = hierarchy.usable(code)
            return str(sector_by_industry.get(code, hierarchy.sector_of(usable) if usable else ALL))
        if above == "sector" or code == UNCLASSIFIED:
            return hierarchy.sector_of(code)
        return hierarchy.code_at(above, code)

    keys = list(zip(codes["level"], codes["code"], strict=True))
    return codes.assign(
        title=pd.array([title(*key) for key in keys], dtype="str"),
        parent=pd.array([parent(*key) for key in keys], dtype="str"),
    )
