"""A nation's areas and regions. Those of the United States, by postal code, are the default."""

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import cached_property

from econsurvey.vocabulary import NATION, by_loose_spelling, loose_spelling, word

_STATES = (
    ("AL", 1, "Alabama", "South"),
    ("AK", 2, "Alaska", "West"),
    ("AZ", 4, "Arizona", "West"),
    ("AR", 5, "Arkansas", "South"),
    ("CA", 6, "California", "West"),
    ("CO", 8, "Colorado", "West"),
    ("CT", 9, "Connecticut", "Northeast"),
    ("DE", 10, "Delaware", "South"),
    ("DC", 11, "District of Columbia", "South"),
    ("FL", 12, "Florida", "South"),
    ("GA", 13, "Georgia", "South"),
    ("HI", 15, "Hawaii", "West"),
    ("ID", 16, "Idaho", "West"),
    ("IL", 17, "Illinois", "Midwest"),
    ("IN", 18, "Indiana", "Midwest"),
    ("IA", 19, "Iowa", "Midwest"),
    ("KS", 20, "Kansas", "Midwest"),
    ("KY", 21, "Kentucky", "South"),
    ("LA", 22, "Louisiana", "South"),
    ("ME", 23, "Maine", "Northeast"),
    ("MD", 24, "Maryland", "South"),
    ("MA", 25, "Massachusetts", "Northeast"),
    ("MI", 26, "Michigan", "Midwest"),
    ("MN", 27, "Minnesota", "Midwest"),
    ("MS", 28, "Mississippi", "South"),
    ("MO", 29, "Missouri", "Midwest"),
    ("MT", 30, "Montana", "West"),
    ("NE", 31, "Nebraska", "Midwest"),
    ("NV", 32, "Nevada", "West"),
    ("NH", 33, "New Hampshire", "Northeast"),
    ("NJ", 34, "New Jersey", "Northeast"),
    ("NM", 35, "New Mexico", "West"),
    ("NY", 36, "New York", "Northeast"),
    ("NC", 37, "North Carolina", "South"),
    ("ND", 38, "North Dakota", "Midwest"),
    ("OH", 39, "Ohio", "Midwest"),
    ("OK", 40, "Oklahoma", "South"),
    ("OR", 41, "Oregon", "West"),
    ("PA", 42, "Pennsylvania", "Northeast"),
    ("RI", 44, "Rhode Island", "Northeast"),
    ("SC", 45, "South Carolina", "South"),
    ("SD", 46, "South Dakota", "Midwest"),
    ("TN", 47, "Tennessee", "South"),
    ("TX", 48, "Texas", "South"),
    ("UT", 49, "Utah", "West"),
    ("VT", 50, "Vermont", "Northeast"),
    ("VA", 51, "Virginia", "South"),
    ("WA", 53, "Washington", "West"),
    ("WV", 54, "West Virginia", "South"),
    ("WI", 55, "Wisconsin", "Midwest"),
    ("WY", 56, "Wyoming", "West"),
)
_TERRITORIES = (
    ("AS", 60, "American Samoa"),
    ("GU", 66, "Guam"),
    ("MP", 69, "Northern Mariana Islands"),
    ("PR", 72, "Puerto Rico"),
    ("UM", 74, "U.S. Minor Outlying Islands"),
    ("VI", 78, "U.S. Virgin Islands"),
)

# The states that the Annual Integrated Economic Survey publishes by themselves.
DIRECT_USE_STATES = (
    *("MA", "NJ", "NY", "PA"),
    *("IL", "IN", "MI", "MN", "MO", "OH", "WI"),
    *("FL", "GA", "MD", "NC", "TN", "TX", "VA"),
    *("AZ", "CA", "CO", "OR", "WA"),
)

STATES = tuple(state[0] for state in _STATES)
TERRITORIES = tuple(territory[0] for territory in _TERRITORIES)
FIPS = {place[0]: place[1] for place in (*_STATES, *_TERRITORIES)}
NAMES = {place[0]: place[2] for place in (*_STATES, *_TERRITORIES)}
REGION_OF = {state[0]: state[3] for state in _STATES}
REGIONS = {
    region: tuple(state for state in STATES if REGION_OF[state] == region)
    for region in ("Northeast", "Midwest", "South", "West")
}
BALANCE = "balance_"
MULTI_STATE = "multi_state"
# The fault and the remedy, where `postal_code` finds none.
UNKNOWN_STATE = ("the state is unknown", "Give a postal code, a name or a FIPS number.")


def _letters(text: str) -> str:
    return "".join(filter(str.isalpha, text)).upper()


