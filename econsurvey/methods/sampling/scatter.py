"""How far an item scatters about payroll, estimated from an earlier sample.

The model is y = β x (1 + kappa e), where x is payroll and e has mean 0 and variance 1 (Isaki and
Fuller 1982). Real scatter varies with size, so each company counts by what it adds to the variance
of a total. That gives the kappa under which the model has the earlier design's variance.
"""

import numpy as np
import pandas as pd

# An industry's own kappa² counts as much as the pooled one when it rests on so many companies.
HALF_CREDIBLE = 20


def estimate_scatter(sample: pd.DataFrame) -> tuple[pd.DataFrame, float]:
    """Return `ratio` (β), `kappa` and `companies` by industry, and the pooled kappa.

        kappa² = Σ a n_h/(n_h − 1) (y − b_h x)² / (β² Σ a x²),   a = w′ (w − 1)

    `sample` has the companies whose `value` is known, with `industry`, `stratum`, `payroll`, the
    design `weight` w and the `adjusted_weight` w′. b_h is the ratio among the n_h noncertainty
    companies of a stratum. The pooled kappa² is the mean of the industries', weighted by their
    `companies`, and each is drawn towards it. It is NaN if no industry has one. An industry whose
    total is not positive has neither β nor kappa. `largest_share` is the most that one company
    makes of all industries' scatter.
    """
    drawn = sample[sample["weight"] > 1]
    strata = [drawn["industry"], drawn["stratum"]]
    weighted = drawn[["value", "payroll"]].mul(drawn["adjusted_weight"], axis=0).groupby(strata)
    sums, n = weighted.transform("sum"), weighted["value"].transform("size")
    residual = drawn["value"] - drawn["payroll"] * sums["value"] / sums["payroll"]
    share = drawn["adjusted_weight"] * (drawn["weight"] - 1)
    terms = pd.DataFrame(
        {
            "scatter": share * residual**2 * n / (n - 1),
            "model": share * drawn["payroll"] ** 2,
            "companies": 1,
        }
    )
    totals = sample[["value", "payroll"]].mul(sample["adjusted_weight"], axis=0)
    totals = totals.groupby(sample["industry"]).sum()
    ratio = (totals["value"] / totals["payroll"]).where((totals > 0).all(axis=1))
    usable = (n > 1) & (sums["payroll"] > 0)
    own = terms[usable].groupby(drawn["industry"]).sum().reindex(ratio.index)
    squares = own["scatter"] / own["model"] / ratio**2
    companies = own["companies"].where(squares.notna(), 0).astype(np.int64)
    evidence = companies * squares.fillna(0)
    pooled = evidence.sum() / companies.sum() if companies.any() else np.nan
    kappa = ((evidence + HALF_CREDIBLE * pooled) / (companies + HALF_CREDIBLE)) ** 0.5
    table = {"ratio": ratio, "kappa": kappa.where(ratio.notna()), "companies": companies}
    largest = terms.loc[usable, "scatter"].groupby(drawn["industry"]).max()
    table["largest_share"] = largest / own["scatter"].sum()
    return pd.DataFrame(table), float(pooled**0.5)
