"""Each cell's estimate, and what outlier treatment took from it."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from econsurvey.methods.flags import add_flag
from econsurvey.methods.totals import CELL_KEYS, Tabulation


@dataclass(frozen=True)
class PointEstimates:
    """totals: the cells, with estimate, outlier_effect (treated less untreated) and flag.
    outlier_effects: company_id, the cell's keys and effect, for each cell a treatment moved.
    """

    totals: pd.DataFrame
    outlier_effects: pd.DataFrame


def estimate_totals(tabulation: Tabulation, weights: pd.DataFrame) -> PointEstimates:
    final = weights["final_weight"].to_numpy()
    change = final - weights["adjusted_weight"].to_numpy()
    totals = tabulation.cells.assign(
        estimate=tabulation.totals(final), outlier_effect=tabulation.totals(change), flag=""
    )
    totals["flag"] = add_flag(totals["flag"], "no_respondents", totals["respondents"] == 0)

    treated = np.flatnonzero(change)
    moved = tabulation.values[:, treated].tocsc().tocoo()
    company = treated[moved.col]
    effects = totals[CELL_KEYS].take(moved.row).reset_index(drop=True)
    effects.insert(0, "company_id", weights["company_id"].array.take(company))
    return PointEstimates(totals, effects.assign(effect=moved.data * change[company]))
