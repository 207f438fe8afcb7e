"""The shape of NAICS, editions 2002 to 2022, and how much of a register's code can be used."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from econsurvey.errors import MethodError
from econsurvey.vocabulary import UNCLASSIFIED

FULL_LENGTH = 6
NAICS_DIGITS = {"naics3": 3, "naics4": 4, "naics6": 6}
# Every partition asks about the same few thousand codes.
_CACHED_CODES = 8192

SECTOR_TITLES = {
    "11": "Agriculture, forestry, fishing and hunting",
    "21": "Mining, quarrying, and oil and gas extraction",
    "22": "Utilities",
    "23": "Construction",
    "31-33": "Manufacturing",
    "42": "Wholesale trade",
    "44-45": "Retail trade",
    "48-49": "Transportation and warehousing",
    "51": "Information",
    "52": "Finance and insurance",
    "53": "Real estate, rental and leasing",
    "54": "Professional, scientific and technical services",
    "55": "Management of companies",
    "56": "Administrative, support and waste services",
    "61": "Educational services",
    "62": "Health care and social assistance",
    "71": "Arts, entertainment and recreation",
    "72": "Accommodation and food services",
    "81": "Other services",
    "92": "Public administration",
}
SECTOR_DTYPE = pd.CategoricalDtype([*SECTOR_TITLES, UNCLASSIFIED])

# Each subsector of any edition, and the fourth digits that occur under it.
_FOURTH_DIGITS = """
    111:12349 112:123459 113:123 114:12 115:123 211:1 212:123 213:1 221:123 236:12 237:1239
    238:1239 311:123456789 312:12 313:123 314:19 315:129 316:129 321:129 322:12 323:1 324:1
    325:1234569 326:12 327:12349 331:12345 332:123456789 333:1234569 334:123456 335:1239
    336:1234569 337:129 339:19 423:123456789 424:123456789 425:1 441:123 442:12 443:1 444:12
    445:123 446:1 447:1 448:123 449:12 451:12 452:1239 453:1239 454:123 455:12 456:1 457:12
    458:123 459:123459 481:12 482:1 483:12 484:12 485:123459 486:129 487:129 488:123459 491:1
    492:12 493:1 511:12 512:12 513:12 515:12 516:12 517:1234589 518:12 519:12 521:1 522:123
    523:129 524:12 525:19 531:123 532:1234 533:1 541:123456789 551:1 561:12345679 562:129
    611:1234567 621:1234569 622:123 623:1239 624:1234 711:12345 712:1 713:129 721:123 722:12345
    811:1234 812:1239 813:12349 814:1 921:1 922:1 923:1 924:1 925:1 926:1 927:1 928:1
"""
INDUSTRY_GROUPS = frozenset(
    entry[:3] + digit for entry in _FOURTH_DIGITS.split() for digit in entry[4:]
)
SUBSECTORS = frozenset(group[:3] for group in INDUSTRY_GROUPS)

# The groups that the Annual Capital Expenditures Survey leaves out; their coding is our own.
_EXCLUDED_PREFIXES = {
    "government": ("92",),
    "postal_service": ("491",),
    "agricultural_production": ("111", "112"),
    "private_household": ("814",),
}
OUT_OF_SCOPE_CODES = tuple(code for codes in _EXCLUDED_PREFIXES.values() for code in codes)
_SECTOR_BY_DIGITS = {
    str(digits): sector
    for sector in SECTOR_TITLES
    for digits in range(int(sector[:2]), int(sector[-2:]) + 1)
}


def sector_of(code: str) -> str:
    """Return the sector of a usable code, written as NAICS does ("23", "31-33")."""
    if code == UNCLASSIFIED:
        return UNCLASSIFIED
    if code[:2] not in _SECTOR_BY_DIGITS:
        raise MethodError("A code belongs to no NAICS sector; pass it through usable_code first.")
    return _SECTOR_BY_DIGITS[code[:2]]


@lru_cache(maxsize=_CACHED_CODES)
def digit_prefixes(code: str) -> tuple[str, ...]:
    """Return the prefixes that `code` stands for: several for a range sector, else itself.

    Zero padding is cut, which harms no real code: none has a zero before its sixth digit.
    Text that is not two to six digits within a sector gives nothing.
    """
    if code in SECTOR_TITLES:
        return tuple(digits for digits, sector in _SECTOR_BY_DIGITS.items() if sector == code)
    if not re.fullmatch("[0-9]{2,6}", code) or code[:2] not in _SECTOR_BY_DIGITS:
        return ()
    padding = code.find("0", 2, FULL_LENGTH - 1)
    return (code if padding < 0 else code[:padding],)


@lru_cache(maxsize=_CACHED_CODES)
def lineage(code: str) -> tuple[str, ...]:
    """Return a usable code's sector and longer prefixes, down to the code itself."""
    if code in SECTOR_TITLES:
        return (code,)
    return (sector_of(code), *(code[:length] for length in range(3, len(code) + 1)))


def usable_code(code: str | None, *, valid: frozenset[str] | None = None) -> str | None:
    """Return as much of `code` as can be trusted, or None if not even its sector can.

    With an official list in `valid`, that is the longest prefix that the list has. Without one,
    a code passes whole if some edition has its first three digits, and otherwise becomes its
    sector. Zero padding is cut ("541100" gives "5411"), and two digits give the sector ("32"
    gives "31-33").
    """
    if not isinstance(code, str) or not (prefixes := digit_prefixes(code.strip())):
        return None
    chain = lineage(prefixes[0])
    if valid is None:
        return chain[-1] if chain[-1][:3] in SUBSECTORS else chain[0]
    listed = with_ancestors(valid)
    return next((prefix for prefix in reversed(chain) if prefix in listed), None)


@lru_cache(maxsize=1 << 14)
def code_exclusion(code: str | None) -> str | None:
    """Return the reason that a NAICS code is out of scope, or None if it is in scope."""
    usable = usable_code(code) or ""
    return next(
        (why for why, starts in _EXCLUDED_PREFIXES.items() if usable.startswith(starts)), None
    )


@lru_cache(maxsize=8)
def with_ancestors(codes: frozenset[str]) -> frozenset[str]:
    """Return `codes` and all above them, so that a list of six-digit codes alone will do."""
    return frozenset(
        ancestor
        for code in codes
        for prefix in digit_prefixes(code)
        for ancestor in lineage(prefix)
    )


def distinct_codes(column: pd.Series) -> tuple[NDArray[np.int32], list[str]]:
    """Return each row's position among the column's distinct codes (-1 if missing), and those."""
    if isinstance(column.dtype, pd.CategoricalDtype):
        positions, codes = column.cat.codes.to_numpy(), column.cat.categories.tolist()
    else:
        positions, uniques = column.factorize()
        codes = uniques.tolist()
    if not all(isinstance(code, str) for code in codes):
        raise MethodError(f"Column {column.name!r} holds codes that are not text; read it as text.")
    return positions.astype(np.int32), codes
