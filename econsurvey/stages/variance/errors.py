"""From each cell's variance to its standard error, flags and limits."""

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.estimation.reliability import reliability_flags, unmeasured
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.flags import add_flag
from econsurvey.methods.variance.intervals import Prediction, margins
from econsurvey.settings import Settings


def with_standard_errors(
    totals: pd.DataFrame, variance: Floats, settings: Settings, predicted: Prediction | None = None
) -> pd.DataFrame:
    """Return the `estimates` table. A variance that is negative or falsely zero gives no error.

    Without the `predicted` errors the intervals are symmetric.
    """
    errors = np.sqrt(np.where(variance < 0, np.nan, variance))
    estimate, se = totals["estimate"], errors[-1]
    flag, se = totals["flag"], np.where(estimate.isna(), np.nan, se)
    if "census" in totals:
        unknown = unmeasured(totals, se) & estimate.notna().to_numpy()
        flag = add_flag(
            reliability_flags(totals, se), "no_variance", unknown & (totals["respondents"] > 0)
        )
        se = np.where(unknown, np.nan, se)
    flag = add_flag(flag, "outlier_bias", totals["outlier_effect"].abs() > se / 2)
    flag = add_flag(flag, "negative_variance", variance[-1] < 0)
    flag = add_flag(flag, "negative_ht_variance", (variance[0] < 0) & (len(variance) > 1))
    table = totals[CELL_KEYS].assign(
        estimate=estimate,
        se=se,
        rse=100 * se / estimate.abs().where(estimate != 0),
        lower=np.nan,
        upper=np.nan,
        respondents=totals["respondents"],
        flag=flag,
        variance=variance[-1],
        ht_estimate=totals["ht_estimate"],
        ht_se=np.where(totals["ht_estimate"].isna(), np.nan, errors[0]),
        outlier_effect=totals["outlier_effect"],
        **{name: totals[name] for name in ["imputation_rate"] if name in totals},
    )
    return with_limits(table, predicted, settings)


def with_limits(
    estimates: pd.DataFrame, predicted: Prediction | None, settings: Settings
) -> pd.DataFrame:
    """Return an `estimates` table with the frame's limits, or with symmetric ones."""
    table = estimates.drop(columns=["predicted_error", "predicted_spread"], errors="ignore")
    estimate, se, trimmed = table[["estimate", "se", "outlier_effect"]].to_numpy(dtype=float).T
    flag = table["flag"].str.replace("(^|;)(se_too_low|no_interval)", "", regex=True)
    below = above = settings.variance.multiplier * se
    if predicted is not None:
        signed, z = table["item"].isin(settings.signed_figures).to_numpy(), settings.variance.z
        below, above = margins(estimate, se, predicted, z=z, signed=signed, trimmed=trimmed)
        flag = add_flag(flag, "se_too_low", np.hypot(predicted.error, predicted.spread) > 2 * se)
        lacking = np.isnan(above) & ~np.isnan(estimate) & (table["respondents"] > 0)
        flag = add_flag(flag, "no_interval", lacking)
        table = table.assign(predicted_error=predicted.error, predicted_spread=predicted.spread)
    return table.assign(lower=estimate - below, upper=estimate + above, flag=flag)
