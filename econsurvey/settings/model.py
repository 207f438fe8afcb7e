"""Every setting of `survey.toml`, with its type, its range and the default that presets share."""

# ruff: noqa: RUF012 (pydantic copies each default)

import math
from datetime import datetime
from typing import Annotated, Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, field_serializer, field_validator, model_validator

from econsurvey.geography import DIRECT_USE_STATES, STATES
from econsurvey.inputs.database_url import is_url, without_secrets
from econsurvey.settings.gates import GateSettings
from econsurvey.settings.names import INPUT_COLUMNS, RESERVED_COLUMNS, require_known
from econsurvey.settings.schedule import OPERATIONS, require_timing, require_zone
from econsurvey.settings.section import Count, Positive, Section, Text
from econsurvey.vocabulary import ADOPTED, NONEMPLOYER_CATEGORIES, SECTORS

Level = Literal["total", "sector", "industry", "naics3", "naics4", "naics6"]
Unit = Literal["dollars", "thousands", "millions"]
ResponseClass = Literal["respondent", "nonrespondent", "not_in_business", "duplicate"]

_UNIT_FACTORS = {"dollars": 1, "thousands": 1_000, "millions": 1_000_000}
_MONEY = {"register": ["payroll"], "sample": ["payroll"], "nonemployers": ["receipts"]}
_POSTSTRATA = {8: (3, 3, 1, 1), 7: (3, 2, 1, 1)}


class FormatSettings(Section):
    """How one input is written, where its files do not settle that."""

    decimal: Literal[".", ","] | None = None
    encoding: Text | None = None
    delimiter: Annotated[str, Field(pattern=r"^[\t !#-/:-@\\^`|~]$")] | None = None
    missing: Text | None = None
    sheet: Text | Count | None = None
    header_row: Count | None = None
    value_labels: bool | None = None
    table: Text | None = None
    query: Text | None = None
    password_env: Text | None = None

    @field_validator("encoding")
    @classmethod
    def _known_encoding(cls, name: str) -> str:
        try:
            "a".encode(name or "ascii")
        except (LookupError, ValueError):
            raise ValueError(f"{name!r} is not an encoding, such as 'utf-8' or 'cp1252'") from None
        return name


class FrameSettings(Section):
    exclude_unknown_state: bool = False
    exclude_invalid_payroll: bool = False
    government: list[str] | None = None
    private: list[str] | None = None


class Certainty(Section):
    """A company at or above either threshold is always selected."""

    employment: Positive | None = None
    payroll: Positive | None = None


class DesignSettings(Section):
    method: Literal["stratified", "chromy"] = "stratified"
    industries: Text
    certainty: Certainty = Certainty()
    target_rse: Positive | dict[str, Positive]
    strata: Annotated[int, Field(ge=1, le=8)] = 4
    collapse: bool = False
    max_weight: Annotated[float, Field(ge=1)] | None = None
    kappa: Annotated[float, Field(ge=0)] = 0
    direct_states: list[str] = list(DIRECT_USE_STATES)
    subnational_rse: Positive = 15
    complex_certainty: bool = True
    take_all: Annotated[int, Field(ge=0)] = 15
    min_sample: Annotated[int, Field(ge=2)] = 3
    naics_edition: dict[str, Annotated[int, Field(ge=1997, le=2999)]] = {}

    @model_validator(mode="after")
    def _fits_method(self) -> Self:
        require_known(self.direct_states, STATES, "state in direct_states")
        if not all(year.isdecimal() for year in self.naics_edition):
            raise ValueError("naics_edition is by survey year, as in { 2008 = 2002, 2009 = 2007 }")
        if self.method == "chromy" and not self.kappa:
            raise ValueError("the chromy method needs a kappa above 0, such as 1")
        return self

    def edition(self, year: int) -> int | None:
        """Return a survey year's edition of NAICS. One that is listed holds until the next."""
        listed = [key for key in self.naics_edition if int(key) <= year]
        return self.naics_edition[max(listed, key=int)] if listed else None

    def target_for(self, industry: str) -> float:
        if isinstance(self.target_rse, dict):
            return self.target_rse.get(industry, self.target_rse["default"])
        return self.target_rse


