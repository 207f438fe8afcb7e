"""An office's own suites: Great Expectations' JSON files, read without importing it."""

import json
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from econsurvey.errors import GateError, SettingsError
from econsurvey.settings.names import suggest
from econsurvey.settings.sections.gates import DEFAULT_SEVERITY, FIXED_CHECKS, Severity
from econsurvey.settings.survey import Survey, fill_years

_SEVERITIES: dict[str, Severity] = {"critical": "stop", "warning": "warn", "info": "warn"}


@dataclass(frozen=True)
class OwnExpectation:
    """`name` is the file's stem, then the expectation's `meta.name` or its place in the file."""

    table: str
    file: str
    name: str
    kind: str
    arguments: dict[str, Any]
    severity: Severity


def own_expectations(survey: Survey, year: int) -> list[OwnExpectation]:
    """Read every suite under `[gates.suites]`, raising all their faults in one SettingsError."""
    found, faults = [], []
    for table, names in survey.settings.gates.suites.items():
        for name in [names] if isinstance(names, str) else names:
            label = fill_years(name, year)
            try:
                found += _read(survey.folder / Path(label).expanduser(), table)
            except ValueError as error:
                faults.append(f"{survey.path.name}: gates.suites.{table}: {label} {error}")
    faults += [
        f"{survey.path.name}: gates.suites: two expectations are called {name!r}. Rename a file, "
        "or change a meta.name."
        for name, count in Counter(expectation.name for expectation in found).items()
        if count > 1
    ]
    if faults:
        raise SettingsError("\n".join(faults))
    return found


def require_acceptable(accept: Iterable[str], own: Iterable[OwnExpectation], reason: str) -> None:
    """Refuse to accept a check that does not exist or cannot be accepted, or without a reason."""
    known = [*(name for name in DEFAULT_SEVERITY if name not in FIXED_CHECKS)]
    known += [expectation.name for expectation in own]
    for name in accept:
        if name in FIXED_CHECKS:
            raise GateError(f"A failure of {name} cannot be accepted. Correct its cause.")
        if name not in known:
            raise GateError(f"There is no check {name!r} to accept; {suggest(name, known)}")
        if not reason.strip():
            raise GateError(f"Accepting {name} needs a reason, which the manifest keeps.")


def _read(path: Path, table: str) -> list[OwnExpectation]:
    try:
        suite = json.loads(path.read_bytes())
    except FileNotFoundError:
        raise ValueError("does not exist. Correct its path.") from None
    except OSError as error:
        raise ValueError(f"cannot be read: {error.strerror}.") from None
    except json.JSONDecodeError as error:
        raise ValueError(f"is not valid JSON: {error}.") from None
    except UnicodeDecodeError:
        raise ValueError("is not text. Save it again as UTF-8.") from None
    listed = suite.get("expectations") if isinstance(suite, dict) else None
    if not isinstance(listed, list) or not listed:
        raise ValueError('has no list of "expectations". Save a suite\'s to_json_dict() in it.')
    return [_expectation(entry, number, path, table) for number, entry in enumerate(listed, 1)]


def _expectation(entry: object, number: int, path: Path, table: str) -> OwnExpectation:
    match entry:
        case {"type": str(kind), "kwargs": dict(arguments), **rest}:
            severity, meta = str(rest.get("severity") or "critical"), rest.get("meta")
        case _:
            raise ValueError(f'lacks "type" or "kwargs" in expectation {number}. Add them.')
    if severity not in _SEVERITIES:
        raise ValueError(
            f"has the severity {severity!r} in expectation {number}. "
            'Use "critical" to stop, or "warning".'
        )
    name = meta.get("name", number) if isinstance(meta, dict) else number
    return OwnExpectation(
        table, path.name, f"{path.stem}.{name}", kind, arguments, _SEVERITIES[severity]
    )
