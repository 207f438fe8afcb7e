"""`[classification]` and `[geography]`: the office's industries and areas.

Where one names a file, `inputs.own_tables` puts its rows in `rows`. A revision's settings so hold
all that its codes meant, whatever later happens to the file.
"""

import csv
from abc import abstractmethod
from functools import cache, lru_cache
from typing import TYPE_CHECKING, Annotated, Any

from pydantic import Field, field_validator

from econsurvey.errors import SettingsError
from econsurvey.geography import UNITED_STATES, Geography
from econsurvey.resources import CONFIG
from econsurvey.settings.sections.base import Section, Text
from econsurvey.vocabulary import NATION

if TYPE_CHECKING:
    from econsurvey.methods.frame.hierarchy import Hierarchy

SYSTEMS = ("naics", "isic4", "nace2")
US_AREAS, NO_AREAS = "us", "none"
Rows = tuple[tuple[str, ...], ...]


class _WithFile(Section):
    rows: list[list[str]] | None = Field(default=None, repr=False)
    folder: str | None = Field(default=None, exclude=True, repr=False)

    @property
    @abstractmethod
    def file(self) -> str | None: ...

    @property
    def is_unread(self) -> bool:
        return self.file is not None and self.rows is None

    def _read_rows(self) -> Rows:
        if self.is_unread:
            raise SettingsError(
                f"{self.file} is not read yet. Use SurveyInputs(survey, year).survey.settings."
            )
        return tuple(map(tuple, self.rows or ()))


class ClassificationSettings(_WithFile):
    system: Text = SYSTEMS[0]
    """Or `isic4`, `nace2`, or a file of `code,parent,title`."""
    out_of_scope: list[Text] | None = None
    """Codes at any level. Under NAICS they replace the Census Bureau's exclusions."""
    lost_zeros: bool | None = None
    """Outside NAICS: whether a code one digit short has lost its leading zero."""
    digits: Annotated[int, Field(ge=3, le=8)] = 4
    """The length of the register's codes, for `lost_zeros`."""

    @field_validator("out_of_scope", mode="before")
    @classmethod
    def _numbers_are_codes(cls, codes: Any) -> Any:
        listed = isinstance(codes, list)
        return [str(c) if type(c) is int else c for c in codes] if listed else codes

    @property
    def file(self) -> str | None:
        return None if self.system in SYSTEMS else self.system

    @property
    def hierarchy(self) -> "Hierarchy":
        scope = None if self.out_of_scope is None else tuple(self.out_of_scope)
        rows = self._read_rows()
        return _hierarchy(self.system, scope, self.lost_zeros, self.digits, rows)


class GeographySettings(_WithFile):
    nation: Text | None = None
    """The nation's code in the tables, in place of `US`. An ISO code also tells which `country` is
    home."""
    name: Text | None = None
    """The nation's name in the release."""
    areas: Text | None = None
    """A file of `code,name,region`, or `none`, or `us`. Unset, the US states."""
    area: Text | None = None
    """What one area is called."""

    @property
    def file(self) -> str | None:
        return None if self.areas in (None, US_AREAS, NO_AREAS) else self.areas

    @property
    def has_states(self) -> bool:
        return self.areas in (None, US_AREAS)

    @property
    def places(self) -> Geography:
        listed = UNITED_STATES.listed if self.has_states else self._read_rows()
        nation = self.nation or NATION
        # Areas of its own, in a nation that is not named, do not make an office American.
        named = country_names(nation)[3:] if self.nation else [UNITED_STATES.name] * self.has_states
        name = self.name or next(iter(named), self.nation or "The nation")
        return _places(nation, name, self.area or ("state" if self.has_states else "area"), listed)


@cache
def country_names(nation: str) -> tuple[str, ...]:
    """Return the three ISO codes of the country that `nation` stands for, and then its names."""
    if nation == NATION:
        return NATION, "USA", "840", UNITED_STATES.name
    with (CONFIG / "countries.csv").open(encoding="utf-8", newline="") as file:
        rows = ((*codes, *names.split("|")) for *codes, names in csv.reader(file))
        return next((row for row in rows if nation.upper() in row[:3]), ())


_places = lru_cache(maxsize=16)(Geography)


@lru_cache(maxsize=16)
def _hierarchy(
    system: str, scope: tuple[str, ...] | None, lost_zeros: bool | None, digits: int, rows: Rows
) -> "Hierarchy":
    # This imports pandas, which a command that only reads the settings does not wait for.
    from econsurvey.methods.frame.systems import hierarchy_of

    return hierarchy_of(system, scope, rows, lost_zeros=lost_zeros, digits=digits)
