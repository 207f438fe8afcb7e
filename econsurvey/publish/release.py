"""All that the public may see of a revision. Every public file is made from this alone."""

from dataclasses import dataclass

import pandas as pd

WITHHELD = "D"
ZERO = "-"
ROUNDS_TO_ZERO = "Z"
NOT_APPLICABLE = "X"
NOT_AVAILABLE = "NA"
UNRELIABLE = "U"

FLAG_MEANINGS = {
    WITHHELD: "Withheld to avoid disclosing data for individual companies; it is included in "
    "higher-level totals.",
    ZERO: "Zero.",
    ROUNDS_TO_ZERO: "Not zero, but less than half the unit shown.",
    NOT_APPLICABLE: "Not applicable.",
    NOT_AVAILABLE: "Not available: no company in the sample reported this.",
    UNRELIABLE: "Unreliable: its error is large, poorly measured or withheld, or much of it went "
    "unreported. Use it with caution. A 0 here says only that no sampled company reported any.",
}


@dataclass(frozen=True)
class Item:
    """`scale` is the printed unit (1e6 for millions), and `unit` says it ("millions of dollars").

    `parts` are the items or totals that it adds up; a reported item has none.
    """

    name: str
    title: str
    unit: str
    scale: float
    parts: tuple[str, ...]


@dataclass(frozen=True)
class Release:
    """Figures are in the survey's own units, already rounded to a multiple of their item's scale.

    Attributes:
        cells: segment, level, code, geography, item, title, parent (the code one level up),
            estimate, se, rse, lower, upper and flag, one of FLAG_MEANINGS or empty. Every figure
            is blank where the flag is WITHHELD, NOT_APPLICABLE or NOT_AVAILABLE.
        prior: The same for last year, as revised and perhaps `restated`; None in a first year.
        changes: The keys, with difference and percent_change, each with its _se, _lower and
            _upper; significant (of the percent change, if there is one), difference_significant,
            tested and flag. If either year is withheld, so is all of the change, and it is not
            tested.
        symmetric: Whether each interval is the estimate ± `multiplier` standard errors.
        facts: Counts and rates for the methodology appendix; see `methodology_facts`.
    """

    title: str
    year: int
    revision: int
    key_item: str
    items: dict[str, Item]
    confidence: str
    multiplier: float
    additive: bool
    cells: pd.DataFrame
    prior: pd.DataFrame | None
    changes: pd.DataFrame | None
    restated: bool
    facts: dict[str, object]
    symmetric: bool = True
