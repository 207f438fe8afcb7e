"""The settings behind the figures: from `[responses]` and `[estimation]` to `[changes]`."""

# ruff: noqa: RUF012 (pydantic copies each default)

import math
from itertools import pairwise
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from econsurvey.settings.names import RESERVED_COLUMNS, require_known
from econsurvey.settings.sections.base import Count, Positive, Section, Text
from econsurvey.vocabulary import ADOPTED

Level = Text  # which levels exist depends on the classification
ResponseClass = Literal["respondent", "nonrespondent", "not_in_business", "duplicate"]
MOST_CLASSES = 1000


class ResponseSettings(Section):
    statuses: dict[str, ResponseClass] = {}
    """Your codes, as in `{ OOB = "not_in_business" }`."""
    sufficient: list[Text] = []
    """A value in any of these items makes a respondent. Unset, those that all sectors report."""
    blank_item: Literal["zero", "nonrespondent", "error"] = "zero"
    """What a respondent's blank means. With imputation on, `zero` imputes it."""
    blank_is_zero: list[Text] = []
    """Items whose blank means none, and is neither imputed nor flagged."""
    allow_negative: list[Text] = []
    """Items that may be negative."""
    link: Literal["company", "establishment"] = "company"
    """With `establishment`, a row takes its company, industry and state from the frame."""
    absent: Literal["nonrespondent", "zero"] = "nonrespondent"
    """What a sampled company with no row is; `zero` suits an administrative source."""
    new_establishments: Literal["count", "set_aside"] | None = None
    """Those that the register lacks. Unset, they count unless `absent = "zero"`."""

    @property
    def counts_new_establishments(self) -> bool:
        """Unless told otherwise, a survey in which absence means zero follows a fixed list."""
        if self.new_establishments:
            return self.new_establishments == "count"
        return self.absent != "zero"


class BreakdownSettings(Section):
    column: Text
    """The column of the register, or of an adopted sample, under our name or the file's."""
    bounds: list[Positive] = []
    """Where each size class after the first begins; without them, each value is a class."""
    combine: Literal["sum", "main"] = "sum"
    """Whether `bounds` apply to a company's sum, or it takes the class with most of its payroll."""

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        if any(low >= high for low, high in pairwise(self.bounds)):
            raise ValueError("bounds should rise, as in [50, 250]")
        if len(self.bounds) >= MOST_CLASSES:
            raise ValueError(f"the limit is {MOST_CLASSES:,} classes; give fewer bounds")
        return self

    @property
    def is_summed(self) -> bool:
        return bool(self.bounds) and self.combine == "sum"


class EstimationSettings(Section):
    items: Annotated[list[Text], Field(min_length=1)]
    """Columns of the responses. Setting it clears the preset's totals, key item, sectors and
    headings."""
    money: list[Text] | None = None
    """The items that `units` scales. Unset, they are guessed from names and headings, with a
    warning where in doubt."""
    totals: dict[str, Annotated[list[Text], Field(min_length=1)]] = {}
    """Sums of items and earlier totals, as in `{ total = ["a", "b"] }`."""
    key_item: Text | None = None
    """What outliers and the coverage rate are judged on. Of your own items, the first by
    default."""
    item_sectors: dict[str, Annotated[list[Text], Field(min_length=1)]] = {}
    """Items that only some sectors report, as in `{ inventories = ["42"] }`."""
    estimator: Literal["ht", "ratio", "calibrated"] = "ht"
    """`ht` is Horvitz-Thompson."""
    levels: list[Level] = ["sector", "industry"]
    """National levels besides the total: `sector`, `industry`, or levels of the classification."""
    geography_levels: list[Level] = []
    """Levels, `total` among them, that are also given by area."""
    breakdowns: dict[Text, BreakdownSettings] = {}
    """Further levels by name, each dividing the employers by a column of the register."""
    groups: dict[Text, Annotated[list[Text], Field(min_length=1)]] = {}
    """Sums of industries by name, each listing industries or codes at any level."""
    ratios: dict[Text, Annotated[list[Text], Field(min_length=2, max_length=2)]] = {}
    """Further items by name, each a numerator and a denominator among the items and totals."""
    outliers: Literal["mse", "none"] = "mse"
    """`mse` lowers the weights of outliers."""
    outlier_years: list[int] = []
    """Earlier years in the store that set the outlier limit, in place of this one."""
    min_respondents: Count = 2
    """An adjustment cell with a nonrespondent and fewer respondents is merged."""

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        names = self.published_items
        if repeated := sorted({name for name in names if names.count(name) > 1}):
            raise ValueError(f"{repeated[0]!r} is named twice among the items and totals")
        if reserved := sorted(RESERVED_COLUMNS.intersection(names)):
            raise ValueError(
                f"an item cannot be called {reserved[0]!r}; choose another name, and map it to "
                "the file's column under [columns.responses]"
            )
        defined = list(self.items)
        for total, parts in self.totals.items():
            require_known(parts, defined, f"part of {total}")
            if len(set(parts)) < len(parts):
                raise ValueError(f"the total {total!r} lists a part twice")
            defined.append(total)
        require_known([self.key], names, "key_item")
        require_known(self.money or (), self.items, "item in money")
        require_known(self.item_sectors, self.items, "item in item_sectors")
        general = {self.key, *(part for parts in self.totals.values() for part in parts)}
        if limited := sorted(general.intersection(self.item_sectors)):
            raise ValueError(
                f"only some sectors report {limited[0]!r}, so it cannot be the key item or part "
                "of a total"
            )
        return self

    @model_validator(mode="after")
    def _ratios_fit(self) -> Self:
        for name, sides in self.ratios.items():
            if name in self.published_items or name == "default":
                raise ValueError(f"the ratio {name!r} needs a name that no item or total has")
            require_known(sides, self.published_items, f"item in the ratio {name}")
            if sides[0] == sides[1]:
                raise ValueError(f"the ratio {name!r} divides an item by itself")
        return self

    @property
    def slices(self) -> list[tuple[str, object]]:
        """The breakdowns, groups and ratios, in the order of their cells."""
        breakdowns = {name: each.model_dump() for name, each in self.breakdowns.items()}
        return [*breakdowns.items(), *self.groups.items(), *self.ratios.items()]

    @property
    def key(self) -> str:
        """The item that outliers and the coverage rate are judged on."""
        return self.key_item or self.items[0]

    @property
    def published_items(self) -> list[str]:
        return [*self.items, *self.totals]

    @property
    def parts(self) -> dict[str, list[str]]:
        """The reported items that each published item adds up."""
        parts = {item: [item] for item in self.items}
        for total, terms in self.totals.items():
            parts[total] = [item for term in terms for item in parts[term]]
        return parts


