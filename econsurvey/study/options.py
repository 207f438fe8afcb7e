"""What a study is asked to do. The command reads this before it loads anything heavy."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Self

from econsurvey.errors import SettingsError

if TYPE_CHECKING:
    from econsurvey.settings import Settings

METHODS = ("jackknife", "syg", "antal_tille", "doubled_half")
ESTIMATORS = ("ht", "ratio", "calibrated")
VARIABLES = ("simulated", "payroll", "employment", "responses")


@dataclass(frozen=True)
class StudyOptions:
    """Of `samples` samples, the first `evaluated` get each of the variance `methods`.

    `replicates` is that of the bootstraps; the jackknife has the survey's own number of groups.
    `item` goes with the variables `simulated` and `responses`. An option left empty means: the
    key item, every method that suits the design, every industry, the survey's own levels.
    """

    samples: int = 5000
    evaluated: int = 1000
    replicates: int = 400
    methods: tuple[str, ...] = ()
    estimator: str = "ht"
    variable: str = "simulated"
    item: str | None = None
    industries: tuple[str, ...] = ()
    levels: tuple[str, ...] = ()

    @property
    def from_register(self) -> bool:
        return self.variable in ("payroll", "employment")

    def settled(self, settings: "Settings") -> Self:
        """Return the options with the survey's defaults filled in, or raise SettingsError."""
        from econsurvey.settings.names import suggest
        from econsurvey.settings.sections.estimation import unsuitable

        if settings.adopts_sample:
            raise SettingsError(
                "A study draws many samples from a register, and this survey has inputs.sample in "
                "its place. Study a survey folder that has a register and no sample."
            )
        if not 2 <= self.evaluated <= self.samples or self.replicates < 2:
            raise SettingsError(
                "A study needs at least 2 replicates and 2 evaluated samples, and cannot "
                "evaluate more samples than it draws."
            )
        if self.variable == "simulated" and settings.classification.system != "naics":
            raise SettingsError(
                "Simulated values follow the NAICS industries of the United States. Study the "
                "variable payroll, employment or responses."
            )
        if self.item and self.from_register:
            raise SettingsError("An item goes with the variables simulated and responses.")
        item = None if self.from_register else self.item or settings.estimation.key
        for what, names, known in (
            ("variance method", self.methods, METHODS),
            ("estimator", [self.estimator], ESTIMATORS),
            ("study variable", [self.variable], VARIABLES),
            ("item", [item] if item else [], settings.estimation.published_items),
            ("level", self.levels, ("total", "sector", "industry", *settings.hierarchy.levels)),
        ):
            if unknown := [name for name in names if name not in known]:
                raise SettingsError(
                    f"There is no {what} {unknown[0]!r}; {suggest(unknown[0], list(known))}"
                )

        design, approximation = settings.design.method, settings.variance.approximation
        reasons = {method: unsuitable(method, design, approximation) for method in METHODS}
        for method in self.methods:
            if reasons[method]:
                raise SettingsError(f"{method} cannot be studied: {reasons[method]}.")
        methods = tuple(m for m in METHODS if m in (self.methods or METHODS) and not reasons[m])
        return replace(self, methods=methods, item=item)
