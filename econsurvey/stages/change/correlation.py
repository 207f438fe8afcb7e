"""Each cell's correlation with last year's estimate, where the two samples shared draws."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.change.covariance import Covariance, YearErrors, correlation
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.matching import positions_in
from econsurvey.settings import Settings
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.variance.calibrated import regression
from econsurvey.stages.variance.spread import imputation_variance, in_blocks, linearised
from econsurvey.stages.weighting.calibrated import read_calibrator
from econsurvey.tables import Output


@dataclass(frozen=True)
class Estimated:
    """One year, with its cells on the basis of the comparison."""

    estimator: Estimator
    outliers: Output
    settings: Settings

    @cached_property
    def weights(self) -> pd.DataFrame:
        return self.outliers["weights"].read()

    @cached_property
    def final(self) -> Floats:
        return with_closed(self.weights)

    def errors(self) -> YearErrors:
        calibrator, variance = read_calibrator(self.outliers, self.weights), self.settings.variance
        return YearErrors(
            self.weights,
            [regression(calibrator, self.weights)] if calibrator else [],
            nonresponse=variance.nonresponse and variance.method != "syg",
        )


def correlations(current: Estimated, prior: Estimated, shared: pd.Series) -> pd.DataFrame:
    """Return the CELL_KEYS and `correlation` of the cells that both years have."""
    years = current, prior
    now, before = (
        year.estimator.cells[CELL_KEYS].astype("str").reset_index(names="row") for year in years
    )
    cells = now.merge(before, on=CELL_KEYS)
    rows = [cells[name].to_numpy() for name in ("row_x", "row_y")]
    errors = [year.errors() for year in years]
    here, there = (positions_in(shared, year.weights["company_id"]) for year in years)
    covariance = Covariance(errors[0], errors[1], (here, there))
    blocks = (
        linearised(year.estimator, year.final, in_blocks(own))
        for year, own in zip(years, rows, strict=True)
    )
    sums = np.hstack(
        [
            np.array([covariance(a, b), errors[0].variance(a), errors[1].variance(b)])
            for a, b in zip(*blocks, strict=True)
        ]
    )
    for variance, year, own in zip(sums[1:], years, rows, strict=True):
        variance += imputation_variance(year.estimator, year.final)[own]
    return cells[CELL_KEYS].assign(correlation=correlation(*sums))
