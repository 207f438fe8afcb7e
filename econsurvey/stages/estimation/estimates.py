"""Each cell's estimate, and what outlier treatment took from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.estimation.ratio import RatioEstimator
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.flags import MOSTLY_IMPUTED, add_flag
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.weighting.calibrated import factors_of, uncalibrated

# With fewer sampled companies than this, a ratio estimate's variance is apt to be too low.
FEW_SAMPLED = 10


@dataclass(frozen=True)
class PointEstimates:
    """totals: the cells, with estimate, ht_estimate, outlier_effect and flag.
    outlier_effects: company_id, the cell's keys and effect, for each cell a treatment moved.
    domain_payrolls: for ratio estimates, each domain's frame_payroll, factor and sampled count.
    """

    totals: pd.DataFrame
    outlier_effects: pd.DataFrame
    domain_payrolls: pd.DataFrame | None


def closed_weights(weights: pd.DataFrame) -> Floats:
    """Return the design weights of closed and duplicate records, which are known zeros."""
    return np.where(weights["represented"], 0.0, weights["base_weight"] * factors_of(weights))


def with_closed(weights: pd.DataFrame) -> Floats:
    """Return the final weights, with those of `closed_weights` in place of their zeros."""
    return weights["final_weight"].to_numpy(np.float64) + closed_weights(weights)


def estimate_totals(estimator: Estimator, weights: pd.DataFrame) -> PointEstimates:
    tabulation, ratio = estimator.tabulation, estimator.ratio
    final = with_closed(weights)
    treated = uncalibrated(weights)["final_weight"].to_numpy()
    change = (treated - weights["adjusted_weight"].to_numpy()) * factors_of(weights)
    totals = tabulation.cells.assign(
        estimate=tabulation.totals(final),
        ht_estimate=tabulation.totals(treated),
        outlier_effect=tabulation.totals(change),
        flag="",
    )
    totals["flag"] = add_flag(totals["flag"], "no_respondents", totals["respondents"] == 0)
    if estimator.imputed and estimator.settings:
        whole = abs(ratio.fixed if ratio else tabulation.values) @ final
        factors = estimator.cell_factors(final)
        whole += factors * (abs(ratio.scaled) @ final) if ratio else 0
        part = abs(estimator.imputed.effects(final, factors)) @ np.abs(estimator.imputed.value)
        rate = np.minimum(100 * part / np.where(whole > 0, whole, np.inf), 100)
        most = rate > estimator.settings.imputation.max_rate
        totals = totals.assign(
            imputation_rate=rate, flag=add_flag(totals["flag"], MOSTLY_IMPUTED, most)
        )
    moved = np.flatnonzero(change)
    ids = weights["company_id"].take(moved)
    if ratio is None:
        effects = _effects(tabulation.values[:, moved], change[moved], totals, ids)
        return PointEstimates(totals, effects, None)

    totals["estimate"] = ratio.estimate(final)
    totals["outlier_effect"] = totals["estimate"] - ratio.estimate(final - change)
    payrolls = _domain_payrolls(estimator.domains, ratio, final)
    sampled = payrolls["sampled"].to_numpy()[ratio.domain]
    totals["flag"] = flag_thin_samples(totals["flag"], sampled, ratio.frame_payroll[ratio.domain])
    effects = _effects(ratio.linearised(final, moved), change[moved], totals, ids)
    return PointEstimates(totals, effects, payrolls)


def flag_thin_samples(flags: "pd.Series[str]", sampled: Ints, on_frame: Floats) -> "pd.Series[str]":
    """Flag the cells in which few `sampled` companies, or none, stand for payroll `on_frame`."""
    flags = add_flag(flags, "no_sample", (on_frame > 0) & (sampled == 0))
    return add_flag(flags, "few_sampled", (sampled > 0) & (sampled < FEW_SAMPLED))


def _domain_payrolls(domains: pd.DataFrame, ratio: RatioEstimator, final: Floats) -> pd.DataFrame:
    return domains.assign(
        frame_payroll=ratio.frame_payroll,
        factor=ratio.factors(final),
        sampled=ratio.payroll.astype(bool) @ (final > 0).astype(np.int64),
    )


def _effects(
    values: sparse.csr_array, change: Floats, totals: pd.DataFrame, ids: pd.Series
) -> pd.DataFrame:
    """`values` has a column for each company whose weight had a `change`."""
    moved = values.tocsc().tocoo()
    effects = totals[CELL_KEYS].take(moved.row).reset_index(drop=True)
    effects.insert(0, "company_id", ids.array.take(moved.col))
    return effects.assign(effect=moved.data * change[moved.col])
