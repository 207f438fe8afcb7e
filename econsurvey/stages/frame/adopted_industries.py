"""What the `industry` column of an adopted sample means, and where each company then lies."""

from collections.abc import Callable
from functools import partial

import pandas as pd

from econsurvey.errors import InputError
from econsurvey.findings import problem_at
from econsurvey.industry_maps import code_titles, shipped_map, shipped_names
from econsurvey.methods.estimation.domain_payroll import PLACE
from econsurvey.methods.frame.hierarchy import Hierarchy
from econsurvey.methods.frame.industries import IndustryMap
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
    excluded = filter(industries.hierarchy.exclusion, rows["naics"].dropna().unique())
    stray = rows["naics"].isin(list(excluded))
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
    shipped = shipped_names(survey.hierarchy)
    if fitting == len(codes) or survey.name not in shipped:
        return survey
    for name in shipped:
        other = shipped_map(name, valid=survey.valid, hierarchy=survey.hierarchy)
        if all(map(other.knows, codes)):
            return other
    return (
        survey
        if fitting >= _MEANT_SHARE * len(codes)
        else _own_map(codes, survey.valid, survey.hierarchy)
    )


def _own_map(codes: list[str], valid: frozenset[str] | None, hierarchy: Hierarchy) -> IndustryMap:
    """Codes of mixed depth are their own industries; any other names are mere labels."""
    sectors = shipped_map(shipped_names(hierarchy)[0], valid=valid, hierarchy=hierarchy)
    made = partial(IndustryMap, OWN, valid=valid, complete=True, hierarchy=hierarchy)
    if all(_is_code(code, hierarchy) for code in codes):
        prefixes = {**sectors.prefixes, **{p: c for c in codes for p in hierarchy.prefixes(c)}}
        known = code_titles(hierarchy)
        titles = {name: known.get(name) or name for name in sorted({*prefixes.values(), *codes})}
        if set(titles) == set(prefixes.values()):
            return made(prefixes, titles)
    prefixes = dict.fromkeys(sectors.prefixes, UNCLASSIFIED)
    titles = {UNCLASSIFIED: UNCLASSIFIED}
    return made(prefixes, titles, labels=codes)


def _is_code(code: str, hierarchy: Hierarchy) -> bool:
    """Say whether nothing of `code` but its padding has to be cut."""
    prefixes = hierarchy.prefixes(code)
    return bool(prefixes) and hierarchy.usable(code) == hierarchy.lineage(prefixes[0])[-1]


def _is_finer(code: str, industries: IndustryMap) -> bool:
    """Say whether `code` is a code in more detail than the one industry that it fixes."""
    found = () if industries.hierarchy.exclusion(code) else industries.beneath(code)
    return len(found) == 1 and industries.hierarchy.is_finer(code, found[0])


def _coded_payroll(places: pd.DataFrame, rows: pd.DataFrame) -> pd.DataFrame:
    weighted = places.assign(payroll=rows["weight"] * rows["payroll"])
    coded = weighted[weighted["industry"] != UNCLASSIFIED]
    return coded.groupby(["sector", "industry"], as_index=False)[["payroll"]].sum()
