"""The `outliers` stage."""

from econsurvey.errors import SettingsError
from econsurvey.methods.override_actions import OUTLIER_WEIGHT
from econsurvey.stages.responses.amounts import key_values
from econsurvey.stages.weighting.outliers import reduce_outliers
from econsurvey.store.tables import StageOutput
from schemas.estimation import FinalWeights
from tasks.overrides import save_trail
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(
    settings=("estimation.outliers", "estimation.key_item", "estimation.outlier_years"),
    overrides=(OUTLIER_WEIGHT,),
)


def earlier_cycles(run: Run) -> dict[str, StageOutput]:
    """Return the outlier stage of each year in `estimation.outlier_years`, by year and revision."""
    cycles = {}
    for year in run.settings.estimation.outlier_years:
        if year >= run.year:
            continue  # one survey.toml serves the earlier years too
        manifest = run.store.current(year)
        if manifest is None:
            raise SettingsError(
                f"estimation.outlier_years names {year}, which has no estimates. Run it first."
            )
        record = manifest.stages["outliers"]
        cycles[f"{year} revision {manifest.revision}"] = StageOutput(run.store.root, record)
    return cycles


@stage("outliers", READS)
def treat_outliers(
    work: Work, *, responses: StageOutput, weights: StageOutput, **earlier: StageOutput
) -> str:
    """Reduce the weights of extreme values, so as to minimise mean squared error."""
    settings, adjusted = work.run.settings, weights["adjusted_weights"].read()
    outliers = reduce_outliers(
        adjusted,
        key_values(adjusted, responses["amounts"].read(), settings),
        settings,
        earlier=[cycle["outlier_excesses"].read() for cycle in earlier.values()],
        overrides=work.run.inputs.read_overrides(*READS.overrides),
    )
    work.save(
        weights=FinalWeights.checked(outliers.weights),
        outliers=outliers.treated,
        outlier_excesses=outliers.excesses,
    )
    save_trail(work, outliers.overrides)
    if settings.estimation.outliers == "none" and outliers.treated.empty:
        return "not treated, by setting"
    count = len(outliers.treated)
    return f"{count:,} weight{'s' * (count != 1)} reduced"
