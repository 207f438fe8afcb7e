"""The rows of `totals` for the ratios of items."""

import numpy as np
import pandas as pd

from econsurvey.methods.estimation.reliability import GROSS_GAP
from econsurvey.methods.flags import NO_DENOMINATOR, add_flag
from econsurvey.stages.estimation.domains import Estimator
from econsurvey.stages.estimation.estimates import FEW_SAMPLED

_THE_WORSE = {
    **dict.fromkeys(("blank_share", "filled_share", "imputation_rate"), np.fmax),
    **dict.fromkeys(("respondents", "census"), np.minimum),
}


def with_ratios(totals: pd.DataFrame, estimator: Estimator) -> pd.DataFrame:
    """Append the ratios to the totals. A ratio has the flags of both its sides."""
    if not len(quotients := estimator.quotients):
        return totals
    top, bottom = (totals.take(r).reset_index(drop=True) for r in (quotients.top, quotients.bottom))
    estimate, plain, trimmed = totals[["estimate", "ht_estimate", "outlier_effect"]].to_numpy().T
    ratio, shift = quotients.of(estimate), top["payroll_shift"]
    words = (top["flag"] + ";" + bottom["flag"]).str.split(";")
    rows = top.assign(
        item=quotients.cells["item"],
        estimate=ratio,
        ht_estimate=quotients.of(plain),
        outlier_effect=np.nan_to_num(ratio - quotients.of(estimate - trimmed)),
        flag=pd.array([";".join(filter(None, dict.fromkeys(own))) for own in words], dtype="str"),
        # Too much or too little weight in a domain scales both sides alike, unless it is gross.
        payroll_shift=shift.where(shift.abs() > GROSS_GAP, 0.0),
        payroll_imbalance=np.nan,
        **{
            name: worse(top[name], bottom[name])
            for name, worse in _THE_WORSE.items()
            if name in top
        },
    )
    few = rows["respondents"].between(1, FEW_SAMPLED - 1) & ~rows["census"]
    flag = add_flag(rows["flag"], "few_sampled", few & ~rows["flag"].str.contains("few_sampled"))
    rows["flag"] = add_flag(flag, NO_DENOMINATOR, np.isnan(ratio))
    return pd.concat([totals, rows], ignore_index=True)
