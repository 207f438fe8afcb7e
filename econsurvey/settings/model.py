"""The whole of `survey.toml`: top-level settings, sections, and the rules that span them."""

# ruff: noqa: RUF012 (pydantic copies each default)

from typing import TYPE_CHECKING, Annotated, Literal, Self

from pydantic import Field, field_serializer, model_validator

from econsurvey.geography import Geography
from econsurvey.settings.money import Reading, names_scale, read_items
from econsurvey.settings.names import INPUT_COLUMNS, require_known
from econsurvey.settings.proposal import size_in
from econsurvey.settings.sections.base import Section, Text
from econsurvey.settings.sections.editing import EditSettings, ImputationSettings
from econsurvey.settings.sections.estimation import (
    CalibrationSettings,
    ChangeSettings,
    EstimationSettings,
    ResponseSettings,
    VarianceSettings,
    unsuitable,
)
from econsurvey.settings.sections.formats import FormatSettings
from econsurvey.settings.sections.gates import GateSettings
from econsurvey.settings.sections.office import ClassificationSettings, GeographySettings
from econsurvey.settings.sections.operation import ComputeSettings, NotifySettings
from econsurvey.settings.sections.publication import DisclosureSettings, PublishSettings
from econsurvey.settings.sections.schedule import ScheduleSettings
from econsurvey.settings.sections.selection import (
    DesignSettings,
    FrameSettings,
    MailingSettings,
    NonemployerSettings,
)
from econsurvey.sources.database_url import is_url, without_secrets
from econsurvey.sources.location import NAMED_ELSEWHERE
from econsurvey.vocabulary import ADOPTED, GROUP_LEVELS, RESPONSE_INPUTS

if TYPE_CHECKING:
    from econsurvey.methods.frame.hierarchy import Hierarchy

Unit = Literal["dollars", "thousands", "millions"]

_UNIT_FACTORS = {"thousands": 1_000, "millions": 1_000_000}
_MONEY = {"register": ["payroll"], "sample": ["payroll"], "nonemployers": ["receipts"]}


