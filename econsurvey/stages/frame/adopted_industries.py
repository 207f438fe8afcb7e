"""What the `industry` column of an adopted sample means, and where each company then lies."""

from collections.abc import Callable

import pandas as pd

from econsurvey.errors import InputError
from econsurvey.findings import problem_at
from econsurvey.industry_maps import SHIPPED, code_titles, shipped_map
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.industries import IndustryMap
from econsurvey.methods.frame.naics import digit_prefixes, usable_code
from econsurvey.methods.frame.scope import code_exclusion
from econsurvey.methods.responses.placement import place_rows
from econsurvey.stages.frame.classification import Classification, merge_codes
from econsurvey.vocabulary import UNCLASSIFIED

OWN = "the sample's industries"
# If the survey's map fits this share of the codes, the others are mistakes and not another map's.
_MEANT_SHARE = 0.8
_NO_PAYROLL = pd.DataFrame({"sector": [], "industry": []}, dtype="str").assign(payroll=0.0)

ColumnName = Callable[[str], str]


def classify_employers(
    rows: pd.DataFrame, industries: IndustryMap, *, column: ColumnName
) -> tuple[pd.DataFrame, Classification]:
    """Return the PLACE of each row, and the classification that responses will be placed by."""
    given = rows["industry"].mask(rows["industry"] == UNCLASSIFIED)
    industries = _choose_map(sorted(given.dropna().unique()), industries)
    known = given.isna() | given.isin([c for c in given.dropna().unique() if industries.knows(c)])
    finer = given.isin([c for c in given[~known].unique() if _is_finer(c, industries)])
    stray = rows["naics"].isin([c for c in rows["naics"].dropna().unique() if code_exclusion(c)])
    problems = problem_at(
        rows[~known & ~finer],
        column=column("industry"),
        fault=f"neither an industry of the map {industries.name!r} nor a NAICS code within one",
        remedy="Correct it, or name a CSV of naics,industry that has it in design.industries.",
    ) + problem_at(
        rows[stray],
        column=column("naics"),
        fault="the code is out of scope",
        remedy="Correct it, leave it blank, or remove the row.",
    )
    if problems:
        raise InputError(problems)

    codes = rows.assign(
        industry=given.where(known), naics=rows["naics"].fillna(given.where(finer))
    ).astype(dict.fromkeys(["industry", "naics"], "str"))
    nowhere = pd.DataFrame({"sector": UNCLASSIFIED, "industry": UNCLASSIFIED}, index=rows.index)
    nowhere = nowhere.reindex(columns=PLACE).astype("str")
    # Partial codes follow the payroll of the companies whose codes settle their industry.
    payroll = _coded_payroll(place_rows(codes, nowhere, industries, _NO_PAYROLL), rows)
    places = place_rows(codes, nowhere, industries, payroll)
    # A company with no code says nothing of which domains exist; its response will.
    coded = places[rows["industry"].notna() | rows["naics"].notna()]
    return places, Classification(industries, payroll, merge_codes([coded]))


def _choose_map(codes: list[str], survey: IndustryMap) -> IndustryMap:
    fitting = sum(survey.knows(code) or _is_finer(code, survey) for code in codes)
    if fitting == len(codes) or survey.name not in SHIPPED:
        return survey
    for name in sorted(SHIPPED, key=lambda name: not name.startswith("naics")):
        other = shipped_map(name, valid=survey.valid)
        if all(map(other.knows, codes)):
            return other
    return survey if fitting >= _MEANT_SHARE * len(codes) else _own_map(codes, survey.valid)


def _own_map(codes: list[str], valid: frozenset[str] | None) -> IndustryMap:
    """NAICS codes of mixed depth are their own industries; any other codes are mere labels."""
    sectors = shipped_map("naics2", valid=valid)
    if all(_is_naics(code) for code in codes):
        prefixes = {**sectors.prefixes, **{p: code for code in codes for p in digit_prefixes(code)}}
        titles = {
            name: code_titles().get(name) or name for name in sorted({*prefixes.values(), *codes})
        }
        if set(titles) == set(prefixes.values()):
            return IndustryMap(OWN, prefixes, titles, valid=valid, complete=True)
    prefixes = dict.fromkeys(sectors.prefixes, UNCLASSIFIED)
    titles = {UNCLASSIFIED: UNCLASSIFIED}
    return IndustryMap(OWN, prefixes, titles, valid=valid, complete=True, labels=codes)


def _is_naics(code: str) -> bool:
    prefixes = digit_prefixes(code)
    return bool(prefixes) and (len(prefixes[0]) == 2 or usable_code(code) == prefixes[0])


def _is_finer(code: str, industries: IndustryMap) -> bool:
    """Say whether `code` is a NAICS code in more detail than the one industry that it fixes."""
    found = () if code_exclusion(code) or not code.isdecimal() else industries.beneath(code)
    return len(found) == 1 and (len(code) > 4 or len(code) > len(found[0].partition("-")[0]))


def _coded_payroll(places: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    weighted = places.assign(payroll=rows["weight"] * rows["payroll"])
    coded = weighted[weighted["industry"] != UNCLASSIFIED]
    return coded.groupby(["sector", "industry"], as_index=False)[["payroll"]].sum()
