"""Quality gates: Great Expectations suites that ask whether a table is plausible.

Great Expectations takes seconds to import, so it is imported only when needed.
"""

from econsurvey.settings.sections.gates import Severity
from schemas.gates.checks import Check, GateResult, Measure, Suite, measured_suite, own_suites
from schemas.gates.data_docs import INDEX, data_docs, outcome
from schemas.gates.estimates import check_estimates, estimate_measures
from schemas.gates.register import Register, register_measures
from schemas.gates.responses import response_measures
from schemas.gates.units import change_measures
from schemas.gates.validation import Validation, preload, rehearse, run_suite, validate

__all__ = [
    "INDEX",
    "Check",
    "GateResult",
    "Measure",
    "Register",
    "Severity",
    "Suite",
    "Validation",
    "change_measures",
    "check_estimates",
    "data_docs",
    "estimate_measures",
    "measured_suite",
    "outcome",
    "own_suites",
    "preload",
    "register_measures",
    "rehearse",
    "response_measures",
    "run_suite",
    "validate",
]
