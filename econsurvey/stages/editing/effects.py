"""What editing and imputation did to each national total."""

import numpy as np
import pandas as pd

from econsurvey.methods.company_order import company_positions
from econsurvey.settings import Settings

STEPS = (
    "override",
    "thousands",
    "prorating",
    "deduce",
    "trend",
    "ratio",
    "donor",
    "fit",
    "blanked",
)


def editing_effects(
    changes: pd.DataFrame, weights: pd.DataFrame, amounts: pd.DataFrame, settings: Settings
) -> pd.DataFrame:
    """Return item, step, how many `values` it changed, and the weighted `amount` that it added.

    The first step is `reported`, with blanks as zero, and an item's steps add up to its total under
    the final weights, before any ratio. `percent` is of that total.
    """
    final, estimation = weights["final_weight"].to_numpy(), settings.estimation

    def weight_of(table: pd.DataFrame) -> np.ndarray:
        return np.asarray(final[company_positions(table, weights)])

    gain = (changes["after"].fillna(0) - changes["before"].fillna(0)) * weight_of(changes)
    by_step = gain.groupby([changes["item"], changes["method"]]).agg(["size", "sum"])
    # An item of some sectors only is left out of the estimates elsewhere.
    limited = estimation.item_sectors.items()
    within = amounts[estimation.published_items].assign(
        **{item: amounts[item].where(amounts["sector"].isin(own)) for item, own in limited}
    )
    totals, rows = within.mul(weight_of(amounts), axis=0).sum(), []
    for item, parts in estimation.parts.items():
        own = by_step[by_step.index.isin(parts, level=0)].groupby(level=1).sum()
        own = own.loc[[step for step in STEPS if step in own.index]]
        rows += [(item, "reported", 0, totals[item] - own["sum"].sum())]
        rows += [(item, step, count, amount) for step, count, amount in own.itertuples()]
    table = pd.DataFrame(rows, columns=["item", "step", "values", "amount"])
    return table.assign(percent=100 * table["amount"] / table["item"].map(totals[totals != 0]))
