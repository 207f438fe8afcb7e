"""The classifications by name, and which of them a column of codes is in."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace

from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.methods.frame.isic import Isic, Nace
from econsurvey.methods.frame.own_hierarchy import OwnHierarchy
from econsurvey.methods.frame.written_codes import plain_code

_ISIC, _NACE = Isic(), Nace()
# Fewer codes than this that do not fit are slips, however small the file.
_FEWEST_MISFITS = 5
_MOST = 0.5
_NEARLY_ALL = 0.9
_FAR_BETTER = 0.25
_BETTER = 0.05
_MANY = 0.2


@dataclass(frozen=True)
class Misread:
    """`codes` are those at fault, as the file has them."""

    codes: list[str]
    fault: str
    remedy: str


def hierarchy_of(
    system: str,
    out_of_scope: Iterable[str] | None = None,
    rows: Iterable[Sequence[str]] = (),
    *,
    lost_zeros: bool | None = None,
    digits: int = 4,
) -> Hierarchy:
    """Return a known system by its name, or else the one in `rows`."""
    found: Hierarchy
    if system == NAICS.system:
        found = NAICS
    elif known := next((each for each in (_ISIC, _NACE) if each.system == system), None):
        found = replace(known, lost_zeros=lost_zeros, digits=digits)
    else:
        found = OwnHierarchy(rows=tuple(map(tuple, rows)), lost_zeros=lost_zeros)
    if out_of_scope is None:
        return found
    scope = {found.usable(code) or code for code in out_of_scope}
    return replace(found, out_of_scope=tuple(sorted(scope)))


def likely_system(counts: Mapping[str, int]) -> Hierarchy | None:
    """Return the known system that fits most of the rows counted by code, if one does."""
    naics, isic, nace = (_share(counts, each) for each in (NAICS, _ISIC, _NACE))
    if naics >= max(isic, nace):
        return NAICS if naics > _MOST else None
    if max(isic, nace) <= _MOST:
        return None
    pointed = sum(n for code, n in counts.items() if {".", ","} & set(plain_code(code)))
    return _NACE if pointed > _MOST * sum(counts.values()) or nace > isic + _BETTER else _ISIC


def misread_codes(
    counts: Mapping[str, int], hierarchy: Hierarchy, *, at_home: bool = False
) -> Misread | None:
    """Say why the rows counted by code cannot be read under `hierarchy`, if they cannot.

    `at_home` says that the areas vouch for it, so that another system's better fit is not enough.
    """
    return _other_system(counts, hierarchy, at_home) or _doubtful_zeros(counts, hierarchy)


def revision_doubt(counts: Mapping[str, int], hierarchy: Hierarchy) -> str | None:
    """An earlier revision has much the same divisions, which mean other things."""
    if not isinstance(hierarchy, Isic):
        return None
    used = {code: n for code, n in counts.items() if hierarchy.usable(hierarchy.read(code))}
    twin = replace(_NACE if hierarchy.system == _ISIC.system else _ISIC, lost_zeros=False)
    odd = sum(n for c, n in used.items() if not (hierarchy.fits(c) or twin.fits(hierarchy.read(c))))
    if odd < _FEWEST_MISFITS or odd <= _MANY * sum(used.values()):
        return None
    return (
        f"{odd / sum(used.values()):.0%} of the codes lie in groups that {hierarchy.name} lacks. "
        "If they are of an earlier revision, they are misread: list them in a file of "
        "code,parent,title, and name it in `classification.system`."
    )


def _other_system(counts: Mapping[str, int], hierarchy: Hierarchy, at_home: bool) -> Misread | None:
    strays = [code for code in counts if not hierarchy.fits(code)]
    misfits, rows = sum(counts[code] for code in strays), sum(counts.values())
    if misfits < min(rows, _FEWEST_MISFITS) or misfits <= _FAR_BETTER * rows:
        return None
    likely, share = likely_system(counts), 1 - misfits / rows
    if isinstance(likely, Isic) and isinstance(hierarchy, Isic):
        return None  # they differ only below the division, where an office may too
    better = likely and _share(counts, likely) >= max(_NEARLY_ALL, share + _FAR_BETTER)
    # Codes that are wrong only below their sector are cut back, and place nobody wrongly.
    lost = sum(counts[code] for code in strays if not hierarchy.usable(hierarchy.read(code)))
    harmless = lost < max(_FEWEST_MISFITS, _FAR_BETTER * rows)
    if (harmless and at_home) or (not better and (harmless or share >= _MOST)):
        return None
    fault = f"{misfits / rows:.0%} of the codes are not codes of {hierarchy.name}"
    if likely is None:
        remedy = (
            "Name the column of codes under `[columns]`. If they are the office's own, list them "
            "in a file of code,parent,title, and name it in `classification.system`."
        )
        return Misread(strays, fault, remedy)
    twin = {_ISIC: _NACE, _NACE: _ISIC}.get(likely) if isinstance(likely, Isic) else None
    remedy = f'Set `system = "{likely.system}"` under `[classification]`'
    remedy += f', or `"{twin.system}"` for {twin.name}.' if twin else "."
    return Misread(strays, f"{fault}, and they look like {likely.name}", remedy)


def _doubtful_zeros(counts: Mapping[str, int], hierarchy: Hierarchy) -> Misread | None:
    """Among four-digit codes, 620 is natural gas without its zero, or else computer services."""
    if not isinstance(hierarchy, Isic | OwnHierarchy) or hierarchy.lost_zeros is False:
        return None
    numbers = {code: digits for code in counts if (digits := plain_code(code)).isdecimal()}
    if not numbers:
        return None
    lengths = Counter[int]()
    for code, digits in numbers.items():
        lengths[len(digits)] += counts[code]
    usual = max(sorted(lengths, reverse=True), key=lengths.__getitem__)
    kept = any(digits.startswith("0") for digits in numbers.values())

    def is_doubtful(code: str, digits: str) -> bool:
        """The file as a whole and the code by itself must tell the same story."""
        mended = hierarchy.read(code) != hierarchy.spelt(code)
        short = len(digits) == usual - 1 and not kept and hierarchy.may_have_lost_zero(digits)
        return len(digits) > 1 and mended != short and not (mended and hierarchy.lost_zeros)

    doubtful = [code for code, digits in numbers.items() if is_doubtful(code, digits)]
    if not doubtful:
        return None
    whole = len(numbers[doubtful[0]]) + 1
    length = f" and `digits = {whole}`" * (
        isinstance(hierarchy, Isic) and whole != hierarchy.digits
    )
    remedy = (
        f"Under `[classification]`, set `lost_zeros = true`{length} if it has, or "
        "`lost_zeros = false` if such a code is a broader one."
    )
    fault = "the code may have lost a leading zero"
    return Misread(doubtful, fault, remedy)


def _share(counts: Mapping[str, int], hierarchy: Hierarchy) -> float:
    """Return the share of rows that fit as they are written."""
    if isinstance(hierarchy, Isic):
        hierarchy = replace(hierarchy, lost_zeros=False)
    fitting = sum(count for code, count in counts.items() if hierarchy.fits(code))
    return fitting / max(sum(counts.values()), 1)
