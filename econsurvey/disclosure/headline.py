"""The national totals, as far as they may be shown outside the store."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from scipy import sparse

from econsurvey.disclosure.differences import same
from econsurvey.disclosure.protections import Protections
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.inputs.protections import WITHHOLD
from econsurvey.methods.estimation.totals import is_national
from econsurvey.methods.matching import positions_in
from econsurvey.settings import Settings
from econsurvey.vocabulary import ALL


def safe_headline(
    estimates: pd.DataFrame,
    amounts: pd.DataFrame,
    settings: Settings,
    *,
    weights: pd.DataFrame | None = None,
    earlier: Sequence[pd.DataFrame] = (),
    protections: Protections | None = None,
    imputed: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return item, estimate and rse, blank wherever a total could reveal a company.

    So is a total that the analyst withholds, or that differs from the estimates of an `earlier`
    revision: no audit has yet said whose correction the difference would show. What is
    `imputed` is no cover.
    """
    estimates = estimates[~estimates["item"].isin(settings.estimation.ratios)]
    protections = protections and protections.of_totals(settings.estimation.ratios)
    national = _national(estimates)[["item", "estimate", "rse"]].reset_index(drop=True)
    items = national["item"].tolist()
    company, ids = pd.factorize(amounts["company_id"], sort=True)
    by_company = amounts[items].groupby(company).sum().to_numpy()
    by_weight = None
    if weights is not None:
        rows = positions_in(pd.Series(ids), weights["company_id"])
        by_weight = np.append(weights["final_weight"].to_numpy(np.float64), np.nan)[rows]
    covers = [np.zeros(by_company.shape)]
    if imputed is not None:
        whose = positions_in(imputed["company_id"], pd.Series(ids))
        own = imputed["value"].groupby([whose, imputed["item"]]).sum().unstack()
        covers.append(own.reindex(index=range(len(ids)), columns=items).fillna(0).to_numpy())
    sensitive: set[str] = set()
    for cover in covers:
        left = np.where(same(by_company, cover), 0, by_company - cover)
        protection = Rule.of(settings.disclosure).protection(
            national["estimate"].to_numpy()
            - (cover.sum(axis=0) if by_weight is None else by_weight @ cover),
            sparse.csr_array(left.T),
            weights=by_weight,
            weights_known=weights is not None,
        )
        sensitive |= set(national["item"][protection > 0])
    if earlier:
        before = pd.concat(map(_national, earlier))
        both = national.merge(before[["item", "estimate"]], on="item")
        unrevised = same(both["estimate_x"].to_numpy(), both["estimate_y"].to_numpy())
        sensitive |= set(both["item"][~unrevised])
    if protections:
        totals = estimates[(estimates["level"] == "total") & is_national(estimates)]
        sensitive |= set(totals["item"][protections.cells(WITHHOLD, totals)])
    parts = settings.estimation.parts
    # With every item that shares a total withheld too, no subtraction can recover one.
    tainted = {part for item in sensitive for part in parts[item]}
    for _ in parts:
        tainted |= {part for terms in parts.values() if tainted & set(terms) for part in terms}
    hidden = national["item"].map(lambda item: bool(tainted & set(parts[item])))
    return national.assign(
        estimate=national["estimate"].mask(hidden), rse=national["rse"].mask(hidden)
    )


def _national(estimates: pd.DataFrame) -> pd.DataFrame:
    return estimates[(estimates["segment"] == ALL) & is_national(estimates)]
