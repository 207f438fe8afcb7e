"""What a survey calls its places, its classification and its measure of size.

A release learns these here and nowhere else.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field

from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.methods.frame.hierarchy import NAICS, Hierarchy
from econsurvey.publish.language.words import ENGLISH, Words
from econsurvey.settings.model import Settings


@dataclass(frozen=True)
class Terms:
    """`places` names the nation and each area by its code, in the release's language."""

    nation: str
    places: Mapping[str, str] = field(repr=False)
    area: str
    united_states: bool
    size_measure: str
    hierarchy: Hierarchy = field(repr=False)


def terms_of(settings: Settings, words: Words) -> Terms:
    places, noun = settings.places, settings.geography.area
    return Terms(
        nation=places.nation,
        places=_place_names(places, words),
        # The US tables hold balances beside states, and so speak of areas too.
        area=words.name(noun) if noun else words("labels.area"),
        united_states=places.is_us,
        size_measure=settings.size_measure,
        hierarchy=settings.hierarchy,
    )


def _place_names(places: Geography, words: Words) -> dict[str, str]:
    names = {code: words.name(name) for code, name in places.names.items()}
    rest = "labels.us_balance" if places.is_us else "labels.balance"
    return names | {
        code: words(rest, region=words.name(region)) if region else words("labels.other_areas")
        for code, region in places.balances.items()
    }


US_TERMS = Terms(
    nation=UNITED_STATES.nation,
    places=_place_names(UNITED_STATES, ENGLISH),
    area=ENGLISH("labels.area"),
    united_states=True,
    size_measure="payroll",
    hierarchy=NAICS,
)
