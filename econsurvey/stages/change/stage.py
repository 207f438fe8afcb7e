"""The `changes` stage, which runs when there is a prior year."""

from collections.abc import Mapping
from dataclasses import dataclass

from econsurvey.errors import SettingsError
from econsurvey.methods.override_actions import RESTATE
from econsurvey.settings import Settings
from econsurvey.stages.change.changes import compare_years, editions_differ, regrouped
from econsurvey.stages.change.prior import restate_prior
from econsurvey.stages.frame.classification import read_classification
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
    variance: Output,
    prior: PriorYear,
) -> str:
    """Compare every cell with last year's current revision, restated if the basis has changed."""
    settings = work.settings
    recode = editions_differ(settings, prior.settings, year=work.year)
    if recode and not work.has("concordance"):
        raise SettingsError(
            f"{prior.year} and {work.year} are on different editions of NAICS, and cannot be "
            f"compared unless {prior.year} is restated. Name a concordance between them under "
            "[inputs], or set changes.compare = false."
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
    if restated:
        current = {"frame": frame, "sample": sample, "responses": responses}
        before = restate_prior(
            work, prior=prior.stages, prior_settings=prior.settings, current=current, recode=recode
        )
    else:
        before = prior.stages["variance"]["estimates"].read()
        if ("predicted_spread" in before) != (settings.variance.interval == "frame"):
            work.notes.append(
                f"The intervals of {prior.year} are of another kind. Estimate it again, then "
                f"{work.year}, to have them alike."
            )
        work.notes += idle_restatements(len(work.overrides(RESTATE)))

    changes = compare_years(variance["estimates"].read(), before, settings, prior.settings)
    changes = changes.assign(prior_revision=prior.revision, restated=restated)
    work.save(changes=changes, prior_estimates=before)
    work.facts["prior"] = {"year": prior.year, "revision": prior.revision, "restated": restated}
    return (
        f"against {prior.year} revision {prior.revision}{', restated' * restated}: "
        f"{changes['significant'].sum():,} of {len(changes):,} cells moved significantly"
    )


def idle_restatements(count: int) -> list[str]:
    return [f"Overrides not applied, as no year is restated: {count:,} restate."] if count else []
