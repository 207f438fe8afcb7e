"""The fixed words of the tables, shared by inputs, methods and schemas."""

import re
import unicodedata
from collections.abc import Iterable

SELECTION_INPUTS = ("register", "nonemployers", "sample", "naics", "industries")
ESTIMATION_INPUTS = ("responses", "admin_updates")
# A year runs without these.
OCCASIONAL_INPUTS = ("concordance", "overrides", "protections", "prior_responses")
# The second is read as the first was a year earlier, unless it has settings of its own.
RESPONSE_INPUTS = ("responses", "prior_responses")

# Of a sample that was drawn elsewhere.
ADOPTED = "adopted"

OVERRIDE = "override"
# A stage that applied overrides lists them in a table of its own name with this ending.
AUDIT_SUFFIX = "_overrides"
AUDIT_COLUMNS = (
    *("company_id", "action", "value", "item", "naics", "industry", "state", "establishment_id"),
    *("before", "after", "reason"),
)

EMPLOYER = "employer"
NONEMPLOYER = "nonemployer"
SEGMENTS = (EMPLOYER, NONEMPLOYER)
ALL = "all"
NATION = "US"
UNCLASSIFIED = "unclassified"
# The level of `estimation.groups`: the first, unless the classification has one of that name.
GROUP_LEVELS = ("group", "industry_group")

RESPONDENT = "respondent"
NONRESPONDENT = "nonrespondent"
NOT_IN_BUSINESS = "not_in_business"
DUPLICATE = "duplicate"
RESPONSE_CLASSES = (RESPONDENT, NONRESPONDENT, NOT_IN_BUSINESS, DUPLICATE)

NONEMPLOYER_CATEGORIES = (
    "possible_employer",
    "new_ein",
    "corporation_partnership",
    "sole_proprietor",
)
NO_UPDATE = "no_update"

SECTORS = (
    *("11", "21", "22", "23", "31-33", "42", "44-45", "48-49", "51", "52"),
    *("53", "54", "55", "56", "61", "62", "71", "72", "81", "92"),
)


def word(text: str) -> str:
    """Fold case, spaces and hyphens, so that `Not in business` is `not_in_business`."""
    return "_".join(text.casefold().replace("-", " ").split())


def loose_spelling(text: str) -> str:
    """Fold case, accents, punctuation and leading zeros, as saving a file or retyping may."""
    plain = unicodedata.normalize("NFKD", re.sub(r"^(\d+)[.,]0+$", r"\1", text.strip()))
    folded = "".join(filter(str.isalnum, plain)).casefold()
    return folded.lstrip("0") or folded[:1]


def by_loose_spelling(meanings: Iterable[tuple[str, str]]) -> dict[str, str]:
    """Return what each loose spelling of some texts means, where it can mean one thing only."""
    found: dict[str, set[str]] = {}
    for text, meaning in meanings:
        found.setdefault(loose_spelling(text), set()).add(meaning)
    return {text: meant.pop() for text, meant in found.items() if text and len(meant) == 1}


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'s' * (count != 1)}"
