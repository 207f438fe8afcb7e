"""The handoff of the calibrated weights."""

import pandas as pd

from econsurvey.methods.company_order import company_positions
from econsurvey.stages.estimation.estimates import with_closed
from econsurvey.stages.weighting.calibrated import UNCALIBRATED
from schemas.base import require_balance


def check_calibration(domains: pd.DataFrame, payroll: pd.DataFrame, weights: pd.DataFrame) -> None:
    """The weights that will be stored must give each group's target, by a sum made separately."""
    final = with_closed(weights)
    weighted = payroll["payroll"] * final[company_positions(payroll, weights)]
    targets = domains.groupby("group")["target"].sum()
    require_balance(
        "the calibrated weights give the payroll of every group of domains",
        expected=targets,
        found=weighted.groupby(payroll["group"]).sum().reindex(targets.index, fill_value=0),
    )
    below = weights["final_weight"] < weights[UNCALIBRATED].clip(upper=1)
    require_balance("calibration takes no weight below 1", expected=0, found=below.sum())
