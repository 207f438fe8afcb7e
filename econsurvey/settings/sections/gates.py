"""The `[gates]` settings: each check's severity, its threshold, and an office's own suites."""

from typing import Annotated, Literal

from pydantic import Field, field_validator

from econsurvey.settings.names import require_known
from econsurvey.settings.sections.base import Count, Percent, Positive, Section, Text

Severity = Literal["warn", "stop"]
Multiple = Annotated[float, Field(gt=1)]
Ranges = dict[str, list[float]]

# What fails one of these is no estimate at all, so nobody can accept it or turn it off.
FIXED_CHECKS = (
    "has_rows",
    "estimate_finite",
    "se_possible",
    "interval_around_estimate",
    "national_respondents",
    "key_total_present",
)
DEFAULT_SEVERITY: dict[str, Severity] = {
    "register_size": "warn",
    "register_expected_size": "warn",
    "states_gone": "warn",
    "industries_gone": "warn",
    "payroll_change": "warn",
    "sector_payroll_change": "warn",
    "unit_response_rate": "warn",
    "coverage_rate": "warn",
    "money_items": "warn",
    "company_units": "warn",
    "file_units": "warn",
    "parts_sum": "stop",
    "parts_blank": "warn",
    "se_present": "warn",
    "key_rse": "warn",
    "industry_rse": "warn",
    "key_total_nonzero": "warn",
    "estimate_change": "warn",
    **dict.fromkeys(FIXED_CHECKS, "stop"),
}
SUITE_TABLES = ("register", "responses", "estimates", "quality")


class GateSettings(Section):
    max_register_drop: Percent = 10
    """`register_size`: percent fall in establishments in scope since last year."""
    expected_establishments: Count | None = None
    """`register_expected_size`: the rows read may be `max_register_drop` short of this."""
    min_gone_establishments: Count = 5
    """`states_gone`, `industries_gone`: the least that one had last year."""
    max_payroll_change: Positive = 25
    """`payroll_change`: percent, up or down."""
    max_sector_payroll_multiple: Multiple = 3
    """`sector_payroll_change`: the factor, up or down."""
    min_sector_establishments: Count = 1000
    """Smaller sectors are not judged by it."""
    min_response_rate: Percent = 50
    """`unit_response_rate`: percent, in each segment."""
    min_coverage_rate: Percent = 50
    """`coverage_rate`: likewise."""
    max_company_multiple: Multiple = 30
    """`company_units`: how far beyond its sector's deciles a report is far."""
    max_unit_effect: Percent = 10
    """The percent of a total that makes one far report worth listing; 0 lists all."""
    max_payroll_divisor: Multiple = 1000
    """`file_units`: an item's median report is at least payroll over this (ten times that for a key
    item of your own)."""
    max_payroll_multiple: Positive = 50
    """And at most payroll times this. Presets' items have ranges in `config/items.toml`."""
    payroll_multiples: Ranges | None = None
    """One item's range, as in `{ royalties = [0.00001, 0.1] }`."""
    parts_tolerance: Percent = 1
    """`parts_sum`: percent of the total, beyond rounding."""
    max_rse: Positive = 15
    """`key_rse`: the key item's national RSE."""
    max_target_multiple: Multiple = 20
    """`industry_rse`: how many times its target an industry's RSE may be."""
    max_industries_over_target: Percent = 25
    """The percent of industries that may exceed that."""
    max_estimate_multiple: Multiple = 3
    """`estimate_change`: the factor by which a national total may move, if over three standard
    errors."""
    max_sector_estimate_multiple: Multiple = 100
    """The same for a sector's key item."""
    checks: dict[str, Literal["warn", "stop", "off"]] = Field(default_factory=dict)
    """`warn`, `stop` or `off` by check, as in `{ register_size = "stop" }`."""
    suites: dict[str, Text | list[Text]] = Field(default_factory=dict)
    """Your own suites: JSON files, by the table that they judge."""

    @field_validator("checks")
    @classmethod
    def _checks_can_be_set(cls, checks: dict[str, str]) -> dict[str, str]:
        require_known(checks, DEFAULT_SEVERITY, "check")
        for name in FIXED_CHECKS:
            if checks.get(name, "stop") != "stop":
                raise ValueError(f"{name} always stops a run; remove it")
        return checks

    @field_validator("payroll_multiples")
    @classmethod
    def _are_ranges(cls, ranges: Ranges | None) -> Ranges | None:
        for item, bounds in (ranges or {}).items():
            if len(bounds) != 2 or not 0 <= bounds[0] < bounds[1]:
                raise ValueError(f"give {item} a lowest and a highest, such as [0.01, 10]")
        return ranges

    @field_validator("suites")
    @classmethod
    def _tables_exist(cls, suites: dict[str, str | list[str]]) -> dict[str, str | list[str]]:
        require_known(suites, SUITE_TABLES, "table")
        return suites

    def severity(self, check: str) -> Severity | None:
        """Return what a failure of `check` does, or None if the check is off."""
        chosen = self.checks.get(check, DEFAULT_SEVERITY[check])
        return None if chosen == "off" else chosen
