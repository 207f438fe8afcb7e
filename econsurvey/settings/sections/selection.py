"""The settings that shape the sample: `[frame]`, `[design]`, `[nonemployers]`, `[mailing]`."""

# ruff: noqa: RUF012 (pydantic copies each default)

from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import Field, field_validator, model_validator

from econsurvey.geography import DIRECT_USE_STATES
from econsurvey.settings.names import require_known
from econsurvey.settings.sections.base import Count, Positive, Section, Text
from econsurvey.vocabulary import NONEMPLOYER_CATEGORIES

_POSTSTRATA = {8: (3, 3, 1, 1), 7: (3, 2, 1, 1)}


def edition_in(editions: dict[str, int], year: int) -> int | None:
    """Return a survey year's edition of the classification. Each holds until the next."""
    listed = [key for key in editions if int(key) <= year]
    return editions[max(listed, key=int)] if listed else None


class FrameSettings(Section):
    exclude_unknown_state: bool = False
    """Exclude such establishments, instead of refusing the register."""
    exclude_invalid_payroll: bool = False
    """Likewise for a blank or negative payroll."""
    government: list[str] | None = None
    """The values of `ownership` that mean government. Unset, the common words."""
    private: list[str] | None = None
    """Further values that mean private."""
    size: Literal["payroll", "turnover", "employment"] | None = None
    """What the column `payroll` holds. Unset, its name tells."""


class Certainty(Section):
    """A company at or above either threshold is always selected."""

    employment: Positive | None = None
    payroll: Positive | None = None


class DesignSettings(Section):
    method: Literal["stratified", "chromy"] = "stratified"
    """Payroll strata with simple random samples, or probabilities that follow payroll."""
    industries: Text
    """`aces`, `icts`, `naics2`, `naics3`, `naics4`, a level of your system, or a file of
    `naics,industry`."""
    certainty: Certainty = Certainty()
    """Thresholds on `employment`, `payroll` or both; at or above either is certain."""
    target_rse: Positive | dict[str, Positive]
    """Percent, for each industry's payroll; or `{ default = 2.0, "2211" = 1.0 }`."""
    # Left out of a dump at their defaults, as they are from the record of an older frozen sample.
    sample_size: Count | None = Field(default=None, exclude_if=lambda size: size is None)
    """The employers to sample, certainty ones included; the targets move in proportion to fit."""
    rotation_years: int = Field(default=1, ge=1, le=50, exclude_if=lambda years: years == 1)
    """For how many years a company keeps its random number; 1 draws each year independently."""
    strata: Annotated[int, Field(ge=1, le=8)] = 4
    """Stratified: payroll strata in an industry, 1 to 8."""
    collapse: bool = False
    """Stratified: use fewer strata where that needs no larger a sample."""
    max_weight: Annotated[float, Field(ge=1)] | None = None
    """The largest design weight of an employer."""
    kappa: Annotated[float, Field(ge=0)] = 0
    """How far the key item scatters about payroll; `plan` estimates it."""
    direct_states: list[str] = list(DIRECT_USE_STATES)
    """Areas that stand alone; the rest form a balance of each region. Of your own areas, all by
    default."""
    subnational_rse: Positive = 15
    """Chromy: the target for each NAICS3 in each area."""
    complex_certainty: bool = True
    """Chromy: take every company active in two sectors or NAICS4 groups."""
    take_all: Annotated[int, Field(ge=0)] = 15
    """Chromy: take whole a stratum with this many companies or fewer."""
    min_sample: Annotated[int, Field(ge=2)] = 3
    """Chromy: a stratum's least noncertainty sample."""
    naics_edition: dict[str, Annotated[int, Field(ge=1997, le=2999)]] = {}
    """By survey year, as in `{ 2008 = 2002, 2009 = 2007 }`; each holds until the next."""
    folder: str | None = Field(default=None, exclude=True, repr=False)

    @property
    def file(self) -> str | None:
        """The survey's own industry map, relative to `folder`, which `load_survey` fills in."""
        return self.industries if Path(self.industries).suffix else None

    @model_validator(mode="after")
    def _fits_method(self) -> Self:
        if not all(year.isdecimal() for year in self.naics_edition):
            raise ValueError("naics_edition is by survey year, as in { 2008 = 2002, 2009 = 2007 }")
        if self.method == "chromy" and not self.kappa:
            raise ValueError("the chromy method needs a kappa above 0, such as 1")
        if self.method == "chromy" and self.rotation_years > 1:
            raise ValueError(
                "rotation_years keeps each company's random number, but the chromy method walks "
                "a list, so the same numbers would not give the same companies. Remove "
                'rotation_years, or set method = "stratified"'
            )
        return self

    def edition(self, year: int) -> int | None:
        return edition_in(self.naics_edition, year)

    def target_for(self, industry: str) -> float:
        if isinstance(self.target_rse, dict):
            return self.target_rse.get(industry, self.target_rse["default"])
        return self.target_rse

    @property
    def common_target(self) -> float:
        """The target of the industries that have none of their own."""
        return self.target_for("default")

    def at_target(self, common: float) -> Self:
        """Return the design with this common target and no size. The others keep their ratios."""
        base, own = self.common_target, self.target_rse
        changes = {
            "target_rse": {name: common * (target / base) for name, target in own.items()}
            if isinstance(own, dict)
            else common,
            "subnational_rse": common * (self.subnational_rse / base),
            "sample_size": None,
        }
        return self.model_copy(update=changes)


class MailingSettings(Section):
    columns: list[Text] = []
    """The register's columns, such as name and address, that the table `mailing` gives."""


class NonemployerSettings(Section):
    sample_size: Count | dict[str, Annotated[int, Field(ge=2)]] = 15000
    """A total, or a table by category."""
    receipts_floor: Annotated[float, Field(ge=0)] = 1000
    """Sole proprietors with lower receipts are out of scope; unknown receipts stay in."""
    poststrata: Literal[7, 8] | dict[str, Count] = 8
    """8 as in ACES 2007 (3, 3, 1 and 1 by category), 7 as in 2005, or a table of the most for each
    category."""
    poststratum_counts: Literal["auto", "frame", "sample"] = "auto"
    """Where post-stratum sizes come from. `auto` takes the frame, unless updates cover only the
    sample or their share differs from the frame's by five standard errors."""
    closed_pass_weight: bool = False
    """N/r to the letter, which treats closed businesses as nonrespondents and overstates totals."""

    @field_validator("sample_size", "poststrata")
    @classmethod
    def _keys_are_categories(cls, value: int | dict[str, int]) -> int | dict[str, int]:
        if isinstance(value, dict):
            require_known(value, NONEMPLOYER_CATEGORIES, "category")
        return value

    @property
    def poststratum_limits(self) -> dict[str, int]:
        if isinstance(self.poststrata, dict):
            return dict.fromkeys(NONEMPLOYER_CATEGORIES, 1) | self.poststrata
        return dict(zip(NONEMPLOYER_CATEGORIES, _POSTSTRATA[self.poststrata], strict=True))
