"""From the estimates and variances of many samples to a verdict on each method.

Source: U.S. Census Bureau, the variance estimation case study of the Annual Integrated Economic
Survey, "Evaluation Statistics".
"""

from collections.abc import Mapping

import numpy as np
import pandas as pd
from scipy.special import ndtri

from econsurvey.arrays import Floats
from econsurvey.methods.variance.intervals import Prediction, interval_score, margins

NOMINAL_COVERAGE = 0.9
BIAS_LIMIT = 0.03
SCOPES = ("state", "balance of region", "national")
_MULTIPLIER = float(ndtri(0.5 + NOMINAL_COVERAGE / 2))
_ROUNDING = 1e-10  # a standard error below this share of the total is rounding error


def nominal_bounds(evaluated: int) -> tuple[float, float]:
    """Return the range that holds 95% of the coverage rates of a correct interval."""
    margin = float(ndtri(0.975) * np.sqrt(NOMINAL_COVERAGE * (1 - NOMINAL_COVERAGE) / evaluated))
    return NOMINAL_COVERAGE - margin, min(NOMINAL_COVERAGE + margin, 1)


def judge(
    domains: pd.DataFrame,
    estimates: Floats,
    variances: Mapping[str, Floats],
    *,
    predicted: Prediction | None = None,
    signed: bool = False,
) -> pd.DataFrame:
    """Return a row for each domain and method.

        relative_bias = mean(Ŷ) / Y − 1         se_ratio = sqrt(mean(v) / V)
        coverage = share of samples with |Ŷ − Y| ≤ 1.645 sqrt(v)

    `domains` has the `truth` Y. `estimates` is samples × domains and gives V; each method's
    `variances` v are those of the first samples. A negative v keeps its sign in the mean and
    covers nothing. Figures are missing where V is 0, and the SE ratio where mean(v) is negative.
    With the `predicted` errors of those samples, the frame's intervals are judged too.
    """
    truth = domains["truth"].to_numpy()
    errors = estimates - truth
    se = errors.std(axis=0, ddof=1)
    varies = se > _ROUNDING * np.abs(estimates).max(axis=0)
    divisor = np.where(truth != 0, truth, np.nan)
    bias = errors.mean(axis=0) / divisor
    shared = domains.assign(
        true_se=np.where(varies, se, 0),
        relative_bias=bias,
        relative_bias_se=se / np.sqrt(len(errors)) / np.abs(divisor),
        biased=np.abs(bias) > BIAS_LIMIT,
    )
    tables = []
    for method, variance in variances.items():
        mean = variance.mean(axis=0)
        covered = np.square(errors[: len(variance)]) <= _MULTIPLIER**2 * variance
        flag = np.select([~varies, mean < 0], ["no_variance", "negative_mean_variance"], "")
        scores = {}
        if predicted is not None:
            scores = _both_kinds(estimates[: len(variance)], variance, predicted, truth, signed)
        tables.append(
            shared.assign(
                method=method,
                se_ratio=np.sqrt(np.where(flag == "", mean, np.nan)) / np.where(varies, se, 1),
                coverage=np.where(varies, covered.mean(axis=0), np.nan),
                negative_variances=(variance < 0).sum(axis=0) * varies,
                flag=pd.array(flag, dtype="str"),
                **{name: np.where(varies, score, np.nan) for name, score in scores.items()},
            )
        )
    return pd.concat(tables).sort_index(kind="stable").reset_index(drop=True)


def _both_kinds(
    estimates: Floats, variance: Floats, predicted: Prediction, truth: Floats, signed: bool
) -> dict[str, Floats]:
    se = np.sqrt(np.maximum(variance, 0))
    nothing = Prediction(np.zeros_like(se), np.zeros_like(se))
    found = {}
    for lead, prediction in {"": nothing, "frame_": predicted}.items():
        below, above = margins(estimates, se, prediction, z=_MULTIPLIER, signed=signed)
        lower, upper = estimates - below, estimates + above
        found[f"{lead}interval_score"] = interval_score(lower, upper, truth).mean(axis=0)
    return found | {"frame_coverage": ((lower <= truth) & (truth <= upper)).mean(axis=0)}


def summarise(table: pd.DataFrame, *, evaluated: int) -> pd.DataFrame:
    """Return a row for each scope and method, over the domains that have a variance."""
    low, high = nominal_bounds(evaluated)
    judged = table[table["coverage"].notna()]
    judged = judged.assign(
        scope=pd.Categorical(judged["scope"], SCOPES),
        method=pd.Categorical(judged["method"], table["method"].unique()),
        under=judged["coverage"] < low,
        over=judged["coverage"] > high,
        negative=judged["negative_variances"] / evaluated,
    )
    summary = judged.groupby(["scope", "method"], observed=True).agg(
        domains=("coverage", "size"),
        biased=("biased", "sum"),
        se_ratio_median=("se_ratio", "median"),
        se_ratio_min=("se_ratio", "min"),
        se_ratio_max=("se_ratio", "max"),
        coverage_median=("coverage", "median"),
        coverage_min=("coverage", "min"),
        undercovered=("under", "sum"),
        overcovered=("over", "sum"),
        negative_share=("negative", "mean"),
    )
    if "frame_coverage" in judged:
        domains = judged.assign(ratio=judged["frame_interval_score"] / judged["interval_score"])
        summary = summary.join(
            domains.groupby(["scope", "method"], observed=True).agg(
                frame_coverage_median=("frame_coverage", "median"),
                frame_coverage_min=("frame_coverage", "min"),
                score_ratio_median=("ratio", "median"),
            )
        )
    return summary.reset_index().astype({"scope": "str", "method": "str"})
