"""Outlier weights, as the settings choose them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.outliers import treat_outliers
from econsurvey.settings import Settings


@dataclass(frozen=True)
class Outliers:
    """weights: the adjusted weights with their `final_weight`.
    treated: the companies whose weight was reduced.
    excesses: segment and share, each positive D over its segment's key total, for later years.
    """

    weights: pd.DataFrame
    treated: pd.DataFrame
    excesses: pd.DataFrame


def reduce_outliers(
    weights: pd.DataFrame,
    values: Floats,
    settings: Settings,
    *,
    earlier: Sequence[pd.DataFrame] = (),
) -> Outliers:
    """Treat extreme `values` of the key item. `earlier` holds the `excesses` of other years."""
    totals = (weights["adjusted_weight"] * values).groupby(weights["segment"]).sum().abs()
    cycles = {
        str(name): [
            year.loc[year["segment"] == name, "share"].to_numpy() * total for year in earlier
        ]
        for name, total in totals.items()
    }
    # Earlier years that say nothing of a segment would leave its outliers untreated.
    cycles = {name: years for name, years in cycles.items() if any(map(len, years))}
    treatment = treat_outliers(weights, values, earlier=cycles)
    by_segment = {name: found for name, found in treatment.excesses.items() if totals[name]}
    excesses = pd.DataFrame(
        {
            "segment": pd.Series(list(by_segment), dtype="str")
            .repeat([len(found) for found in by_segment.values()])
            .array,
            "share": np.concatenate([[], *(d / totals[name] for name, d in by_segment.items())]),
        }
    )
    treating = settings.estimation.outliers == "mse"
    final = treatment.final_weight if treating else weights["adjusted_weight"].to_numpy()
    weights = weights.copy()
    weights.insert(list(weights).index("adjusted_weight") + 1, "final_weight", final)
    return Outliers(weights, treatment.treated if treating else treatment.treated[:0], excesses)
