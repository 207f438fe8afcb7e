"""Running suites through Great Expectations: one context, and one validation for each suite."""

import importlib
import math
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any

import pandas as pd

from schemas.gates.checks import Check, GateResult, Suite

# What other expectations observe, such as a maximum or a set of values, is taken from rows.
_AGGREGATES = (
    "expect_column_mean",
    "expect_column_proportion",
    "expect_column_stdev",
    "expect_column_sum",
    "expect_column_unique_value_count",
    "expect_table_column_count",
    "expect_table_row_count",
)
_PLACE = "econsurvey_place"
# Great Expectations remembers metrics by the name of their table, so each serves only once.
_unused_tables: list["_Tables"] = []


@dataclass(frozen=True)
class Validation:
    """`results` quote no row. `report`, Great Expectations' own result as JSON, may.

    `outcomes` holds the entries of that report by the name of their check.
    """

    suite: str
    results: list[GateResult]
    report: dict[str, Any] | None = None
    outcomes: dict[str, dict[str, Any]] = field(default_factory=dict)


def preload() -> None:
    """Import Great Expectations now, typically on a thread while other work goes on."""
    importlib.import_module("great_expectations")


def run_suite(suite: str, table: pd.DataFrame, checks: Sequence[Check]) -> list[GateResult]:
    """Return the result of each check, in order. One that cannot be evaluated has failed.

    An empty table gives one result instead, `has_rows`, which stops the run.
    """
    return validate([Suite(suite, table, checks)])[0].results


def validate(suites: Sequence[Suite]) -> list[Validation]:
    """Do as `run_suite` does for each suite."""
    tables = _unused_tables.pop() if _unused_tables else _Tables()
    return [_validate(suite, tables) for suite in suites]


def rehearse() -> None:
    """Pay for the first use of Great Expectations, and set up the next `validate`."""
    # Its progress bars, though off, would leave a thread, and a lock that all forks would share.
    bars = importlib.import_module("tqdm").tqdm
    bars.monitor_interval = 0
    bars.set_lock(threading.RLock())
    bounds = {"column": "figure", "min_value": 0}
    check = Check("figure", "ExpectColumnMeanToBeBetween", bounds, "stop", "")
    run_suite("rehearsal", pd.DataFrame({"figure": [1.0]}), [check])
    _unused_tables[:] = [_Tables("responses", "estimates")]


class _Tables:
    """A new context, which takes each suite's table under the suite's name."""

    def __init__(self, *expected: str) -> None:
        from great_expectations import get_context
        from great_expectations.data_context.types import base

        config = base.DataContextConfig(
            store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
            progress_bars=base.ProgressBarsConfig(globally=False),
            analytics_enabled=False,
        )
        context = get_context(project_config=config, mode="ephemeral")
        self._source = context.data_sources.add_pandas("tables")
        self._ready = {name: self._define(name) for name in expected}

    def batch(self, name: str, table: pd.DataFrame) -> Any:
        definition = self._ready.pop(name, None) or self._define(name)
        return definition.get_batch({"dataframe": table.copy(deep=False)})

    def _define(self, name: str) -> Any:
        return self._source.add_dataframe_asset(name).add_batch_definition_whole_dataframe("all")


def _validate(suite: Suite, tables: _Tables) -> Validation:
    from great_expectations import ExpectationSuite

    if suite.table.empty:
        message = f"The {suite.name} table has no rows; check the inputs it is made from."
        return Validation(
            suite.name, [GateResult(suite.name, "has_rows", "stop", False, message, 0)]
        )
    built = [e for place, check in enumerate(suite.checks) if (e := _expectation(check, place))]
    batch = tables.batch(suite.name, suite.table)
    report = batch.validate(ExpectationSuite(suite.name, expectations=built)).to_json_dict()
    # Results do not come back in the order of their expectations.
    outcomes = {
        suite.checks[outcome["expectation_config"]["meta"][_PLACE]].name: outcome
        for outcome in report["results"]
    }
    results = [_result(suite.name, check, outcomes.get(check.name)) for check in suite.checks]
    return Validation(suite.name, results, report, outcomes)


def _expectation(check: Check, place: int) -> Any:
    """Return None for a check whose name or arguments Great Expectations does not know."""
    from great_expectations import expectations
    from great_expectations.expectations.registry import get_expectation_impl

    # A suite parameter has no value here, and would abort the whole validation.
    if any(isinstance(value, dict) and "$PARAMETER" in value for value in check.arguments.values()):
        return None
    try:
        kind = getattr(expectations, check.expectation, None)
        kind = kind or get_expectation_impl(check.expectation)
        severity = "critical" if check.severity == "stop" else "warning"
        settled = {"meta": {_PLACE: place}, "severity": severity, "catch_exceptions": True}
        return kind(**check.arguments | settled)
    except Exception:
        return None


def _result(suite: str, check: Check, outcome: dict[str, Any] | None) -> GateResult:
    if outcome is None or _raised(outcome["exception_info"] or {}):
        # The exception's text may quote rows.
        message = (
            f"{check.expectation} could not be evaluated; check its name, its arguments and "
            "the columns that it reads."
        )
        return GateResult(suite, check.name, check.severity, False, message, None)
    passed = bool(outcome["success"])
    return GateResult(suite, check.name, check.severity, passed, check.message, _observed(outcome))


def _raised(info: dict[str, Any]) -> bool:
    # Either one record, or one for each metric that failed.
    return bool(info.get("raised_exception", bool(info)))


def _observed(outcome: dict[str, Any]) -> float | None:
    is_aggregate = outcome["expectation_config"]["type"].startswith(_AGGREGATES)
    value = outcome["result"].get("observed_value" if is_aggregate else "unexpected_count")
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else None
