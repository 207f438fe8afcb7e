"""What a survey calls its places, its classification and its measure of size.

A release learns these here and nowhere else.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from econsurvey.geography import NAMES, REGIONS
from econsurvey.methods.estimation.levels import NAICS_DIGITS
from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.settings.model import Settings
from econsurvey.vocabulary import NATION

BALANCE = "balance_"


@dataclass(frozen=True)
class Terms:
    """All words are in the release's language.

    Attributes:
        places: The name of the nation and of each area, by code.
        levels: The classification's levels below the sector, from the broadest.
        left_out: The activities out of scope, or None for those that NAICS surveys leave out.
    """

    nation: str
    places: Mapping[str, str] = field(repr=False)
    area: str
    size: str
    size_measure: str
    system: str
    levels: tuple[str, ...]
    left_out: tuple[str, ...] | None

    @property
    def united_states(self) -> bool:
        return self.nation == NATION


def terms_of(settings: Settings | None, words: Words) -> Terms:
    """Without settings, return those of a survey in the United States."""
    names = {NATION: "United States", **NAMES}
    balances = {
        f"{BALANCE}{region.lower()}": words("labels.us_balance", region=words.name(region))
        for region in REGIONS
    }
    return Terms(
        nation=NATION,
        places={code: words.name(name) for code, name in names.items()} | balances,
        area=words("labels.area"),
        size=words("size.payroll"),
        size_measure="payroll",
        system="naics",
        levels=tuple(NAICS_DIGITS),
        left_out=None,
    )


US_TERMS = terms_of(None, ENGLISH)
