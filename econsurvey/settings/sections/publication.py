"""The settings of a release: `[disclosure]` and `[publish]`."""

# ruff: noqa: RUF012 (pydantic copies each default)

from datetime import date
from typing import Annotated, Literal

from pydantic import Field, field_validator

from econsurvey.resources import CONFIG
from econsurvey.settings.sections.base import Count, Positive, Section, Text

Cost = Literal["value", "sqrt_value", "cells"]
LANGUAGES = tuple(sorted(path.stem for path in (CONFIG / "words").glob("*.toml")))


class Dominance(Section):
    n: Annotated[int, Field(ge=1, le=100)]
    k: Annotated[float, Field(gt=0, lt=100)]


class DisclosureSettings(Section):
    p: Annotated[float, Field(gt=0, le=100)] = 15
    """No company may be estimable to within this percentage."""
    min_companies: Count = 3
    """A cell with fewer contributors is withheld."""
    dominance: Dominance | None = None
    """With `{ n = 2, k = 90 }`, no two companies may make over 90% of a cell."""
    cost: Cost = "sqrt_value"
    """What complements are chosen to spare."""

    def laxer_than(self, other: "DisclosureSettings") -> list[str]:
        """Name the settings under which this rule may publish what `other` withholds."""
        ours, theirs = self.dominance, other.dominance
        laxer = {
            "p": self.p < other.p,
            "min_companies": self.min_companies < other.min_companies,
            "dominance": theirs and (not ours or ours.n < theirs.n or ours.k > theirs.k),
        }
        return [f"disclosure.{name}" for name, found in laxer.items() if found]


class PublishSettings(Section):
    units: dict[str, str] = {}
    """Each item's unit, for headings."""
    titles: dict[str, Text] = {}
    """Each item's title."""
    scale: Literal[1, 1_000, 1_000_000, 1_000_000_000] | None = None
    """What figures are rounded to and printed in. Unset, the figures decide."""
    unreliable_rse: Positive = 30
    """A higher RSE, in percent, is flagged."""
    agency: str | None = None
    """Who publishes."""
    contact: str | None = None
    """How to reach them."""
    release_date: str | None = None
    """A date, or any text."""
    notes: list[str] = []
    """A text, or a list of them."""
    edition: str | None = None
    """In place of "First release" or "Revised"."""
    language: Text = "en"
    """Or `es` (model-translated), or a file of your own words."""
    synthetic: bool = False
    """Say in the report and the workbook that the data are invented."""
    register_lag: Annotated[int, Field(ge=0, le=20)] | None = None
    """Years from the register to the survey, for the appendix. Unset, 1, or 0 if `{year}` alone
    finds the register."""
    folder: str | None = Field(default=None, exclude=True, repr=False)

    @property
    def file(self) -> str | None:
        """The office's own words, relative to `folder`, which `load_survey` fills in."""
        return None if self.language in LANGUAGES else self.language

    @field_validator("release_date", mode="before")
    @classmethod
    def _date_as_text(cls, value: object) -> object:
        """TOML reads 2025-03-31 without quotes as a date."""
        return value.isoformat()[:10] if isinstance(value, date) else value

    @field_validator("notes", mode="before")
    @classmethod
    def _one_note_as_a_list(cls, value: object) -> object:
        return [value] if isinstance(value, str) else value
