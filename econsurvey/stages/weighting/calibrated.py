"""What later stages need of a calibration, from the tables that the `outliers` stage kept."""

from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.weighting.calibration.calibrator import Calibrator
from econsurvey.methods.weighting.calibration.merging import Tree
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.tables import Output

UNCALIBRATED, FACTOR = "uncalibrated_weight", "calibration_factor"


def factors_of(weights: pd.DataFrame) -> Floats:
    return weights[FACTOR].to_numpy() if FACTOR in weights else np.ones(len(weights))


def uncalibrated(weights: pd.DataFrame) -> pd.DataFrame:
    """Return the table `weights` as it was before any calibration."""
    if FACTOR not in weights:
        return weights
    return weights.assign(final_weight=weights[UNCALIBRATED]).drop(columns=[UNCALIBRATED, FACTOR])


def for_uncalibrated(estimator: Estimator, weights: pd.DataFrame) -> Estimator:
    """Return the estimator for `uncalibrated(weights)`. Imputation is per unit of final weight."""
    if (imputed := estimator.imputed) is None:
        return estimator
    scale, model = sparse.diags_array(factors_of(weights)), imputed.model
    residuals, bases = (sparse.csr_array(each @ scale) for each in (model.residuals, model.bases))
    model = replace(model, residuals=residuals, bases=bases)
    return replace(estimator, imputed=replace(imputed, model=model))


def key_columns(domains: pd.DataFrame) -> list[str]:
    return [*(name for name in domains.columns if name.startswith("above_")), "code", "geography"]


def read_calibrator(outliers: Output, weights: pd.DataFrame) -> Calibrator | None:
    """Return the calibrator of the replicates, which start from the full sample's groups."""
    if "calibration_domains" not in outliers:
        return None
    domains, paid = (outliers[f"calibration_{name}"].read() for name in ("domains", "payroll"))
    company = company_positions(paid, weights)
    held = np.zeros(len(weights), dtype=bool)
    held[company] = paid["held"]
    lower, upper = outliers.facts["calibration"]["bounds"]
    return Calibrator(
        payroll=sparse.csr_array(
            (paid["payroll"], (company, paid["domain"])), (len(weights), len(domains))
        ),
        targets=domains["target"].to_numpy(),
        tree=Tree.of(domains[key_columns(domains)]),
        group=domains["group"].to_numpy(np.int64, copy=True),
        bounds=(lower, upper),
        held=held,
    )
