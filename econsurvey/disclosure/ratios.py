"""A ratio beside one of its sides gives the other, so it is printed only where both are.

It then tells nothing new, and the totals can be protected as if there were no ratios.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from econsurvey.disclosure.cells import View
from econsurvey.methods.estimation.totals import CELL_KEYS

FOR_A_SIDE = "ratio"


def without_ratios(view: View) -> View:
    if not (ratios := view.settings.estimation.ratios):
        return view
    estimation = view.settings.estimation.model_copy(update={"ratios": {}})
    return replace(
        view,
        estimates=view.estimates[~view.estimates["item"].isin(ratios)].reset_index(drop=True),
        settings=view.settings.model_copy(update={"estimation": estimation}),
    )


def with_ratios(totals: pd.DataFrame, view: View) -> pd.DataFrame:
    """Return a row of `Control.cells` for each of the view's estimates, given those of `totals`."""
    ratios, keys = view.settings.estimation.ratios, view.estimates[CELL_KEYS]
    is_ratio = keys["item"].isin(ratios).to_numpy()
    withheld, errors = np.zeros((2, len(keys)), dtype=bool)
    for side in (0, 1):
        items = keys["item"].replace({name: sides[side] for name, sides in ratios.items()})
        found = keys.assign(item=items).merge(totals, how="left", on=CELL_KEYS)
        withheld |= found["withheld"].ne(False).to_numpy()
        errors |= found["errors_withheld"].ne(False).to_numpy()
    cells = keys.merge(totals, how="left", on=CELL_KEYS)
    return cells.assign(
        estimate=view.estimates["estimate"].to_numpy(),
        withheld=withheld,
        reason=cells["reason"].fillna("").mask(is_ratio & withheld, FOR_A_SIDE),
        errors_withheld=errors & ~withheld,
        protection=cells["protection"].fillna(0.0),
    )