class NonemployerSettings(Section):
    sample_size: Count | dict[str, Annotated[int, Field(ge=2)]] = 15000
    receipts_floor: Annotated[float, Field(ge=0)] = 1000
    poststrata: Literal[7, 8] | dict[str, Count] = 8
    poststratum_counts: Literal["auto", "frame", "sample"] = "auto"
    closed_pass_weight: bool = False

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


class ResponseSettings(Section):
    statuses: dict[str, ResponseClass] = {}
    sufficient: list[Text] = []
    blank_item: Literal["zero", "nonrespondent", "error"] = "zero"
    allow_negative: list[Text] = []
    link: Literal["company", "establishment"] = "company"
    absent: Literal["nonrespondent", "zero"] = "nonrespondent"


class EstimationSettings(Section):
    items: Annotated[list[Text], Field(min_length=1)]
    totals: dict[str, Annotated[list[Text], Field(min_length=1)]] = {}
    key_item: Text | None = None
    item_sectors: dict[str, Annotated[list[Text], Field(min_length=1)]] = {}
    estimator: Literal["ht", "ratio"] = "ht"
    levels: list[Level] = ["sector", "industry"]
    geography_levels: list[Level] = []
    outliers: Literal["mse", "none"] = "mse"
    outlier_years: list[int] = []
    min_respondents: Count = 2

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
        require_known(self.item_sectors, self.items, "item in item_sectors")
        for sectors in self.item_sectors.values():
            require_known(sectors, SECTORS, "sector")
        general = {self.key, *(part for parts in self.totals.values() for part in parts)}
        if limited := sorted(general.intersection(self.item_sectors)):
            raise ValueError(
                f"only some sectors report {limited[0]!r}, so it cannot be the key item or part "
                "of a total"
            )
        return self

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


class VarianceSettings(Section):
    method: Literal["jackknife", "doubled_half", "antal_tille", "syg"] = "jackknife"
    approximation: Literal["simple", "hajek", "joint"] = "simple"
    exact_joint_up_to: Annotated[int, Field(ge=2)] = 3000
    replicates: Annotated[int, Field(ge=2, le=5000)] = 50
    nonresponse: bool = True
    multiplier: Positive = 1.6

    @property
    def confidence(self) -> str:
        """The intervals' level in words. The Census Bureau rounds the 1.645 of 90% to 1.6."""
        level = 100 * math.erf(self.multiplier / math.sqrt(2))
        return "90%" if self.multiplier == 1.6 else f"{level:.3g}%"


class ChangeSettings(Section):
    compare: bool = True


class DisclosureSettings(Section):
    p: Annotated[float, Field(gt=0, le=100)] = 15
    min_companies: Count = 3


class PublishSettings(Section):
    units: dict[str, str] = {}
    titles: dict[str, Text] = {}
    scale: Literal[1, 1_000, 1_000_000, 1_000_000_000] | None = None
    unreliable_rse: Positive = 30


class NotifySettings(Section):
    webhook: Annotated[str, Field(pattern="^https?://")] | None = None


class ComputeSettings(Section):
    workers: Count | None = None
    processes: bool = False
    scheduler: Text | None = None
    tls_ca_file: Text | None = None
    tls_cert: Text | None = None
    tls_key: Text | None = None
    patience_seconds: Positive = 300


class ScheduleSettings(Section):
    timezone: str = "UTC"
    select: str | int | None = None
    estimate: str | int | None = None
    cycle: str | int | None = None
    year_offset: int | dict[str, int] = -1
    missing_inputs: Literal["fail", "wait"] = "fail"
    poll_seconds: Positive = 300
    wait_hours: Positive = 72

    @field_validator("timezone")
    @classmethod
    def _is_zone(cls, value: str) -> str:
        require_zone(value)
        return value

    @field_validator("select", "estimate", "cycle")
    @classmethod
    def _is_timing(cls, value: str | int | None) -> str | int | None:
        if value is not None:
            require_timing(value)
        return value

    @field_validator("year_offset")
    @classmethod
    def _keys_are_operations(cls, value: int | dict[str, int]) -> int | dict[str, int]:
        if isinstance(value, dict):
            require_known(value, OPERATIONS, "deployment")
        return value

    def survey_year(self, operation: str, scheduled: datetime) -> int:
        """Return the survey year of a run that was due at `scheduled`, whenever it starts."""
        offset = self.year_offset
        years = offset.get(operation, -1) if isinstance(offset, dict) else offset
        return scheduled.astimezone(ZoneInfo(self.timezone)).year + years


