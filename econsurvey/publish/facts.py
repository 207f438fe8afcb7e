"""The counts, rates and method choices that a release may state about its run.

Each fact is picked by name, so a new setting or column stays private until it is added here.
"""

import copy
import math
from collections.abc import Callable
from typing import Any, TypedDict

import pandas as pd

from econsurvey.settings.sections.estimation import (
    EstimationSettings,
    ResponseSettings,
    VarianceSettings,
)
from econsurvey.settings.sections.selection import DesignSettings, NonemployerSettings
from econsurvey.stages.sampling.budget import design_reached, rounded_up
from econsurvey.store.manifest import Manifest
from econsurvey.vocabulary import ADOPTED, ALL, NONEMPLOYER

RESPONSE_MEASURES = (
    *("respondents", "nonrespondents", "not_in_business", "duplicates"),
    *("unit_response_rate", "coverage_rate"),
)
_FINDING = ("inputs", "rows", "columns", "formats")


class Facts(TypedDict):
    """Plain values that JSON can hold.

    `segments` gives each sampled segment's `frame`, `sample`, `certainty` and `strata` counts.
    `response` gives the response classes and rates of each segment and of `all`; a rate that is
    undefined is None. `target_rse` is the smallest and the largest target. For an adopted
    sample `design` is `adopted`, and a segment's `frame` is the sum of its weights.
    """

    register_lag: int
    naics_editions: dict[str, int]
    out_of_scope: list[str] | None
    establishments: int
    exclusions: dict[str, int]
    segments: dict[str, dict[str, int]]
    response: dict[str, dict[str, float | None]]
    industries: int
    receipts_floor: float | None
    design: str
    certainty_employment: float | None
    certainty_payroll: float | None
    complex_certainty: bool
    target_rse: list[float]
    subnational_rse: float | None
    blank_item: str
    editing: list[str]
    adjustment_cells: int
    closed_pass_weight: bool
    outliers: str
    estimator: str
    calibration: dict[str, Any]
    correlated: bool
    variance: str
    replicates: int
    nonresponse_variance: bool


def methodology_facts(manifest: Manifest, read: Callable[[str], pd.DataFrame]) -> dict[str, object]:
    """Return the `Facts` of a revision. `read` gives its exclusions, strata, sample and quality."""
    used = _settings_used(manifest)
    design = DesignSettings.model_validate(used["design"])
    estimation = EstimationSettings.model_validate(used["estimation"])
    nonemployers = NonemployerSettings.model_validate(used["nonemployers"])
    variance = VarianceSettings.model_validate(used["variance"])

    def rows(table: str) -> int:
        stage = manifest.stage_with(table)
        return sum(file.rows for file in stage.tables[table]) if stage else 0

    strata, sample, adopted = read("strata"), read("sample"), manifest.adopted
    segments = {
        str(segment): {
            "frame": round(own["weight_sum" if adopted else "population"].sum()),
            "sample": int((sample["segment"] == segment).sum()),
            "certainty": int(((sample["segment"] == segment) & sample["certainty"]).sum()),
            "strata": len(own),
        }
        for segment, own in strata.groupby("segment", observed=True)
    }
    excluded = (
        [] if adopted else read("exclusions")[["reason", "establishments"]].to_numpy().tolist()
    )
    targets = [design.target_for(name) for name in strata["industry"].dropna().unique()]
    by_area = design.subnational_rse
    if design.sample_size and not adopted:
        reached = design_reached(design, strata)
        targets = [rounded_up(reached.target_for(n)) for n in strata["industry"].dropna().unique()]
        by_area = rounded_up(reached.subnational_rse)
    chromy = design.method == "chromy"
    facts = Facts(
        register_lag=_register_lag(used),
        naics_editions=dict(manifest.settings["design"].get("naics_edition", {})),
        out_of_scope=_out_of_scope(manifest),
        establishments=rows("establishments"),
        exclusions={str(reason): int(count) for reason, count in excluded if count},
        segments=segments,
        response=_response(read("quality")),
        industries=len(targets),
        receipts_floor=nonemployers.receipts_floor if NONEMPLOYER in segments else None,
        design=design.method,
        certainty_employment=design.certainty.employment,
        certainty_payroll=design.certainty.payroll,
        complex_certainty=chromy and design.complex_certainty,
        target_rse=[min(targets), max(targets)] if targets else [],
        subnational_rse=by_area if chromy else None,
        blank_item=ResponseSettings.model_validate(used["responses"]).blank_item,
        editing=_editing(manifest),
        adjustment_cells=rows("cells"),
        closed_pass_weight=nonemployers.closed_pass_weight,
        outliers=estimation.outliers,
        estimator=estimation.estimator,
        calibration=_recorded(manifest, "outliers").get("calibration", {}),
        correlated=_recorded(manifest, "changes").get("correlated", False),
        variance=variance.method,
        replicates=0 if variance.method == "syg" else variance.replicates,
        nonresponse_variance=variance.nonresponse and variance.method != "syg",
    )
    if adopted:  # the settings of the design played no part
        facts |= {
            "design": ADOPTED,
            "receipts_floor": None,
            "certainty_employment": None,
            "certainty_payroll": None,
            "complex_certainty": False,
            "subnational_rse": None,
            "target_rse": [],
        }
    return dict(facts)


def _recorded(manifest: Manifest, stage: str) -> dict[str, Any]:
    return manifest.stages[stage].facts if stage in manifest.stages else {}


def _editing(manifest: Manifest) -> list[str]:
    """Name the steps that were applied to the responses."""
    edits, imputes = ("edits" in manifest.stages), ("imputation" in manifest.stages)
    steps = {
        "edits": edits,
        "thousands": edits and manifest.settings["edits"]["thousands"],
        "imputation": imputes,
        "donors": imputes and manifest.settings["imputation"]["donor_items"],
        "certainty": imputes and manifest.settings["imputation"]["certainty"],
        "imputation_rate": imputes,
    }
    return [step for step, used in steps.items() if used]


def _settings_used(manifest: Manifest) -> dict[str, Any]:
    """A frozen sample keeps the design that it was drawn with, whatever the settings say now."""
    used = copy.deepcopy(manifest.settings)
    for stage in ("frame", "strata"):
        for path, value in manifest.stages[stage].settings.items():
            *sections, name = path.split(".")
            place = used
            for section in sections:
                place = place.setdefault(section, {})
            place[name] = copy.deepcopy(value)
    return used


def _out_of_scope(manifest: Manifest) -> list[str] | None:
    """The frame records no default. In memory it records nothing, as nothing can have changed."""
    used = manifest.stages["frame"].settings or manifest.settings
    codes: list[str] | None = used.get("classification", {}).get("out_of_scope")
    return codes


def _register_lag(used: dict[str, Any]) -> int:
    """The register is last year's, unless the settings find it by `{year}` alone or say so."""
    lag: int | None = used["publish"].get("register_lag")
    found_by = str([used.get(part, {}).get("register") for part in _FINDING])
    if lag is None:
        return 0 if "{year}" in found_by and "{prior_year}" not in found_by else 1
    return lag


def _response(quality: pd.DataFrame) -> dict[str, dict[str, float | None]]:
    national = quality[(quality["code"] == ALL) & quality["measure"].isin(RESPONSE_MEASURES)]
    response: dict[str, dict[str, float | None]] = {}
    for segment, measure, value in national[["segment", "measure", "value"]].to_numpy():
        # At full precision the coverage rate would give back an unweighted sum of reports.
        response.setdefault(segment, {})[measure] = None if math.isnan(value) else round(value, 1)
    return response
