"""The `variance` stage: its parallel parts are blocks of replicates, or industries' pairs."""

from collections.abc import Callable, Mapping
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.flags import has_flag
from econsurvey.methods.variance.intervals import Prediction
from econsurvey.methods.variance.replicates import ReplicateScheme, columns_of
from econsurvey.settings import Settings
from econsurvey.stages.estimation.classes import read_classes
from econsurvey.stages.estimation.domains import Estimator, read_payrolls
from econsurvey.stages.estimation.estimates import closed_weights
from econsurvey.stages.estimation.stage import read_estimator
from econsurvey.stages.overlap import side_by_side
from econsurvey.stages.sampling.stage import read_unsampled
from econsurvey.stages.variance.blocks import Predictor, replicate
from econsurvey.stages.variance.calibrated import calibrated_syg
from econsurvey.stages.variance.errors import with_standard_errors
from econsurvey.stages.variance.limits import predict_errors
from econsurvey.stages.variance.pairs import Pairs, StratumPairs, join_pairs, pairs_by_stratum
from econsurvey.stages.variance.replication import (
    Replication,
    Replicator,
    needs_pairs,
    plan_replicates,
)
from econsurvey.stages.variance.spread import deviations, syg_variance
from econsurvey.stages.weighting.calibrated import read_calibrator, uncalibrated
from econsurvey.stages.work import Work, noted
from econsurvey.tables import Output, Table

_FLAG_NOTES = {
    "outlier_bias": "Cells that outlier treatment moved by over half an SE",
    "distorted": "Cells that nonresponse made gain or lose much of their payroll",
    "many_blanks": "Cells in which blanks, taken as zero, stand for much of the payroll",
    "mostly_imputed": "Cells that are mostly imputed",
    "negative_variance": "Cells with a negative variance, and so no standard error",
}


def compute_variance(
    work: Work,
    *,
    frame: Output,
    strata: Output,
    sample: Output,
    responses: Output,
    outliers: Output,
    estimates: Output,
) -> str:
    """Give every cell its standard error."""
    settings, companies = work.settings, sample["sample"].read()
    weights, totals = outliers["weights"].read(), estimates["totals"].read()
    amounts, classes = responses["amounts"].read(), read_classes(estimates)
    pairs = _pairs(work, strata, sample, settings) if needs_pairs(companies, settings) else None
    syg, calibrator = settings.variance.method == "syg", read_calibrator(outliers, weights)

    def planned() -> tuple[Replication, Replicator]:
        plan = plan_replicates(companies, weights, settings, year=work.year, pairs=pairs)
        return plan, plan.of(uncalibrated(weights) if calibrator else weights)

    estimator, replication = side_by_side(
        lambda: read_estimator(weights, amounts, frame, sample, responses, settings, classes),
        lambda: None if syg else planned(),
    )
    work.check("same cells", totals, estimator.cells)
    predict = None
    if settings.variance.interval == "frame":
        stages = {"frame": frame, "sample": sample, "responses": responses}
        predict = _predictor(work, amounts, stages, settings)

    if replication:
        plan, replicator = replication
        variance, predicted = replicate(
            work, plan, replicator, estimator, weights, calibrator=calibrator, predict=predict
        )
        groups = plan.groups
        summary = f"{plan.scheme.method}, {plan.scheme.replicates:,} replicates"
    else:
        assert pairs is not None
        variance, groups = _syg(estimator, weights, pairs, outliers), pairs.groups
        predicted = predict(estimator, weights) if predict else None
        summary = "Sen-Yates-Grundy, which leaves out the variance due to nonresponse"
    table = with_standard_errors(totals, variance, settings, predicted)
    work.save(estimates=table, variance_groups=groups)

    counts = {
        "Companies whose variance is approximate (variance_groups)": (groups["flag"] != "").sum()
    }
    for flag, what in _FLAG_NOTES.items():
        counts[f"{what} ({flag})"] = has_flag(table["flag"], flag).sum()
    work.notes += noted(counts)
    return summary


def predicted_errors(
    work: Work,
    estimator: Estimator,
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    stages: Mapping[str, Output],
    settings: Settings,
) -> Prediction:
    return _predictor(work, amounts, stages, settings)(estimator, weights)


def _predictor(
    work: Work, amounts: pd.DataFrame, stages: Mapping[str, Output], settings: Settings
) -> Predictor:
    sample = stages["sample"]
    # Unless the estimator rests on payroll, a `move` override gives what an edited file would.
    to_frame = settings.estimation.estimator != "ht"
    return partial(
        predict_errors,
        settings=settings,
        amounts=amounts,
        industry=sample["sample"].read(["industry"])["industry"],
        payroll=read_payrolls(sample, stages["responses"] if to_frame else None).sample,
        unsampled=read_unsampled(work, frame=stages["frame"], sample=sample),
    )


def stored_variance(
    work: Work,
    estimator: Estimator,
    weights: pd.DataFrame,
    *,
    stages: Mapping[str, Output],
    settings: Settings,
) -> Floats:
    """Return the variances of other cells by a finished year's replicates, or its pair weights."""
    if settings.variance.method == "syg":
        pairs = _pairs(work, stages["strata"], stages["sample"], settings)
        return _syg(estimator, weights, pairs, stages["outliers"])
    stored = stages["variance"]
    closed = stored["closed_replicates"] if estimator.ratio else None
    scheme = ReplicateScheme(**stored.facts["replicates"])
    spreads = work.map(
        partial(_stored_block, closed=closed, weights=weights, estimator=estimator, scheme=scheme),
        stored["replicates"].parts,
        step="replicates",
    )
    variance = scheme.variance(np.concatenate(spreads, axis=-1))
    # The uncalibrated replicates were not kept.
    return np.vstack([variance * np.nan, variance]) if settings.calibrates else variance


def _syg(estimator: Estimator, weights: pd.DataFrame, pairs: Pairs, outliers: Output) -> Floats:
    if calibrator := read_calibrator(outliers, weights):
        return calibrated_syg(estimator, weights, pairs, calibrator)
    return syg_variance(estimator, weights, pairs)


def _stored_block(
    part: Table,
    *,
    closed: Table | None,
    weights: pd.DataFrame,
    estimator: Estimator,
    scheme: ReplicateScheme,
) -> Floats:
    block = part.read()
    replicates = block.to_numpy(dtype=np.float64, copy=True)
    if closed:
        replicates[closed_weights(weights) > 0] = closed.read(list(block.columns)).to_numpy()
    return deviations(estimator, weights, replicates, (columns_of(block), scheme))


def _pairs(work: Work, strata: Output, sample: Output, settings: Settings) -> Pairs:
    companies = sample["sample"].read()
    pair = partial(
        pairs_by_stratum,
        sample=companies[["stratum", "list_position"]],
        starts=sample["starts"].read(),
        exact_up_to=settings.variance.exact_joint_up_to,
    )
    found = work.map(partial(_pair_part, pair=pair), strata["probabilities"].parts, step="pairs")
    return join_pairs(companies, [stratum for industry in found for stratum in industry])


def _pair_part(
    part: Table, *, pair: Callable[[pd.DataFrame], list[StratumPairs]]
) -> list[StratumPairs]:
    return pair(part.read())