class Settings(Section):
    preset: str
    title: str
    seed: Annotated[int, Field(ge=0)] = 20070312
    store: Text = "store"
    inputs: dict[str, Text] = Field(default={}, repr=False)
    columns: dict[str, dict[str, Text]] = {}
    rows: dict[str, dict[str, str | int | list[str | int]]] = {}
    units: dict[str, Unit] = {}
    formats: dict[str, FormatSettings] = {}
    frame: FrameSettings = FrameSettings()
    design: DesignSettings
    nonemployers: NonemployerSettings = NonemployerSettings()
    responses: ResponseSettings = ResponseSettings()
    estimation: EstimationSettings
    variance: VarianceSettings = VarianceSettings()
    changes: ChangeSettings = ChangeSettings()
    disclosure: DisclosureSettings = DisclosureSettings()
    publish: PublishSettings = PublishSettings()
    notify: NotifySettings = NotifySettings()
    gates: GateSettings = GateSettings()
    compute: ComputeSettings = ComputeSettings()
    schedule: ScheduleSettings = ScheduleSettings()

    @model_validator(mode="after")
    def _names_fit(self) -> Self:
        for section in ("inputs", "columns", "rows", "formats"):
            require_known(getattr(self, section), INPUT_COLUMNS, f"input under [{section}]")
        items, published = self.estimation.items, self.estimation.published_items
        for name, mapping in self.columns.items():
            known = [*INPUT_COLUMNS[name], *(published if name == "responses" else ())]
            require_known(mapping, known, f"column under [columns.{name}]")
        require_known(self.responses.sufficient, items, "item in responses.sufficient")
        if limited := sorted(set(self.responses.sufficient) & set(self.estimation.item_sectors)):
            raise ValueError(f"only some sectors report {limited[0]!r}, so it cannot be sufficient")
        require_known(self.responses.allow_negative, items, "item in responses.allow_negative")
        require_known(self.units, [*_MONEY, "responses"], "input under [units]")
        require_known(self.publish.titles, published, "item in publish.titles")
        require_known(self.publish.units, [*published, "default"], "item in publish.units")
        design = ADOPTED if self.adopts_sample else self.design.method
        if "admin_updates" in self.inputs and not {"nonemployers", "sample"} & set(self.inputs):
            raise ValueError("inputs.admin_updates describes nonemployers; set inputs.nonemployers")
        if design == "chromy" and "nonemployers" in self.inputs:
            raise ValueError("the chromy design covers employers only; remove inputs.nonemployers")
        if reason := unsuitable(self.variance.method, design, self.variance.approximation):
            raise ValueError(f"variance.method: {reason}")
        return self

    @property
    def adopts_sample(self) -> bool:
        return "sample" in self.inputs

    @model_validator(mode="after")
    def _databases_fit(self) -> Self:
        for name, location in self.inputs.items():
            form = self.formats.get(name, FormatSettings())
            if is_url(location) and bool(form.table) == bool(form.query):
                raise ValueError(
                    f"inputs.{name} is a URL, so it must be a database's; set either table or "
                    f"query under [formats.{name}]"
                )
            if not is_url(location) and (form.table or form.query):
                raise ValueError(f"[formats.{name}] is for a database; make inputs.{name} its URL")
        return self

    @field_serializer("inputs")
    def _without_passwords(self, inputs: dict[str, str]) -> dict[str, str]:
        return {name: without_secrets(location) for name, location in inputs.items()}

    def unit_factors(self, name: str) -> dict[str, int]:
        """Return what brings each column of money in an input to dollars, where it is not 1.

        An item is money unless `publish.units` gives it another unit, such as employees.
        """
        factor, units = _UNIT_FACTORS[self.units.get(name, "dollars")], self.publish.units
        items = [
            item
            for item in self.estimation.published_items
            if units.get(item, units.get("default", "dollars")) == "dollars"
        ]
        columns = items if name == "responses" else _MONEY.get(name, [])
        return dict.fromkeys(columns, factor) if factor != 1 else {}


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
