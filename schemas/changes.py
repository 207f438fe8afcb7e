"""The handoff of `changes`."""

import numpy as np
import pandas as pd
import pandera.pandas as pa

from econsurvey.methods.estimation.totals import CELL_KEYS
from schemas.base import Handoff, amount, text


class Changes(Handoff):
    prior: float = amount(gt=-np.inf, nullable=True)
    current: float = amount(gt=-np.inf, nullable=True)
    difference: float = amount(gt=-np.inf, nullable=True)
    difference_se: float = amount(ge=0, nullable=True)
    percent_change: float = amount(gt=-np.inf, nullable=True)
    percent_change_se: float = amount(ge=0, nullable=True)
    correlation: float | None = pa.Field(ge=-1, le=1)
    significant: bool
    percent_change_significant: bool | None
    flag: pd.StringDtype = text()

    class Config:
        unique = CELL_KEYS

    @pa.dataframe_check
    @classmethod
    def every_blank_is_explained(cls, changes: pd.DataFrame) -> pd.Series:
        blank = changes["percent_change"].isna() | changes["difference_se"].isna()
        return ~blank | (changes["flag"] != "")
