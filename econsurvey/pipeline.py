"""The stages of a survey year, in order, and the one function that computes each."""

from collections.abc import Callable
from pkgutil import resolve_name
from typing import Any

# By name, so that a command can list the stages without importing them.
PIPELINE = {
    "frame": "econsurvey.stages.frame.stage:build_frame",
    "strata": "econsurvey.stages.sampling.stage:build_strata",
    "sample": "econsurvey.stages.sampling.stage:draw_sample",
    "responses": "econsurvey.stages.responses.stage:classify_responses",
    "edits": "econsurvey.stages.editing.stage:edit_responses",
    "imputation": "econsurvey.stages.editing.stage:impute_responses",
    "weights": "econsurvey.stages.weighting.stage:adjust_weights",
    "outliers": "econsurvey.stages.weighting.stage:treat_outliers",
    "estimates": "econsurvey.stages.estimation.stage:compute_estimates",
    "variance": "econsurvey.stages.variance.stage:compute_variance",
    "changes": "econsurvey.stages.change.stage:compute_changes",
    "publish": "econsurvey.publish.draft:draft_release",
}
STAGES = tuple(PIPELINE)
SELECTION_STAGES = STAGES[: STAGES.index("sample") + 1]
ESTIMATION_STAGES = STAGES[len(SELECTION_STAGES) : STAGES.index("changes")]
# Each runs only if its section enables it, and later stages see its tables as those of `responses`.
EDITING_STAGES = ("edits", "imputation")


def stage_function(name: str) -> Callable[..., Any]:
    function: Callable[..., Any] = resolve_name(PIPELINE[name])
    return function
