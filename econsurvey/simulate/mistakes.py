"""The mistakes of real forms, planted in true responses."""

from collections.abc import Mapping, Sequence

import numpy as np
import pandas as pd

from econsurvey.methods.draws import id_keys
from econsurvey.simulate.chance import uniform

# Shares of companies. A blank is of one item, and each item has this chance.
WRONG_UNIT, BLANK, SLIP, ROUGH_TOTAL = 0.005, 0.02, 0.005, 0.02


def plant_mistakes(
    responses: pd.DataFrame,
    *,
    items: Sequence[str],
    money: Sequence[str],
    totals: Mapping[str, Sequence[str]],
    seed: int,
    year: int,
) -> pd.DataFrame:
    """Return the responses with the `totals` of their parts, and with mistakes.

    Some companies give money in units a thousand times too small, or leave an item blank. Where
    there is a total to show it, some add a digit to a part, or give a total that is 2% off.
    """
    keys, table = id_keys(responses["company_id"]), responses.copy()

    def chance(purpose: str) -> np.ndarray:
        return uniform(keys, seed, f"{purpose}/{year}")

    for total, parts in totals.items():
        true = table[list(parts)].sum(axis=1, min_count=1)
        table[total] = true.mask(chance(f"rough/{total}") < ROUGH_TOTAL, (1.02 * true).round())
        slipped = (chance(f"slip/{total}") / SLIP * len(parts)).astype(np.int64)
        for number, part in enumerate(parts):
            table[part] = table[part].mask(slipped == number, 10 * table[part])
    for item in items:
        table[item] = table[item].mask(chance(f"blank/{item}") < BLANK)
    wrong = chance("unit") < WRONG_UNIT
    for item in (name for name in money if name in table):
        table[item] = table[item].mask(wrong, 1000 * table[item])
    return table
