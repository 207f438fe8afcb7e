"""Quality gates: Great Expectations suites that ask whether a table is plausible.

Great Expectations takes seconds to import, so it is imported only when needed.
"""

import importlib
import math
from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral, Real
from typing import Any, Literal

import numpy as np
import pandas as pd

from econsurvey.vocabulary import ALL, NATION

Severity = Literal["warn", "stop"]

# What other expectations observe, such as a maximum or a set of values, is taken from rows.
_AGGREGATES = (
    "ExpectColumnMean",
    "ExpectColumnProportion",
    "ExpectColumnStdev",
    "ExpectColumnSum",
    "ExpectColumnUniqueValueCount",
    "ExpectTableColumnCount",
    "ExpectTableRowCount",
)


@dataclass(frozen=True)
class Check:
    """One expectation, by its class name and arguments, and what to say if it fails."""

    name: str
    expectation: str
    arguments: dict[str, Any]
    severity: Severity
    message: str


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


def preload() -> None:
    """Import Great Expectations now, typically on a thread while other work goes on."""
    importlib.import_module("great_expectations")


def run_suite(suite: str, table: pd.DataFrame, checks: Sequence[Check]) -> list[GateResult]:
    """Return the result of each check, in order. One that cannot be evaluated has failed.

    An empty table gives one result instead, `has_rows`, which stops the run.
    """
    if table.empty:
        message = f"The {suite} table has no rows; check the inputs it is made from."
        return [GateResult(suite, "has_rows", "stop", False, message, 0)]
    batch = _batch(table)
    return [_evaluate(suite, batch, check) for check in checks]


def _batch(table: pd.DataFrame) -> Any:
    from great_expectations import get_context
    from great_expectations.data_context.types import base

    config = base.DataContextConfig(
        store_backend_defaults=base.InMemoryStoreBackendDefaults(init_temp_docs_sites=False),
        progress_bars=base.ProgressBarsConfig(globally=False),
        analytics_enabled=False,
    )
    context = get_context(project_config=config, mode="ephemeral")
    source = context.data_sources.add_pandas("tables")
    definition = source.add_dataframe_asset("table").add_batch_definition_whole_dataframe("all")
    return definition.get_batch({"dataframe": table.copy(deep=False)})


def _evaluate(suite: str, batch: Any, check: Check) -> GateResult:
    from great_expectations import expectations

    try:
        outcome = batch.validate(getattr(expectations, check.expectation)(**check.arguments))
        evaluated = not _raised(outcome.exception_info or {})
    except Exception:
        evaluated = False
    if not evaluated:
        # The exception's text may quote rows.
        message = (
            f"{check.expectation} could not be evaluated; check its name, its arguments and "
            "the columns that it reads."
        )
        return GateResult(suite, check.name, check.severity, False, message, None)
    observed = _observed(check, outcome.result)
    return GateResult(
        suite, check.name, check.severity, bool(outcome.success), check.message, observed
    )


def _raised(info: dict[str, Any]) -> bool:
    # Either one record, or one for each metric that failed.
    return bool(info.get("raised_exception", bool(info)))


def _observed(check: Check, result: dict[str, Any]) -> float | None:
    is_aggregate = check.expectation.startswith(_AGGREGATES)
    value = result.get("observed_value" if is_aggregate else "unexpected_count")
    if isinstance(value, Integral):
        return int(value)
    return float(value) if isinstance(value, Real) and math.isfinite(value) else None


def check_estimates(
    estimates: pd.DataFrame,
    quality: pd.DataFrame,
    *,
    key_item: str,
    min_response_rate: float,
    max_rse: float,
) -> list[GateResult]:
    """Stop estimates that are impossible and warn of those that are implausible.

    Both thresholds are in percent. The response rate is the lowest among the segments' totals.
    """
    if estimates.empty:
        return run_suite("estimates", estimates, [])
    return [
        *run_suite("estimates", _cell_facts(estimates), _CELL_CHECKS),
        *run_suite(
            "estimates",
            _national_facts(estimates, quality, key_item),
            _national_checks(key_item, min_response_rate, max_rse),
        ),
    ]


