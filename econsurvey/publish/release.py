"""All that the public may see of a revision. Every public file is made from this alone."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import pandas as pd

from econsurvey.publish.imprint import Imprint
from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.publish.terms import US_TERMS, Terms

WITHHELD = "D"
ZERO = "-"
ROUNDS_TO_ZERO = "Z"
NOT_APPLICABLE = "X"
NOT_AVAILABLE = "NA"
UNRELIABLE = "U"
IMPUTATION_RATE = "imputation_rate"

FLAG_WORDS = {
    WITHHELD: "flags.withheld",
    ZERO: "flags.zero",
    ROUNDS_TO_ZERO: "flags.rounds_to_zero",
    NOT_APPLICABLE: "flags.not_applicable",
    NOT_AVAILABLE: "flags.not_available",
    UNRELIABLE: "flags.unreliable",
}
FLAG_MEANINGS = {flag: ENGLISH(key) for flag, key in FLAG_WORDS.items()}


@dataclass(frozen=True)
class Item:
    """`scale` is the printed unit (1e6 for millions), and `unit` says it ("millions of dollars").

    `parts` are the items or totals that it adds up; a reported item has none. A ratio has its two
    `sides`, and is printed with `decimals`.
    """

    name: str
    title: str
    unit: str
    scale: float
    parts: tuple[str, ...]
    sides: tuple[str, ...] = ()
    decimals: int = 0


@dataclass(frozen=True)
class Slices:
    """`breakdowns` gives each one's title by its level, and `groups` what each group lists.

    The breakdowns that are `summed` class a company by the sum over its establishments.
    """

    breakdowns: Mapping[str, str] = field(default_factory=dict)
    groups: Mapping[str, Sequence[str]] = field(default_factory=dict)
    group_level: str = ""
    summed: Sequence[str] = ()

    @property
    def levels(self) -> list[str]:
        return [self.group_level] * bool(self.groups) + [*self.breakdowns]


@dataclass(frozen=True)
class Release:
    """Figures are in the survey's own units, already rounded to a multiple of their item's scale.

    Attributes:
        cells: segment, level, code, geography, item, title, parent (the code one level up),
            estimate, se, rse, lower, upper and flag, one of FLAG_MEANINGS or empty. Every figure
            is blank where the flag is WITHHELD, NOT_APPLICABLE or NOT_AVAILABLE. A year that
            was imputed has its IMPUTATION_RATE too.
        prior: The same for last year, as revised and perhaps `restated`; None in a first year.
        changes: The keys, with difference and percent_change, each with its _se, _lower and
            _upper; significant (of the percent change, if there is one), difference_significant,
            tested and flag. If either year is withheld, so is all of the change, and it is not
            tested.
        symmetric: Whether each interval is the estimate ± `multiplier` standard errors.
        facts: Counts and rates for the methodology appendix; see `methodology_facts`.
        history: The key item's national total in earlier years, as it was released.
        revision: The store's number, which is not printed. The public sees `imprint.edition`.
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
    imprint: Imprint = field(default_factory=Imprint)
    words: Words = ENGLISH
    terms: Terms = US_TERMS
    history: pd.DataFrame | None = None
    slices: Slices = field(default_factory=Slices)

    def say(self, key: str, /, **values: object) -> str:
        """Fill one of the `words`. What is the same throughout the release need not be given."""
        words = self.words
        level = words.marked(self.confidence.removesuffix("%"))
        throughout = {
            "year": self.year,
            "prior_year": self.year - 1,
            "confidence": words("format.percent", number=level),
            "multiplier": words.short(self.multiplier),
            "size": words(f"size.{self.terms.size_measure}"),
            "area": self.terms.area,
        }
        return words(key, **throughout | values)

    def warned(self, title: str) -> str:
        """Add to a title that the data are synthetic, if they are."""
        return self.say("imprint.synthetic_title", title=title) if self.imprint.synthetic else title
