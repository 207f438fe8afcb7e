"""The `changes` stage, which runs when there is a prior year."""

from collections.abc import Mapping
from dataclasses import dataclass

import pandas as pd

from econsurvey.errors import SettingsError
from econsurvey.methods.override_actions import RESTATE
from econsurvey.settings import Settings
from econsurvey.stages.change.changes import (
    compare_years,
    editions_differ,
    regrouped,
    require_comparable,
    scope_notes,
)
from econsurvey.stages.change.correlation import Estimated, correlations
from econsurvey.stages.change.prior import restate_year
from econsurvey.stages.change.prior_slices import estimate_again, prior_classes, with_slices_of
from econsurvey.stages.estimation.classes import Classes, ColumnReader, read_classes
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.stage import read_estimator
from econsurvey.stages.frame.classification import read_classification
from econsurvey.stages.sampling.rotation import shared_draws
from econsurvey.stages.variance.errors import with_limits
from econsurvey.stages.variance.stage import predicted_errors
from econsurvey.stages.work import Work
from econsurvey.tables import Output


@dataclass(frozen=True)
class PriorYear:
    year: int
    revision: int
    settings: Settings
    stages: Mapping[str, Output]


def compute_changes(
    work: Work,
    *,
    frame: Output,
    sample: Output,
    responses: Output,
    outliers: Output,
    estimates: Output,
    variance: Output,
    prior: PriorYear,
    read_columns: ColumnReader | None = None,
) -> str:
    """Compare every cell with last year's current revision, restated if the basis has changed.

    `read_columns` reads last year's register, for a breakdown that it was estimated without.
    """
    settings = work.settings
    areas = prior.stages["frame"]["codes"].read(["state"])["state"]
    require_comparable(areas, settings, prior.settings, year=work.year)
    work.notes += scope_notes(settings, prior.settings, year=work.year)
    recode = editions_differ(settings, prior.settings, year=work.year)
    if recode and not work.has("concordance"):
        raise SettingsError(
            f"{prior.year} and {work.year} are on different editions of "
            f"{settings.hierarchy.name}, and cannot be compared unless {prior.year} is "
            "restated. Name a concordance between them under [inputs], or "
            "set changes.compare = false."
        )
    industries, prior_industries = (
        read_classification(f).industries for f in (frame, prior.stages["frame"])
    )
    restated = recode or regrouped(industries, prior_industries, settings, prior.settings)
    if restated and (industries.labels or prior_industries.labels):
        raise SettingsError(
            f"{prior.year} must be restated for comparison, which goes by NAICS, and an adopted "
            "sample's industries are not defined by NAICS. Define them with a CSV of "
            "naics,industry in design.industries, or set changes.compare = false."
        )
    classes = read_columns and prior_classes(work, prior.stages, prior.settings, read_columns)
    if classes:
        work.save(**classes.tables("prior_"))
    current = {"frame": frame, "sample": sample, "responses": responses, "outliers": outliers}
    if restated:
        before, estimator = restate_year(
            work, prior.stages, prior.settings, current, recode=recode, classes=classes
        )
    else:
        before, estimator = _with_these_slices_and_intervals(work, prior, classes), None
        work.notes += idle_restatements(len(work.overrides(RESTATE)))

    correlated = None
    if len(shared := shared_draws(sample, prior.stages["sample"])):
        sliced = with_slices_of(prior.settings, settings)
        estimator = estimator or _estimator(prior.stages, sliced, classes)
        correlated = correlations(
            Estimated(_estimator(current, settings, read_classes(estimates)), outliers, settings),
            Estimated(estimator, prior.stages["outliers"], prior.settings),
            shared,
        )
    now = variance["estimates"].read()
    changes = compare_years(
        now, before, settings, prior.settings, correlated, industries=industries
    )
    changes = changes.assign(prior_revision=prior.revision, restated=restated)
    work.save(changes=changes, prior_estimates=before)
    work.facts["prior"] = {"year": prior.year, "revision": prior.revision, "restated": restated}
    if changes["correlation"].any():
        work.facts["correlated"] = True
    return (
        f"against {prior.year} revision {prior.revision}{', restated' * restated}: "
        f"{changes['significant'].sum():,} of {len(changes):,} cells moved significantly"
    )


def _with_these_slices_and_intervals(
    work: Work, prior: PriorYear, classes: Classes | None
) -> pd.DataFrame:
    """Return last year's `estimates`. One release must not mix two kinds of interval."""
    stages, kind = prior.stages, work.settings.variance.interval
    estimates = stages["variance"]["estimates"].read()
    variance = prior.settings.variance.model_copy(update={"interval": kind})
    settings, predicted = prior.settings.model_copy(update={"variance": variance}), None
    settings = with_slices_of(settings, work.settings)
    if settings.estimation.slices != prior.settings.estimation.slices:
        return estimate_again(work, stages, settings, classes)
    if kind == prior.settings.variance.interval:
        return estimates
    if kind == "frame":
        weights, amounts = (
            stages["outliers"]["weights"].read(),
            stages["responses"]["amounts"].read(),
        )
        estimator = _estimator(stages, settings, classes)
        work.check("same cells", estimates, estimator.cells)
        predicted = predicted_errors(work, estimator, weights, amounts, stages, settings)
    return with_limits(estimates, predicted, settings)


def _estimator(
    stages: Mapping[str, Output], settings: Settings, classes: Classes | None
) -> Estimator:
    responses, weights = stages["responses"], stages["outliers"]["weights"].read()
    amounts = responses["amounts"].read()
    return read_estimator(
        weights, amounts, stages["frame"], stages["sample"], responses, settings, classes
    )


def idle_restatements(count: int) -> list[str]:
    return [f"Overrides not applied, as no year is restated: {count:,} restate."] if count else []
