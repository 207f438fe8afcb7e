"""The whole of `survey.toml`: top-level settings, sections, and the rules that span them."""

# ruff: noqa: RUF012 (pydantic copies each default)

from typing import Annotated, Literal, Self

from pydantic import Field, field_serializer, model_validator

from econsurvey.settings.money import read_items
from econsurvey.settings.names import INPUT_COLUMNS, require_known
from econsurvey.settings.sections.base import Section, Text
from econsurvey.settings.sections.estimation import (
    ChangeSettings,
    EstimationSettings,
    ResponseSettings,
    VarianceSettings,
    unsuitable,
)
from econsurvey.settings.sections.formats import FormatSettings
from econsurvey.settings.sections.gates import GateSettings
from econsurvey.settings.sections.operation import ComputeSettings, NotifySettings
from econsurvey.settings.sections.publication import DisclosureSettings, PublishSettings
from econsurvey.settings.sections.schedule import ScheduleSettings
from econsurvey.settings.sections.selection import (
    DesignSettings,
    FrameSettings,
    NonemployerSettings,
)
from econsurvey.sources.database_url import is_url, without_secrets
from econsurvey.vocabulary import ADOPTED

Unit = Literal["dollars", "thousands", "millions"]

_UNIT_FACTORS = {"dollars": 1, "thousands": 1_000, "millions": 1_000_000}
_MONEY = {"register": ["payroll"], "sample": ["payroll"], "nonemployers": ["receipts"]}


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
        require_known(self.responses.blank_is_zero, items, "item in responses.blank_is_zero")
        require_known(self.units, [*_MONEY, "responses"], "input under [units]")
        require_known(self.publish.titles, published, "item in publish.titles")
        require_known(self.publish.units, [*published, "default"], "item in publish.units")
        ranged = self.gates.payroll_multiples or ()
        require_known(ranged, published, "item in gates.payroll_multiples")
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

    @property
    def signed_items(self) -> list[str]:
        """The published items that may be negative."""
        signed = set(self.responses.allow_negative)
        return [name for name, parts in self.estimation.parts.items() if signed.intersection(parts)]

    @property
    def money_items(self) -> list[str]:
        """The items and totals that `[units]` scales, and that the unit checks judge."""
        readings = read_items(self.estimation, self.publish.units)
        return [item for item, reading in readings.items() if reading.money]

    @property
    def unit_doubts(self) -> list[str]:
        """A sentence on each item whose figures rest on a guess at whether it is money."""
        if (unit := self.units.get("responses", "dollars")) == "dollars":
            return []
        return [
            f"{item} is {'' if reading.money else 'not '}read in {unit}, but {reading.doubt}. "
            "List the items that are money in estimation.money."
            for item, reading in read_items(self.estimation, self.publish.units).items()
            if reading.doubt
        ]

    def unit_factors(self, name: str) -> dict[str, int]:
        """Return what brings each column of money in an input to dollars, where it is not 1."""
        factor = _UNIT_FACTORS[self.units.get(name, "dollars")]
        columns = self.money_items if name == "responses" else _MONEY.get(name, [])
        return dict.fromkeys(columns, factor) if factor != 1 else {}
