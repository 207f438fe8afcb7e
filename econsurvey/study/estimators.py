"""Calibrating a study's samples, and setting the result beside the other estimators'."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Bools, Floats, Ints
from econsurvey.methods.matching import positions_in
from econsurvey.methods.weighting.calibration.calibrator import Calibrator, Fit
from econsurvey.methods.weighting.calibration.merging import Tree
from econsurvey.settings import Settings
from econsurvey.stages.weighting.calibration import domains_of
from econsurvey.study.options import ESTIMATORS
from econsurvey.study.statistics import SCOPES

# A domain counts as calibrated if its payroll is matched in this share of the samples.
MOSTLY = 0.9
KINDS = ("mostly", "sometimes", "never")


def frame_calibrator(payroll: pd.DataFrame, units: pd.Series, settings: Settings) -> Calibrator:
    """Return a calibrator with a row for each of the noncertainty `units`, sampled or not."""
    unit = positions_in(payroll["company_id"], units)
    rows = payroll[unit >= 0]
    domain, keys = domains_of(rows, settings)
    paid = sparse.csr_array((rows["payroll"], (unit[unit >= 0], domain)), (len(units), len(keys)))
    lower, upper = settings.calibration.bounds
    held, alone = np.zeros(len(units), dtype=bool), np.arange(len(keys))
    return Calibrator(paid, paid.sum(axis=0), Tree.of(keys), alone, (lower, upper), held)


def calibrate_sample(
    frame: Calibrator, units: Ints, weights: Floats, *, least: int
) -> tuple[Fit, Calibrator]:
    """Return the fit of a sample in which all respond, and the calibrator of its replicates."""
    own = replace(frame, payroll=frame.payroll[units], held=frame.held[units])
    fit = own.fit(weights, respondents=own.respondents(weights > 0), least=least)
    return fit, replace(own, group=fit.group)


def compare_estimators(truth: Floats, estimates: Floats, matched: Bools) -> pd.DataFrame:
    """Return by domain each estimator's RMSE, and the share of samples that matched its payroll.

    `estimates` is samples × ESTIMATORS × domains, and `matched` samples × domains.
    """
    errors = np.sqrt(np.square(estimates - truth).mean(axis=0))
    columns = {f"{name}_rmse": rmse for name, rmse in zip(ESTIMATORS, errors, strict=True)}
    return pd.DataFrame(columns).assign(matched_share=matched.mean(axis=0))


def summarise_estimators(table: pd.DataFrame) -> pd.DataFrame:
    """Return the calibrated RMSE over the others', by scope and by how often payroll is matched."""
    domains = table[(table["method"] == table["method"].iloc[0]) & (table["true_se"] > 0)]
    share = domains["matched_share"]
    over = {
        f"over_{name}": domains["calibrated_rmse"] / rmse.where(rmse > 0)
        for name in ("ht", "ratio")
        for rmse in [domains[f"{name}_rmse"]]
    }
    domains = domains.assign(
        **over,
        close=over["over_ratio"] <= 1.1,
        scope=pd.Categorical(domains["scope"], SCOPES),
        matched=pd.Categorical(np.select([share >= MOSTLY, share > 0], KINDS[:2], KINDS[2]), KINDS),
    )
    summary: pd.DataFrame = domains.groupby(["matched", "scope"], observed=True).agg(
        domains=("close", "size"),
        over_ht_median=("over_ht", "median"),
        over_ratio_median=("over_ratio", "median"),
        over_ratio_max=("over_ratio", "max"),
        within_10_percent=("close", "sum"),
    )
    return summary.reset_index().astype({"matched": "str", "scope": "str"})
