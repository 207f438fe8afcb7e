"""The class of each company in a breakdown, from its establishments' values."""

from collections.abc import Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats, Ints

BLANK = -1


def size_labels(bounds: Sequence[float]) -> list[str]:
    """Name the negative values, then each class from zero up. A bound opens the next class."""
    whole = all(bound == int(bound) for bound in bounds)

    def text(number: float) -> str:
        return np.format_float_positional(float(number), trim="-")

    def span(low: float, high: float) -> str:
        if not whole:
            return f"{text(low)}-<{text(high)}"
        return text(low) if high - low == 1 else f"{text(low)}-{text(high - 1)}"

    return ["<0", *(span(*ends) for ends in pairwise([0, *bounds])), f"{text(bounds[-1])}+"]


def size_classes(values: Floats, bounds: Sequence[float]) -> Ints:
    """Return each value's position among the `size_labels`, or BLANK."""
    found = np.searchsorted([0, *bounds], values, side="right")
    return np.where(np.isnan(values), BLANK, found).astype(np.int64)


def summed(values: Floats, company: Ints, companies: int) -> Floats:
    """Add up each company's values. The sum is blank only if they all are."""
    known = ~np.isnan(values)
    sums = np.bincount(company[known], values[known], companies)
    return np.where(np.bincount(company[known], minlength=companies) > 0, sums, np.nan)


def main_classes(classes: Ints, payroll: Floats, company: Ints, companies: int) -> Ints:
    """Return the class that holds most of each company's payroll; of equals, the first.

    Establishments that are BLANK have no say, so a company is BLANK only if they all are.
    """
    known = np.flatnonzero(classes != BLANK)
    main = np.full(companies, BLANK, dtype=np.int64)
    main[company[known]] = classes[known]
    mixed = np.zeros(companies, dtype=bool)
    mixed[company[known][main[company[known]] != classes[known]]] = True
    rows = known[mixed[company[known]]]
    table = pd.DataFrame({"company": company[rows], "own": classes[rows], "size": payroll[rows]})
    sizes = table.sort_values("size").groupby(["company", "own"], as_index=False).sum()
    best = sizes.sort_values(["size", "own"], ascending=[False, True]).drop_duplicates("company")
    main[best["company"].to_numpy()] = best["own"].to_numpy()
    return main
