"""The `weights` and `outliers` stages."""

from functools import partial

import pandas as pd

from econsurvey.methods.override_actions import OUTLIER_WEIGHT
from econsurvey.stages.estimation.domains import read_payrolls
from econsurvey.stages.overrides import save_trail
from econsurvey.stages.responses.amounts import key_values
from econsurvey.stages.weighting.calibration import Calibration, calibrate
from econsurvey.stages.weighting.outliers import reduce_outliers
from econsurvey.stages.weighting.weights import count_labels, weight_sample
from econsurvey.stages.work import Work, noted
from econsurvey.tables import Output, Table
from econsurvey.vocabulary import NO_UPDATE


def adjust_weights(work: Work, *, frame: Output, sample: Output, responses: Output) -> str:
    """Post-stratify, and pass the weight of nonrespondents to respondents."""
    companies = sample["sample"].read()
    updates = counts = None
    if work.has("admin_updates") and ("nonemployer_frame" in frame or "adopted_sample" in frame):
        updates = work.read("admin_updates")
        if "nonemployer_frame" in frame:
            counts = _count_updates(work, updates, frame["nonemployer_frame"])
    classes = responses["responses"].read()
    weighting = weight_sample(
        companies, classes, work.settings, updates=updates, frame_counts=counts
    )
    adjustment = weighting.adjustment
    work.check("adjustment", adjustment.weights, companies)
    work.save(adjusted_weights=adjustment.weights, cells=adjustment.cells, merges=adjustment.merges)
    if weighting.poststrata:
        work.save(poststrata=weighting.poststrata.log)
    work.notes += weighting.notes
    return f"{len(adjustment.cells):,} adjustment cells, after {len(adjustment.merges):,} merges"


def treat_outliers(
    work: Work,
    *,
    responses: Output,
    weights: Output,
    sample: Output | None = None,
    **earlier: Output,
) -> str:
    """Reduce the weights of extreme values, then calibrate all weights if the survey asks."""
    settings, adjusted = work.settings, weights["adjusted_weights"].read()
    outliers = reduce_outliers(
        adjusted,
        key_values(adjusted, responses["amounts"].read(), settings),
        settings,
        earlier=[cycle["outlier_excesses"].read() for cycle in earlier.values()],
        overrides=work.overrides(OUTLIER_WEIGHT),
    )
    count, final = len(outliers.treated), outliers.weights
    summary = f"{count:,} weight{'s' * (count != 1)} reduced"
    if settings.estimation.outliers == "none" and not count:
        summary = "not treated, by setting"
    if settings.calibrates:
        if sample is None:
            raise TypeError("Calibration needs the stage `sample`.")
        found = calibrate(final, read_payrolls(sample, responses), settings, held=outliers.chosen)
        _keep(work, found)
        final = found.weights
        summary += f"; calibrated to {found.domains['group'].nunique():,} totals"
    work.save(weights=final, outliers=outliers.treated, outlier_excesses=outliers.excesses)
    save_trail(work, outliers.overrides)
    return summary


def _keep(work: Work, found: Calibration) -> None:
    settings, domains = work.settings, found.domains
    work.check("calibration", domains, found.payroll, found.weights)
    merges = domains[domains["reason"] != ""].reset_index(drop=True)
    work.save(
        calibration_domains=domains,
        calibration_payroll=found.payroll,
        calibration_merges=merges,
        calibration_bounds=found.at_bounds,
    )
    work.facts["calibration"] = {
        "bounds": settings.calibration.bounds,
        "by_area": settings.calibrates_by_area,
        "domains": len(domains),
        "merged": len(merges),
    }
    work.notes += noted(
        {
            "Calibration domains that were merged (calibration_merges)": len(merges),
            "Calibrated weights at a bound (calibration_bounds)": len(found.at_bounds),
        }
    )


def _count_updates(work: Work, updates: pd.DataFrame, frame: Table) -> pd.DataFrame:
    def count() -> pd.DataFrame:
        parts = work.map(partial(_count, updates=updates), frame.parts, step="post-strata")
        return pd.concat(parts).groupby(["stratum", "poststratum"], as_index=False).sum()

    # Counting reads the whole nonemployer frame, and no response changes the counts.
    counts = work.unless_known("poststratum_counts", count)
    work.save(poststratum_counts=counts)
    labelled = (updates["poststratum"].notna() & (updates["poststratum"] != NO_UPDATE)).sum()
    strays = labelled - counts.loc[counts["poststratum"] != NO_UPDATE, "population"].sum()
    work.notes += noted({"Updates of businesses that are not on the frame, unused": strays})
    return counts


def _count(part: Table, *, updates: pd.DataFrame) -> pd.DataFrame:
    return count_labels(part.read(["company_id", "category"]), updates)
