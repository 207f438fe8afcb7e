"""Which companies two years' samples hold by one and the same random number.

A rotating sample records each company's number in a column, which goes wherever the table goes.
A sample without it was drawn independently of every other year, or elsewhere.
"""

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Keys
from econsurvey.methods.matching import positions_in
from econsurvey.tables import Output

RANDOM_NUMBER = "random_number"
# A table that has been through a CSV file may have lost its last digits.
_SAME_WITHIN = 1e-14


def random_numbers(draws: Keys) -> Floats:
    """Return 64-bit draws as numbers from 0 to below 1."""
    return (draws >> np.uint64(11)).astype(np.float64) / 2.0**53


def shared_draws(sample: Output, prior_sample: Output) -> pd.Series:
    """Return the ids that both `sample` stages hold with the same random number.

    Certainty companies are among them. The ids are in the order of `sample`.
    """
    now, before = sample["sample"].read(), prior_sample["sample"].read()
    same = np.zeros(len(now), dtype=bool)
    if RANDOM_NUMBER in now and RANDOM_NUMBER in before:
        found = positions_in(now["company_id"], before["company_id"])
        earlier = np.append(before[RANDOM_NUMBER].to_numpy(), np.nan)[found]
        same = np.abs(now[RANDOM_NUMBER].to_numpy() - earlier) <= _SAME_WITHIN
    return now["company_id"][same].reset_index(drop=True)
