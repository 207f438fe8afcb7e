"""Did enough companies answer, in the right unit, with figures that add up?"""

from collections.abc import Iterator

import pandas as pd

from econsurvey.settings import Settings
from econsurvey.settings.sections.gates import GateSettings
from econsurvey.stages.gate_tables import left_to_blanks, unbalanced
from econsurvey.vocabulary import ALL
from schemas.gates.checks import Measure
from schemas.gates.units import unit_measures


def response_measures(
    responses: pd.DataFrame, quality: pd.DataFrame, totals: pd.DataFrame | None, settings: Settings
) -> list[Measure]:
    """`responses` is the `responses_table`, and `totals` the `reported_totals`, if any."""
    if responses.empty:
        return []
    measures = [
        response_rate(quality, settings.gates),
        *_coverage_rate(quality, settings.gates),
        *unit_measures(responses, settings),
    ]
    if totals is not None:
        measures += _parts(unbalanced(totals, settings))
    return measures


def _parts(faulty: pd.DataFrame) -> Iterator[Measure]:
    possible = left_to_blanks(faulty)
    wrong, short = faulty[~possible], faulty[possible]
    message = (
        f"Reported totals that are not the sum of their parts: {len(wrong):,}. Estimates use "
        "the parts; correct the responses, or override the wrong part."
    )
    yield Measure("parts_sum", len(wrong), message, at_most=0, companies=wrong)
    message = (
        f"Reported totals above the sum of their parts, some of which are blank: {len(short):,}. "
        "Estimates use the parts, and so leave out the rest; fill in or override the blanks."
    )
    yield Measure("parts_blank", len(short), message, at_most=0, companies=short)


def response_rate(quality: pd.DataFrame, limits: GateSettings) -> Measure:
    return Measure(
        "unit_response_rate",
        _lowest(quality, "unit_response_rate"),
        f"The unit response rate is below {limits.min_response_rate:g}% in a segment, or unknown; "
        "check that all responses have arrived.",
        at_least=limits.min_response_rate,
    )


def _coverage_rate(quality: pd.DataFrame, limits: GateSettings) -> Iterator[Measure]:
    # A total of zero has no coverage, and has a warning of its own.
    if pd.notna(rate := _lowest(quality, "coverage_rate")):
        yield Measure(
            "coverage_rate",
            rate,
            f"The coverage rate is below {limits.min_coverage_rate:g}% in a segment; follow up "
            "the largest nonrespondents.",
            at_least=limits.min_coverage_rate,
        )


def _lowest(quality: pd.DataFrame, measure: str) -> float:
    rates = quality[(quality["measure"] == measure) & (quality["code"] == ALL)]
    return float(rates["value"].astype(float).min())