class CalibrationSettings(Section):
    level: Level = "industry"
    """The level of the domains whose payroll the calibrated weights match."""
    by_area: bool | None = None
    """Whether each published area is matched too; by default, if there are tables by area."""
    bounds: Annotated[list[float], Field(min_length=2, max_length=2)] = [0.3, 3.0]
    """The least and the most by which calibration may multiply a weight."""
    min_respondents: Annotated[int, Field(ge=2)] = 5
    """A domain with fewer noncertainty respondents than this is merged."""

    @model_validator(mode="after")
    def _bounds_fit(self) -> Self:
        if not 0 <= self.bounds[0] < 1 < self.bounds[1] <= 100:
            raise ValueError(
                "bounds must lie to each side of 1, from 0 to 100; give them as in [0.3, 3.0]"
            )
        return self


class VarianceSettings(Section):
    method: Literal["jackknife", "doubled_half", "antal_tille", "syg"] = "jackknife"
    """One that does not suit the design is refused."""
    approximation: Literal["simple", "hajek", "joint"] = "simple"
    """For `antal_tille`."""
    exact_joint_up_to: Annotated[int, Field(ge=2)] = 3000
    """The largest stratum sample whose joint probabilities are exact."""
    replicates: Annotated[int, Field(ge=2, le=5000)] = 50
    """Jackknife groups or bootstrap replicates, 2 to 5,000."""
    nonresponse: bool = True
    """Include the variance due to nonresponse."""
    multiplier: Positive = 1.6
    """Standard errors on each side. Setting it alone chooses the symmetric interval."""
    # The presets choose "frame". Revisions that were stored without this setting were symmetric.
    interval: Literal["frame", "symmetric"] = "symmetric"
    """Our `frame` interval, or the Census Bureau's `symmetric` one."""

    @property
    def z(self) -> float:
        """The multiplier of the interval in force. Only the Bureau's own keeps its rounded 1.6."""
        return 1.645 if (self.interval, self.multiplier) == ("frame", 1.6) else self.multiplier

    @property
    def confidence(self) -> str:
        """The intervals' level in words. The Census Bureau rounds the 1.645 of 90% to 1.6."""
        level = 100 * math.erf(self.multiplier / math.sqrt(2))
        return "90%" if self.multiplier == 1.6 else f"{level:.3g}%"


class ChangeSettings(Section):
    compare: bool = True
    """Compare with the prior year whenever the store has it."""


def unsuitable(variance: str, design: str, approximation: str = "simple") -> str | None:
    """Return why a variance method does not suit a design method, or None if it does."""
    if variance == "jackknife" and design == "chromy":
        return (
            "the delete-a-group jackknife is built for simple random samples within strata, and "
            "a Chromy sample has unequal probabilities; use doubled_half, antal_tille or syg"
        )
    needs_pairs = variance == "syg" or (variance, approximation) == ("antal_tille", "joint")
    if needs_pairs and design == ADOPTED:
        return (
            f"{variance} here rests on joint probabilities, which a sample drawn elsewhere does "
            "not give; use jackknife or doubled_half"
        )
    if needs_pairs and design != "chromy":
        return (
            f"{variance} here rests on the joint probabilities of Chromy's method, which this "
            "design does not use; use jackknife or doubled_half"
        )
    return None