class Settings(Section):
    preset: str
    """`aces`, `icts` or `aies`. Required."""
    title: str
    """Heads the results."""
    seed: Annotated[int, Field(ge=0)] = 20070312
    """Fixes every draw, so keep it as confidential as the sample. `init` writes a new one."""
    store: Text = "store"
    """The store's folder, or its S3 URL."""
    inputs: dict[str, Text] = Field(default={}, repr=False)
    """Each input's path, glob or database URL. Paths are relative to `survey.toml`, and may hold
    `{year}` and `{prior_year}`."""
    columns: dict[str, dict[str, Text]] = {}
    """For each input, our name = the file's, as in `register = { payroll = "wages" }`."""
    rows: dict[str, dict[str, str | int | list[str | int]]] = {}
    """For each input, the values to keep, as in `register = { year = "{prior_year}" }`."""
    units: dict[str, Text] = {}
    """`currency` names the money. `register`, `nonemployers`, `sample` and `responses` may each be
    in `thousands` or `millions`; settings and stored tables are in whole units."""
    formats: dict[str, FormatSettings] = {}
    classification: ClassificationSettings = ClassificationSettings()
    geography: GeographySettings = GeographySettings()
    frame: FrameSettings = FrameSettings()
    design: DesignSettings
    nonemployers: NonemployerSettings = NonemployerSettings()
    mailing: MailingSettings = Field(default=MailingSettings(), exclude_if=lambda m: not m.columns)
    responses: ResponseSettings = ResponseSettings()
    edits: EditSettings = EditSettings()
    imputation: ImputationSettings = ImputationSettings()
    estimation: EstimationSettings
    calibration: CalibrationSettings = CalibrationSettings()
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
        for name in ("classification", "areas"):
            if name in self.inputs:
                setting = NAMED_ELSEWHERE[name]
                raise ValueError(f"inputs.{name}: name this file in {setting} instead")
        items, published = self.estimation.items, self.estimation.published_items
        for name, mapping in self.columns.items():
            known = [*INPUT_COLUMNS[name], *(published if name in RESPONSE_INPUTS else ())]
            require_known(mapping, known, f"column under [columns.{name}]")
        require_known(self.responses.sufficient, items, "item in responses.sufficient")
        if limited := sorted(set(self.responses.sufficient) & set(self.estimation.item_sectors)):
            raise ValueError(f"only some sectors report {limited[0]!r}, so it cannot be sufficient")
        require_known(self.responses.allow_negative, items, "item in responses.allow_negative")
        require_known(self.responses.blank_is_zero, items, "item in responses.blank_is_zero")
        require_known(self.imputation.donor_items, items, "item in imputation.donor_items")
        chosen = self.estimation
        figures = [*published, *chosen.ratios]
        titled = [*figures, *chosen.breakdowns, *chosen.groups]
        require_known(self.publish.titles, titled, "item in publish.titles")
        require_known(self.publish.units, [*figures, "default"], "item in publish.units")
        ranged = self.gates.payroll_multiples or ()
        require_known(ranged, published, "item in gates.payroll_multiples")
        design = ADOPTED if self.adopts_sample else self.design.method
        if "admin_updates" in self.inputs and not {"nonemployers", "sample"} & set(self.inputs):
            raise ValueError("inputs.admin_updates describes nonemployers; set inputs.nonemployers")
        if design == ADOPTED and (self.design.sample_size or self.design.rotation_years > 1):
            name = "sample_size" if self.design.sample_size else "rotation_years"
            raise ValueError(f"design.{name} shapes a draw, and inputs.sample is drawn; remove one")
        if design == "chromy" and "nonemployers" in self.inputs:
            raise ValueError("the chromy design covers employers only; remove inputs.nonemployers")
        if reason := unsuitable(self.variance.method, design, self.variance.approximation):
            raise ValueError(f"variance.method: {reason}")
        return self

    @model_validator(mode="after")
    def _units_fit(self) -> Self:
        require_known(self.units, [*_MONEY, *RESPONSE_INPUTS, "currency"], "input under [units]")
        if names_scale(self.currency):
            raise ValueError(
                "units.currency: name the currency alone, and give each input its scale, as in "
                'register = "thousands"'
            )
        scales = [self.currency, "thousands", "millions"]
        for name, unit in self.units.items():
            if unit not in scales:
                raise ValueError(
                    f"units.{name}: should be {', '.join(map(repr, scales[:2]))} or 'millions'"
                )
        if self.frame.size == "employment" and self.unit_factors("register"):
            raise ValueError("units.register: the register's size is employment, which is no money")
        return self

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
    def hierarchy(self) -> "Hierarchy":
        return self.classification.hierarchy

    @property
    def places(self) -> Geography:
        return self.geography.places

    @property
    def published_areas(self) -> dict[str, str]:
        """The `geography` under which each area's amounts are published."""
        return self.places.published(self.design.direct_states)

    @property
    def group_level(self) -> str:
        """The `level` of `estimation.groups`. ISIC and NACE have a `group` of their own."""
        return GROUP_LEVELS["group" in self.hierarchy.levels]

    @property
    def currency(self) -> str:
        return self.units.get("currency", "dollars")

    @property
    def size_measure(self) -> str:
        """What the column `payroll` holds: as `frame.size` says, or else as its name suggests."""
        mapping = self.columns.get("sample" if self.adopts_sample else "register", {})
        return self.frame.size or size_in(mapping)

    @property
    def treats_responses(self) -> bool:
        return self.edits.enabled or self.imputation.enabled

    @property
    def calibrates(self) -> bool:
        return self.estimation.estimator == "calibrated"

    @property
    def calibrates_by_area(self) -> bool:
        chosen = self.calibration.by_area
        return bool(self.estimation.geography_levels) if chosen is None else chosen

    @property
    def adopts_sample(self) -> bool:
        return "sample" in self.inputs

    @property
    def signed_items(self) -> list[str]:
        """The published items that may be negative."""
        signed = set(self.responses.allow_negative)
        return [name for name, parts in self.estimation.parts.items() if signed.intersection(parts)]

    @property
    def signed_figures(self) -> list[str]:
        """Those items, and the ratios that have one on either side."""
        signed = self.signed_items
        return signed + [n for n, sides in self.estimation.ratios.items() if {*signed} & {*sides}]

    @property
    def money_items(self) -> list[str]:
        """The items and totals that `[units]` scales, and that the unit checks judge."""
        return [item for item, reading in self.readings.items() if reading.money]

    @property
    def readings(self) -> dict[str, Reading]:
        """Whether each item is money. Whatever the currency is called, it counts as one."""
        headings = {
            i: "dollars" if h == self.currency else h for i, h in self.publish.units.items()
        }
        return read_items(self.estimation, headings)

    def scale_of(self, name: str) -> str | None:
        """Return `thousands` or `millions` for an input whose money is kept in those."""
        return unit if (unit := self.units.get(name)) in _UNIT_FACTORS else None

    @property
    def unit_doubts(self) -> list[str]:
        """A sentence on each item whose figures rest on a guess at whether it is money."""
        if not (unit := self.scale_of("responses")):
            return []
        return [
            f"{item} is {'' if reading.money else 'not '}read in {unit}, but {reading.doubt}. "
            "List the items that are money in estimation.money."
            for item, reading in self.readings.items()
            if reading.doubt
        ]

    def rounding_allowance(self, total: str, parts: int) -> float:
        """Return how far a total and its parts' sum can differ, if each was rounded as reported."""
        return self.unit_factors("responses").get(total, 1) * (parts + 1) / 2

    def unit_factors(self, name: str) -> dict[str, int]:
        """Return what brings each column of money in an input to whole units, where it is not 1."""
        reports = name in RESPONSE_INPUTS
        unit = self.units.get(name, self.units.get("responses", "") if reports else "")
        factor = _UNIT_FACTORS.get(unit, 1)
        columns = self.money_items if reports else _MONEY.get(name, [])
        return dict.fromkeys(columns, factor) if factor != 1 else {}
