"""Titles of codes, areas and segments, and where each code sits in the hierarchy."""

import unicodedata
from collections.abc import Collection, Mapping

import pandas as pd

from econsurvey.industry_maps import code_titles
from econsurvey.methods.estimation.levels import NAICS_DIGITS
from econsurvey.methods.frame.naics import SECTOR_TITLES, sector_of, usable_code
from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.publish.terms import BALANCE, US_TERMS, Terms
from econsurvey.vocabulary import ALL, UNCLASSIFIED

LEVELS = ("total", "sector", "industry", *NAICS_DIGITS)
SEGMENT_TITLES = ENGLISH.table("segments")


def geography_title(geography: str, terms: Terms = US_TERMS) -> str:
    return terms.places.get(geography, geography)


def geography_order(geography: str, terms: Terms = US_TERMS) -> tuple[bool, bool, str]:
    """Sort the nation first, then areas by name, accents apart, then the balances of regions."""
    letters = unicodedata.normalize("NFD", geography_title(geography, terms))
    plain = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return geography != terms.nation, geography.startswith(BALANCE), plain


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
    given = {**code_titles(), **naics_titles, **SECTOR_TITLES}
    naics = {code: words.name(text) for code, text in given.items()} | words.table("naics")

    def title(level: str, code: str) -> str:
        if level == "total":
            return words("labels.all_industries")
        if code == UNCLASSIFIED:
            return words("labels.unclassified")
        if level in NAICS_DIGITS:
            return _naics_title(code, naics, words)
        own = industry_titles.get(code)
        # An industry may have the code of a sector and yet be something else.
        if level == "industry" and own != given.get(code):
            return words.name(own or code)
        return naics.get(code) or code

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


def _naics_title(code: str, titles: Mapping[str, str], words: Words) -> str:
    if code in titles:
        return titles[code]
    stem = code[:2] + code[2:].rstrip("0")
    # One zero after five digits is a full code; any other pads a partial one.
    padded = stem != code and len(stem) < 5
    known = next((stem[:n] for n in range(len(stem), 2, -1) if stem[:n] in titles), sector_of(code))
    if not padded:
        return words("labels.untitled", title=titles[known], code=code)
    name = titles[known]
    if known != stem and len(stem) > 2:
        name = words("labels.untitled", title=name, code=stem)
    return words("labels.partial", title=name)
