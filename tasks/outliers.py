"""The `outliers` task."""

from econsurvey.errors import SettingsError
from econsurvey.methods.override_actions import OUTLIER_WEIGHT
from econsurvey.store.tables import StageOutput
from tasks.plumbing.run import Run
from tasks.plumbing.stage import Reads, stage_task

READS = Reads(
    settings=(
        *("estimation.outliers", "estimation.key_item", "estimation.outlier_years"),
        "calibration",
    ),
    overrides=(OUTLIER_WEIGHT,),
)

treat_outliers = stage_task("outliers", READS)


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
        cycles[f"{year} revision {manifest.revision}"] = run.store.output(record)
    return cycles
