"""The `changes` stage, which runs when the store holds the prior year."""

from econsurvey.errors import SettingsError
from econsurvey.methods.override_actions import RESTATE
from econsurvey.settings import Settings
from econsurvey.stages.change.changes import compare_years, editions_differ, regrouped
from econsurvey.stages.estimation.domains import DOMAIN_SETTINGS
from econsurvey.store.classification import read_classification
from econsurvey.store.manifest import Manifest
from econsurvey.store.releases import name_of
from econsurvey.store.tables import StageOutput
from schemas.changes import Changes
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads, Work, stage
from tasks.restatement import restate_prior

READS = Reads(
    settings=(
        "editions",
        "estimation.key_item",
        "responses.link",
        "estimation.totals",
        "variance.multiplier",
        *DOMAIN_SETTINGS,
    ),
    inputs=("concordance",),
    overrides=(RESTATE,),
)
_COMPARED = ("frame", "strata", "sample", "responses", "outliers", "estimates", "variance")


def prior_stages(run: Run) -> dict[str, StageOutput]:
    """Return the stages of last year's current revision, each named with that revision."""
    if (prior := run.prior) is None:
        for note in _idle_restatements(run):
            run.warn(note)
        return {}
    return {
        _role(prior, name): StageOutput(run.store.root, prior.stages[name]) for name in _COMPARED
    }


@stage("changes", READS)
def compute_changes(
    work: Work,
    *,
    frame: StageOutput,
    sample: StageOutput,
    responses: StageOutput,
    variance: StageOutput,
    **earlier: StageOutput,
) -> str:
    """Compare every cell with last year's current revision, restated if the basis has changed."""
    run, settings = work.run, work.run.settings
    if (manifest := run.prior) is None:
        raise TypeError("The changes stage needs a prior year.")
    prior = {name: earlier[_role(manifest, name)] for name in _COMPARED}
    prior_settings = Settings.model_validate(manifest.settings)

    recode = editions_differ(settings, prior_settings, year=run.year)
    if recode and not run.inputs.source("concordance"):
        raise SettingsError(
            f"{manifest.year} and {run.year} are on different editions of NAICS, and cannot be "
            f"compared unless {manifest.year} is restated. Name a concordance between them under "
            "[inputs], or set changes.compare = false."
        )
    industries, prior_industries = (
        read_classification(f).industries for f in (frame, prior["frame"])
    )
    restated = recode or regrouped(industries, prior_industries, settings, prior_settings)
    if restated and (industries.labels or prior_industries.labels):
        raise SettingsError(
            f"{manifest.year} must be restated for comparison, which goes by NAICS, and an adopted "
            "sample's industries are not defined by NAICS. Define them with a CSV of "
            "naics,industry in design.industries, or set changes.compare = false."
        )
    if restated:
        current = {"frame": frame, "sample": sample, "responses": responses}
        before = restate_prior(
            work, prior=prior, prior_settings=prior_settings, current=current, recode=recode
        )
    else:
        before = prior["variance"]["estimates"].read()
        work.notes += _idle_restatements(run)

    changes = compare_years(variance["estimates"].read(), before, settings, prior_settings)
    changes = changes.assign(prior_revision=manifest.revision, restated=restated)
    work.save(changes=Changes.checked(changes), prior_estimates=before)
    work.facts["prior"] = {
        "year": manifest.year,
        "revision": manifest.revision,
        "restated": restated,
    }
    return (
        f"against {name_of(manifest)}{', restated' * restated}: "
        f"{changes['significant'].sum():,} of {len(changes):,} cells moved significantly"
    )


def _idle_restatements(run: Run) -> list[str]:
    count = len(run.inputs.read_overrides(RESTATE))
    return [f"Overrides not applied, as no year is restated: {count:,} restate."] if count else []


def _role(manifest: Manifest, name: str) -> str:
    return f"{name} of {name_of(manifest)}"