def _holds(name: str, severity: Severity, message: str) -> Check:
    """Expect the boolean column `name` to be true in every row."""
    arguments = {"column": name, "value_set": [True]}
    return Check(name, "ExpectColumnValuesToBeInSet", arguments, severity, message)


def _within(name: str, severity: Severity, message: str, **bounds: float) -> Check:
    """Expect the one value in column `name` to be present and within the bounds."""
    return Check(name, "ExpectColumnMeanToBeBetween", {"column": name, **bounds}, severity, message)


_CELL_CHECKS = (
    _holds(
        "estimate_finite",
        "stop",
        "Some estimates are missing or infinite; look for extreme responses or weights.",
    ),
    _holds(
        "se_possible",
        "stop",
        "Some standard errors are negative or infinite; look for extreme responses or weights.",
    ),
    _holds("se_present", "warn", "Some estimates have no standard error; do not publish them."),
    _holds(
        "interval_around_estimate",
        "stop",
        "Some confidence intervals do not contain their estimate; report this as a fault.",
    ),
)


def _cell_facts(estimates: pd.DataFrame) -> pd.DataFrame:
    # Expectations pass over missing values, so each rule is first reduced to true or false.
    estimate, se, lower, upper = (
        estimates[column].to_numpy(dtype=float, na_value=np.nan)
        for column in ("estimate", "se", "lower", "upper")
    )
    no_interval = np.isnan(se) & np.isnan(lower) & np.isnan(upper)
    return pd.DataFrame(
        {
            "estimate_finite": np.isfinite(estimate),
            "se_possible": ~((se < 0) | np.isinf(se)),
            "se_present": ~np.isnan(se),
            "interval_around_estimate": no_interval | ((lower <= estimate) & (estimate <= upper)),
        }
    )


def _national_facts(estimates: pd.DataFrame, quality: pd.DataFrame, key_item: str) -> pd.DataFrame:
    national = estimates[
        (estimates["segment"] == ALL)
        & (estimates["level"] == "total")
        & (estimates["geography"] == NATION)
    ]
    key = national[national["item"] == key_item]
    is_zero = bool((key["estimate"] == 0).any())
    rates = quality[(quality["measure"] == "unit_response_rate") & (quality["code"] == ALL)]
    return pd.DataFrame(
        {
            "national_respondents": [national["respondents"].astype(float).max()],
            "key_total_present": [len(key) == 1],
            "unit_response_rate": [rates["value"].astype(float).min()],
            # A total of zero has no RSE, and has a warning of its own.
            "key_rse": [0.0 if is_zero else key["rse"].astype(float).max()],
            "key_total_nonzero": [not is_zero],
        }
    )


def _national_checks(key_item: str, min_response_rate: float, max_rse: float) -> list[Check]:
    return [
        _within(
            "national_respondents",
            "stop",
            "The national total has no respondents; check that the responses' company ids "
            "and statuses match the sample.",
            min_value=1,
        ),
        _holds(
            "key_total_present",
            "stop",
            f"There is not exactly one national total of {key_item}; check estimation.items.",
        ),
        _within(
            "unit_response_rate",
            "warn",
            f"The unit response rate is below {min_response_rate:g}% in a segment, or unknown; "
            "check that all responses have arrived.",
            min_value=min_response_rate,
        ),
        _within(
            "key_rse",
            "warn",
            f"The national RSE of {key_item} is above {max_rse:g}%, or unknown; "
            "review the largest weighted responses.",
            max_value=max_rse,
        ),
        _holds(
            "key_total_nonzero",
            "warn",
            f"The national total of {key_item} is zero; check its column in the responses.",
        ),
    ]
