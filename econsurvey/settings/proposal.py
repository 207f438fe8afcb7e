"""A first guess at which of a register's columns are which."""

import difflib
import json
import re
from collections.abc import Mapping, Sequence
from functools import lru_cache

# Best first. A name must be one of these, hold one as whole words, or be spelt nearly like one.
_NAMES = {
    "establishment_id": (
        *("establishment id", "establishment", "estab id", "estab", "est id", "estid"),
        *("facility id", "local unit", "location id", "plant id", "site id", "unit id"),
        *("establecimiento", "etablissement", "siret"),
    ),
    "company_id": (
        *("company id", "enterprise id", "firm id", "ent id", "parent id", "ein"),
        *("company", "enterprise", "firm", "parent", "business id", "empresa", "siren"),
    ),
    "naics": (
        *("naics", "isic", "nace", "ciiu", "cnae", "industry code", "activity code", "industry"),
        "activity",
    ),
    "state": (
        *("state", "st", "state fips", "fipstate", "stabbr", "province", "provincia"),
        *("departamento", "departement", "dpto", "department", "nuts", "canton", "region", "area"),
    ),
    "payroll": ("annual payroll", "payroll", "payann", "wages", "pay", "salaries", "salarios"),
    "employment": ("employment", "employees", "emp", "jobs", "headcount", "workers", "personal"),
    "receipts": ("receipts", "sales", "revenue", "turnover", "rcptot", "ventas"),
    "ownership": ("ownership", "own code", "owner type"),
    "country": ("country",),
}
# A column of names or titles is not the id or code that it describes.
_DESCRIPTIVE = {"name", "title", "description", "desc", "label"}
_NO_AMOUNT = {*_DESCRIPTIVE, "year", "id", "code", "address", "form"}
_COSTS = {"cost", "costs", "compensation", "earnings", "wage", "wages", "payroll", "pay"}
# Part of a year's payroll, or an average, would pass every check.
_NOT_ANNUAL = re.compile(r"\b(q [1-4]|qtr|quarter(ly)?|month(ly)?|week(ly)?|avg|average|per)\b")
_THOUSANDS = re.compile(r"(?<![\d,.])(1,?)?000s?(?![\d,])|thousand|\$k\b", re.IGNORECASE)
_EXPECTED = {
    **dict.fromkeys(("establishment_id", "naics", "state"), "it is required"),
    "payroll": "it is required, though turnover or employment will do",
    "company_id": "without it, each establishment is a company",
    "employment": "it is needed if design.certainty uses it",
}


def propose_columns(names: Sequence[str]) -> dict[str, str]:
    """Return the file's name for each of our columns that it seems to have; each is used once."""
    matches = sorted(
        (rank, position, ours)
        for ours in _NAMES
        for position, theirs in enumerate(names)
        if (rank := _rank(_words(theirs), ours)) is not None
    )
    found: dict[str, str] = {}
    for _, position, ours in matches:
        if ours not in found and names[position] not in found.values():
            found[ours] = names[position]
    # Many registers have no payroll at all, and measure size by turnover or employment.
    unplaced = (set(_words(name).split()) for name in names if name not in found.values())
    if all(words & _NO_AMOUNT for words in unplaced) and (
        size := found.get("receipts") or found.get("employment")
    ):
        found.setdefault("payroll", size)
    return {ours: found[ours] for ours in _NAMES if ours in found}


def proposed_lines(names: Sequence[str]) -> list[str]:
    """Return the lines of `[columns.register]`, with comments on what is missing or unused."""
    found = propose_columns(names)
    lines = [f"{ours} = {json.dumps(theirs, ensure_ascii=False)}" for ours, theirs in found.items()]
    lines += [
        f'# {ours} = "?"  # not found: {why}'
        for ours, why in _EXPECTED.items()
        if ours not in found
    ]
    if (size := size_in(found)) != "payroll":
        lines.append(f"# No payroll was found, so {size} stands in as the measure of size.")
    if says_thousands(found.get("payroll", "")):
        lines.append(
            '# Payroll seems to be in thousands: set register = "thousands" under [units].'
        )
    if unused := [name for name in names if name and name not in found.values()]:
        lines.append(f"# Other columns: {json.dumps(unused[:60], ensure_ascii=False)}")
    return lines


def size_in(mapping: Mapping[str, str]) -> str:
    """Return what the column that is mapped to `payroll` seems to hold."""
    column = mapping.get("payroll", "payroll")
    for ours, size in {
        "payroll": "payroll",
        "receipts": "turnover",
        "employment": "employment",
    }.items():
        named = _rank(_words(column), ours) is not None and not _COSTS & set(_words(column).split())
        if named or (ours != "payroll" and column == mapping.get(ours)):
            return size
    return "payroll"


def says_thousands(name: str) -> bool:
    return _THOUSANDS.search(name) is not None


def _words(name: str) -> str:
    spaced = re.sub("(?<=[a-z])(?=[A-Z])|(?<=[A-Za-z])(?=[0-9])", " ", name)
    return " ".join(re.findall(r"[^\W_]+", spaced.lower()))


@lru_cache(maxsize=1024)
def _rank(words: str, ours: str) -> tuple[int, int] | None:
    if ours != "state" and _DESCRIPTIVE & set(words.split()):
        return None
    if ours == "payroll" and _NOT_ANNUAL.search(words):
        return None
    known = _NAMES[ours]
    tests = (
        [words == name for name in known],
        [f" {name} " in f" {words} " for name in known],
        [difflib.SequenceMatcher(None, words, name).ratio() > 0.85 for name in known],
    )
    return next(
        ((closeness, hits.index(True)) for closeness, hits in enumerate(tests) if any(hits)), None
    )
