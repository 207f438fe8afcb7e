"""What a gate is made of."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import pandas as pd

from econsurvey.settings.own_suites import OwnExpectation
from econsurvey.settings.sections.gates import GateSettings, Severity


@dataclass(frozen=True)
class Check:
    """One expectation, by its class name or type and its arguments, and what to say if it fails."""

    name: str
    expectation: str
    arguments: dict[str, Any]
    severity: Severity
    message: str


@dataclass(frozen=True)
class Suite:
    name: str
    table: pd.DataFrame
    checks: Sequence[Check]


@dataclass(frozen=True)
class GateResult:
    """The outcome of a check; `dataclasses.asdict` makes it ready for JSON.

    `message` is the check's, and describes a failure. `observed` is a count of unexpected rows
    or an aggregate, and None where there is neither.
    """

    suite: str
    name: str
    severity: Severity
    passed: bool
    message: str
    observed: float | None


@dataclass(frozen=True)
class Measure:
    """A figure that one of our checks expects within bounds. NaN is within none.

    `companies` lists those at fault, which `message` must never name.
    """

    name: str
    value: float
    message: str
    at_least: float | None = None
    at_most: float | None = None
    companies: pd.DataFrame | None = None


def measured_suite(name: str, measures: Sequence[Measure], settings: GateSettings) -> Suite:
    """Make a table of one row, with a column for each measure. With no measures, it is empty."""
    checks = [
        Check(
            measure.name,
            # Expectations on values pass over a missing one; that on their mean does not.
            "ExpectColumnMeanToBeBetween",
            {"column": measure.name, "min_value": measure.at_least, "max_value": measure.at_most},
            severity,
            measure.message,
        )
        for measure in measures
        if (severity := settings.severity(measure.name))
    ]
    return Suite(name, pd.DataFrame({m.name: [float(m.value)] for m in measures}), checks)


def own_suites(own: Iterable[OwnExpectation], tables: Mapping[str, pd.DataFrame]) -> list[Suite]:
    """Return a suite for each of the `tables` on which the office has expectations."""
    checks: dict[str, list[Check]] = {}
    for each in own:
        message = f"The {each.table} table fails {each.kind} of {each.file}; see the Data Docs."
        check = Check(each.name, each.kind, each.arguments, each.severity, message)
        checks.setdefault(each.table, []).append(check)
    return [Suite(f"own_{name}", tables[name], checks[name]) for name in tables if name in checks]


def listed(codes: Iterable[str]) -> str:
    names = sorted(codes)
    return ", ".join(names[:20]) + f" and {len(names) - 20} more" * (len(names) > 20) or "none"