_BY_FIPS = {str(number): code for code, number in FIPS.items()}
_BY_WORD = {
    **{code: code for code in NAMES},
    **{_letters(name): code for code, name in NAMES.items()},
    "WASHINGTONDC": "DC",
    "VIRGINISLANDS": "VI",
    "UNITEDSTATESVIRGINISLANDS": "VI",
}
_TERRITORY_BY_ISO = {"ASM": "AS", "GUM": "GU", "MNP": "MP", "PRI": "PR", "UMI": "UM", "VIR": "VI"}
_UNITED_STATES = {"US", "USA", "USOFA", "UNITEDSTATES", "UNITEDSTATESOFAMERICA", "DOMESTIC"}
_UNITED_STATES_ISO_NUMBER = "840"


def postal_code(text: str) -> str | None:
    """Return the state or territory named by a postal code, a name or a FIPS number, if any."""
    if any(map(str.isdigit, text)):
        return _BY_FIPS.get(re.sub(r"[.,]0+$", "", text.strip()).lstrip("0"))
    return _BY_WORD.get(_letters(text))


def is_united_states(country: str) -> bool:
    """Say whether a country's name or code means the United States, territories apart."""
    return (
        _letters(country).removeprefix("THE") in _UNITED_STATES
        or country.removesuffix(".0") == _UNITED_STATES_ISO_NUMBER
    )


def territory_code(country: str) -> str | None:
    """Return the postal code of a territory that was written as a country, if it is one."""
    letters = _letters(country)
    code = _TERRITORY_BY_ISO.get(letters) or _BY_WORD.get(letters)
    return code if code in TERRITORIES else None


@dataclass(frozen=True)
class Geography:
    """`listed` holds each area's code, name and region, which may be empty.

    Where none is listed, every business lies in one area that has the nation's code.
    """

    nation: str
    name: str
    noun: str
    listed: tuple[tuple[str, ...], ...] = ()

    @cached_property
    def is_us(self) -> bool:
        """Whether the areas are the states, which are also known by their FIPS numbers."""
        return self.listed == _LISTED_STATES

    @property
    def territories(self) -> tuple[str, ...]:
        """Known areas that are out of scope."""
        return TERRITORIES if self.is_us else ()

    @cached_property
    def codes(self) -> tuple[str, ...]:
        return tuple(code for code, _, _ in self.listed) or (self.nation,)

    @cached_property
    def balances(self) -> dict[str, str]:
        """The region that each balance is the rest of; empty for the areas that have none."""
        return {_balance(region): region for _, _, region in self.listed}

    @cached_property
    def names(self) -> dict[str, str]:
        """The name of all that a table's `geography` can hold."""
        article = "the " * self.is_us
        rest = {
            code: f"Rest of {article}{region}" if region else "All other areas"
            for code, region in self.balances.items()
        }
        return {self.nation: self.name, **{c: name or c for c, name, _ in self.listed}, **rest}

    @property
    def unknown(self) -> tuple[str, str]:
        """The fault and the remedy, where `read` finds no area."""
        own = "Give a code or a name that the file in `geography.areas` lists."
        return UNKNOWN_STATE if self.is_us else (f"the {self.noun} is unknown", own)

    def read(self, text: str) -> str | None:
        """Return the area that a code or a name stands for, if any."""
        if self.is_us:
            return postal_code(text)
        if not self.listed:
            return self.nation
        return text if text in self._exactly else self._loosely.get(loose_spelling(text))

    def published(self, direct: Collection[str]) -> dict[str, str]:
        """Return where each area is published: by itself if `direct`, else in a balance."""
        found = {c: c if c in direct else _balance(region) for c, _, region in self.listed}
        return found or {self.nation: self.nation}

    def by_region(self, direct: Collection[str]) -> list[str]:
        """Return the published areas, region by region."""
        published = self.published(direct)
        regions = REGIONS if self.is_us else sorted(self.balances.values())
        members = ({published[c] for c, _, own in self.listed if own == r} for r in regions)
        return [area for region in members for area in sorted(region)] or [self.nation]

    @cached_property
    def _exactly(self) -> frozenset[str]:
        return frozenset(self.codes)

    @cached_property
    def _loosely(self) -> dict[str, str]:
        by_name = by_loose_spelling((name, code) for code, name, _ in self.listed)
        return by_name | by_loose_spelling((code, code) for code in self.codes)


def _balance(region: str) -> str:
    return BALANCE + (word(region) or "other")


_LISTED_STATES = tuple((code, name, region) for code, _, name, region in _STATES)
UNITED_STATES = Geography(NATION, "United States", "state", _LISTED_STATES)


def areas(direct_states: Collection[str]) -> dict[str, str]:
    """Return each state's area: itself if it is of direct use, else the balance of its region."""
    return UNITED_STATES.published(direct_states)
