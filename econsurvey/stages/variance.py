"""Replicate weights in blocks of columns, and the standard errors that they give."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.draws import year_seed
from econsurvey.methods.flags import add_flag
from econsurvey.methods.jackknife import deal_groups, jackknife_factors
from econsurvey.methods.replicates import ReplicateScheme, Reweighted, jackknife_scheme, reweight
from econsurvey.methods.totals import CELL_KEYS, Tabulation
from econsurvey.settings import Settings

# Fixed, so that the stored replicates do not depend on the number of workers.
_BLOCK = 25


@dataclass(frozen=True)
class Replication:
    """A way to make any block of replicates. `groups` is each company's place in the scheme."""

    scheme: ReplicateScheme
    groups: pd.DataFrame
    nonresponse: bool

    @property
    def blocks(self) -> list[range]:
        count = self.scheme.replicates
        return [range(start, min(start + _BLOCK, count)) for start in range(0, count, _BLOCK)]

    def reweight(self, weights: pd.DataFrame, columns: range) -> Reweighted:
        factors = jackknife_factors(
            self.groups,
            weights,
            groups=self.scheme.replicates,
            columns=columns,
            nonresponse_variance=self.nonresponse,
        )
        return reweight(weights, *factors)


def plan_replicates(
    sample: pd.DataFrame, weights: pd.DataFrame, settings: Settings, *, year: int
) -> Replication:
    count = settings.variance.replicates
    groups = deal_groups(sample, weights, groups=count, seed=year_seed(settings.seed, year))
    return Replication(jackknife_scheme(count), groups, settings.variance.nonresponse)


def deviations(tabulation: Tabulation, weights: pd.DataFrame, replicates: Floats) -> Floats:
    """Return replicate less full-sample estimates, as cells × replicates."""
    # Subtracting weights, not totals, makes the variance of a census exactly zero.
    return tabulation.totals(replicates - weights["final_weight"].to_numpy()[:, None])


def with_standard_errors(
    totals: pd.DataFrame, variance: Floats, settings: Settings
) -> pd.DataFrame:
    """Return the `estimates` table."""
    estimate, se = totals["estimate"], np.sqrt(variance)
    margin = settings.variance.multiplier * se
    flag = add_flag(totals["flag"], "outlier_bias", totals["outlier_effect"].abs() > se / 2)
    return totals[CELL_KEYS].assign(
        estimate=estimate,
        se=se,
        rse=100 * se / estimate.abs().where(estimate != 0),
        lower=estimate - margin,
        upper=estimate + margin,
        respondents=totals["respondents"],
        flag=flag,
        outlier_effect=totals["outlier_effect"],
    )
