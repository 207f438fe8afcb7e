"""The variance of calibrated estimates. Each result has the uncalibrated estimator's first."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.linearised import Adjustment, Form, Linearisation
from econsurvey.methods.variance.replicates import ReplicateScheme, Reweighted
from econsurvey.methods.weighting.calibration.calibrator import Calibrator
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.variance.pairs import Pairs
from econsurvey.stages.variance.spread import (
    deviations,
    imputation_variance,
    in_blocks,
    linearised,
    syg_variance,
)
from econsurvey.stages.weighting.calibrated import factors_of, for_uncalibrated, uncalibrated
from econsurvey.stages.work import noted


def calibrated_block(
    block: Reweighted,
    which: tuple[range, ReplicateScheme],
    estimator: Estimator,
    weights: pd.DataFrame,
    calibrator: Calibrator,
) -> tuple[Reweighted, Floats, Ints]:
    """Return a `block` calibrated again, its `deviations`, and the domains each one regrouped."""
    plain = uncalibrated(weights)
    before = deviations(for_uncalibrated(estimator, weights), plain, block.weights, which)
    replicates, regrouped = calibrator.again(block.weights)
    spread = np.concatenate([before, deviations(estimator, weights, replicates, which)])
    return Reweighted(replicates, block.empty_cells), spread, regrouped


def replicate_notes(regrouped: Ints) -> list[str]:
    return noted(
        {
            "Replicates that had to merge more calibration domains": (regrouped > 0).sum(),
            "Replicates that calibration.bounds kept from the frame's total": (regrouped < 0).sum(),
        }
    )


def calibrated_syg(
    estimator: Estimator, weights: pd.DataFrame, pairs: Pairs, calibrator: Calibrator
) -> Floats:
    """Apply Sen-Yates-Grundy to the weighted residuals from the calibration's regression."""
    plain = syg_variance(for_uncalibrated(estimator, weights), uncalibrated(weights), pairs)
    final = with_closed(weights)
    residuals = Linearisation([regression(calibrator, weights)], companies=len(weights))
    form = Form(residuals, pairs.form, residuals)
    blocks = map(residuals, linearised(estimator, final, in_blocks(np.arange(plain.shape[1]))))
    sampling = np.concatenate([form(block, block) for block in blocks])
    return np.stack([plain[0], sampling + imputation_variance(estimator, final)])


def regression(calibrator: Calibrator, weights: pd.DataFrame) -> Adjustment:
    final = with_closed(weights)
    return calibrator.regression(final / factors_of(weights), final)
