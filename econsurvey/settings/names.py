"""The names that settings may use, and what to say of one that is not among them."""

import difflib
from collections.abc import Collection, Iterable

INPUT_COLUMNS = {
    "register": (
        "establishment_id",
        "company_id",
        "naics",
        "state",
        "payroll",
        "employment",
        "receipts",
        "ownership",
        "country",
    ),
    "nonemployers": ("company_id", "category", "receipts"),
    "sample": (
        *("company_id", "stratum", "weight", "payroll"),
        *("industry", "segment", "naics", "state"),
    ),
    "admin_updates": ("company_id", "poststratum"),
    **dict.fromkeys(
        ("responses", "prior_responses"),
        ("company_id", "naics", "industry", "state", "establishment_id", "status"),
    ),
    "naics": ("code", "title"),
    "classification": ("code", "parent", "title"),
    "areas": ("code", "name", "region"),
    "concordance": ("from_code", "to_code", "share"),
    "overrides": (
        *("company_id", "action", "value", "reason"),
        *("item", "naics", "industry", "state", "establishment_id"),
    ),
    "protections": (
        *("action", "segment", "level", "code", "geography", "item"),
        *("company_id", "year", "reason"),
    ),
}

# Items become columns beside these.
RESERVED_COLUMNS = frozenset({*INPUT_COLUMNS["responses"], "segment", "sector", "file", "row"})


def suggest(name: str, known: Collection[str]) -> str:
    """Return a question that offers the nearest known name, or else the list of them."""
    if nearest := difflib.get_close_matches(name.lower(), list(known), n=1):
        return f"did you mean {nearest[0]!r}?"
    listed = list(known)
    return f"choose from {', '.join(listed[:20])}{', ...' * (len(listed) > 20)}"


def require_known(names: Iterable[str], known: Collection[str], kind: str) -> None:
    for name in names:
        if name not in known:
            raise ValueError(f"{name!r} is not a known {kind}; {suggest(name, known)}")
