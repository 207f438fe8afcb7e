"""The RSEs that a design can expect of the key item, from last year's responses."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.methods.matching import is_among, positions_in
from econsurvey.methods.sampling.scatter import estimate_scatter
from econsurvey.methods.sampling.strata import place_in_strata
from econsurvey.settings import Settings
from econsurvey.stages.change.stage import PriorYear
from econsurvey.stages.overrides import read_trail
from econsurvey.stages.responses.gaps import IMPUTED
from econsurvey.stages.sampling.strata import is_certain
from econsurvey.stages.work import layered
from econsurvey.tables import Output, read_if_any
from econsurvey.vocabulary import EMPLOYER, NONRESPONDENT, RESPONDENT


@dataclass(frozen=True)
class Scatter:
    """What `estimate_scatter` found of an `item` in a `year`."""

    item: str
    year: int
    industries: pd.DataFrame
    kappa: float


def scatter_in(prior: PriorYear, item: str) -> Scatter | None:
    """Return None if last year lacks the item, or sampled too few that answered."""
    responses = layered(prior.stages)["responses"]
    amounts = responses["amounts"].read()
    if item not in amounts:
        return None
    if sectors := prior.settings.estimation.item_sectors.get(item):
        amounts = amounts[amounts["sector"].isin(sectors)]
    weights = prior.stages["outliers"]["weights"].read()
    sample = prior.stages["sample"]["sample"].read()
    known = sample[["company_id", "segment", "industry", "stratum", "payroll", "weight"]].merge(
        weights[["company_id", "response", "adjusted_weight"]], on="company_id"
    )
    known = known[(known["segment"] == EMPLOYER) & (known["response"] != NONRESPONDENT)]
    if (gaps := read_if_any(responses, "gaps")) is not None:
        # An imputed value follows the model, and would hide the scatter.
        guessed = gaps.loc[(gaps["item"] == item) & (gaps["kind"] == IMPUTED), "company_id"]
        known = known[~is_among(known["company_id"], guessed)]
    # A company that has closed is a zero, and adds to the variance like any other.
    known = known.assign(
        value=known["company_id"].map(amounts.groupby("company_id")[item].sum()).fillna(0),
        adjusted_weight=known["adjusted_weight"].where(
            known["response"] == RESPONDENT, known["weight"]
        ),
    )
    industries, kappa = estimate_scatter(known)
    return None if np.isnan(kappa) else Scatter(item, prior.year, industries, kappa)


def variance_terms(frame: pd.DataFrame, strata: Output, settings: Settings) -> pd.DataFrame:
    """Return by industry its `payroll`, and the parts of Var / β² = `trend` + kappa² × `model`.

    `trend` is the variance of estimated payroll. The ratio estimator has none, nor has a draw in
    proportion to payroll.
    """
    payroll, trend = frame["payroll"], 0.0 * frame["payroll"]
    if "probabilities" in strata:
        listed = strata["probabilities"].read(["company_id", "probability"])
        found = positions_in(frame["company_id"], listed["company_id"])
        odds = 1 / listed["probability"].to_numpy()[found] - 1
    else:
        table, forced = strata["strata"].read(), read_trail(strata)["company_id"]
        place = place_in_strata(frame.assign(certainty=is_certain(frame, settings, forced)), table)
        count, size = (table[name].to_numpy()[place] for name in ("population", "sample_size"))
        odds = count / size - 1
        if settings.estimation.estimator == "ht":
            deviation = payroll - payroll.groupby(place).transform("mean")
            trend = odds * deviation**2 * count / np.maximum(count - 1, 1)
    terms = pd.DataFrame({"payroll": payroll, "trend": trend, "model": odds * payroll**2})
    terms = terms.groupby(frame["industry"], observed=True).sum()
    return terms.set_axis(terms.index.astype("str"))


def predict(terms: pd.DataFrame, scatter: Scatter) -> tuple[pd.DataFrame, float]:
    """Return each industry's `kappa` and `predicted_rse`, and the RSE of all employers' total.

    An industry that last year lacked takes the pooled kappa, and the others' ratio to payroll.
    """
    known = scatter.industries.reindex(terms.index)
    new = ~terms.index.isin(scatter.industries.index)
    kappa = known["kappa"].mask(new, scatter.kappa)
    rse = 100 * (terms["trend"] + kappa**2 * terms["model"]) ** 0.5 / terms["payroll"]
    totals = known["ratio"] * terms["payroll"]
    ratio = totals.sum() / terms.loc[~new, "payroll"].sum() if totals.sum() else 1.0
    totals = totals.mask(new, ratio * terms["payroll"])
    overall = np.sqrt(((rse * totals) ** 2).sum()) / totals.sum() if totals.sum() else np.nan
    return pd.DataFrame({"kappa": kappa, "predicted_rse": rse}), float(overall)
