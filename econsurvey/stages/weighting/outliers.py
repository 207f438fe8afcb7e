"""Outlier weights, as the settings choose them."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools, Floats
from econsurvey.methods.company_order import company_positions
from econsurvey.methods.matching import is_among
from econsurvey.methods.override_actions import EXEMPT, OUTLIER_WEIGHT, of_actions
from econsurvey.methods.weighting.outliers import treat_outliers
from econsurvey.settings import Settings
from econsurvey.stages.overrides import audit, refuse, require_sampled
from econsurvey.vocabulary import RESPONDENT


@dataclass(frozen=True)
class Outliers:
    """weights: the adjusted weights with their `final_weight`.
    treated: the companies whose weight was reduced.
    excesses: segment and share, each positive D over its segment's key total, for later years.
    overrides: the audit trail, whose `before` is the weight with no outlier override at all.
    chosen: the companies whose weight an analyst set.
    """

    weights: pd.DataFrame
    treated: pd.DataFrame
    excesses: pd.DataFrame
    overrides: pd.DataFrame
    chosen: Bools


def reduce_outliers(
    weights: pd.DataFrame,
    values: Floats,
    settings: Settings,
    *,
    earlier: Sequence[pd.DataFrame] = (),
    overrides: pd.DataFrame | None = None,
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
    overrides = _checked(of_actions(overrides, OUTLIER_WEIGHT), weights)
    exempt = is_among(
        weights["company_id"], overrides.loc[overrides["weight"].isna(), "company_id"]
    )
    treatment = automatic = treat_outliers(weights, values, earlier=cycles)
    if exempt.any():
        # Like a certainty company, an exempt one is not treated and does not set the limit.
        spared = weights.assign(certainty=weights["certainty"] | exempt)
        treatment = treat_outliers(spared, values, earlier=cycles)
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
    adjusted = weights["adjusted_weight"].to_numpy()
    final = (treatment.final_weight if treating else adjusted).copy()
    chosen = overrides[overrides["weight"].notna()]
    final[chosen["position"].to_numpy()] = chosen["weight"]
    weights = weights.copy()
    weights.insert(list(weights).index("adjusted_weight") + 1, "final_weight", final)
    treated = treatment.treated if treating else treatment.treated[:0]
    if len(chosen):
        own = weights.assign(value=values).take(chosen["position"].to_numpy())
        treated = _with_chosen(treated, own)
    rows = overrides["position"].to_numpy()
    before = (automatic.final_weight if treating else adjusted)[rows]
    trail = audit(overrides, before=before, after=final[rows])
    by_analyst = is_among(weights["company_id"], chosen["company_id"])
    return Outliers(weights, treated, excesses, trail, by_analyst)


def _checked(overrides: pd.DataFrame, weights: pd.DataFrame) -> pd.DataFrame:
    """Return the overrides with their `position` in `weights`, and `weight` unless exempt."""
    require_sampled(overrides, weights)
    position = company_positions(overrides, weights)
    own = weights.take(position).set_axis(overrides.index)
    weight = overrides["value"].mask(overrides["value"] == EXEMPT).astype(float)
    fault = "the company is no respondent, so it has no weight"
    refuse(overrides[own["response"] != RESPONDENT], "company_id", fault, "Remove the row.")
    refuse(
        overrides[weight.notna() & (own["probability"] == 1)],
        "company_id",
        "the company was certain to be sampled, so any weight above 1 stands for nonrespondents",
        "Remove the row, or correct the amount with a `value` override.",
    )
    refuse(
        overrides[weight > own["adjusted_weight"]],
        "value",
        "the weight exceeds the company's adjusted weight",
        "Give one from 1 to `adjusted_weight` in `econsurvey export ... weights`, or exempt.",
    )
    return overrides.assign(position=position, weight=weight)


def _with_chosen(treated: pd.DataFrame, chosen: pd.DataFrame) -> pd.DataFrame:
    """List the weights that analysts reduced, which have no expected value or cutoff."""
    automatic = treated[~is_among(treated["company_id"], chosen["company_id"])]
    cut = chosen["adjusted_weight"] - chosen["final_weight"]
    reduced = chosen.assign(removed=cut * chosen["value"])[cut > 0].reindex(columns=treated.columns)
    return pd.concat([automatic, reduced]).sort_values("company_id", ignore_index=True)
