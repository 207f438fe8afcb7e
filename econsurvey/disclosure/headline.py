"""The national totals, as far as they may be shown outside the store."""

import pandas as pd
from scipy import sparse

from econsurvey.disclosure.sensitivity import Rule
from econsurvey.settings import Settings
from econsurvey.vocabulary import ALL, NATION


def safe_headline(
    estimates: pd.DataFrame,
    amounts: pd.DataFrame,
    settings: Settings,
    *,
    weights: pd.DataFrame | None = None,
) -> pd.DataFrame:
    """Return item, estimate and rse, blank wherever a total could reveal a company."""
    national = estimates[(estimates["segment"] == ALL) & (estimates["geography"] == NATION)]
    national = national[["item", "estimate", "rse"]].reset_index(drop=True)
    by_company = amounts.groupby("company_id")[national["item"].tolist()].sum()
    by_weight = None
    if weights is not None:
        by_id = weights.set_index("company_id")["final_weight"]
        by_weight = by_id.reindex(by_company.index).to_numpy(dtype="float64")
    protection = Rule.of(settings.disclosure).protection(
        national["estimate"].to_numpy(),
        sparse.csr_array(by_company.to_numpy().T),
        weights=by_weight,
        weights_known=weights is not None,
    )
    sensitive = set(national["item"][protection > 0])
    parts = settings.estimation.parts
    # With every item that shares a total withheld too, no subtraction can recover one.
    tainted = {part for item in sensitive for part in parts[item]}
    for _ in parts:
        tainted |= {part for terms in parts.values() if tainted & set(terms) for part in terms}
    hidden = national["item"].map(lambda item: bool(tainted & set(parts[item])))
    return national.assign(
        estimate=national["estimate"].mask(hidden), rse=national["rse"].mask(hidden)
    )
