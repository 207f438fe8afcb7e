"""The analyst's decisions: cells to withhold or to prefer for publication, and waivers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from econsurvey.arrays import Bools
from econsurvey.disclosure.cells import Cells, View
from econsurvey.disclosure.system import CellSystem
from econsurvey.errors import InputError, Problem
from econsurvey.inputs.protections import (
    COMPANY_ACTIONS,
    PUBLISH,
    SHOW_CORRECTION,
    WAIVE,
    WITHHOLD,
    digest,
    no_protections,
)
from econsurvey.methods.estimation.totals import CELL_KEYS, nation_of

_NO_COMPANY = "company_id", "the company is not in the sample", "sample"
_NO_CELL = "code", "no cell has this code with the row's other keys", "estimates"


@dataclass(frozen=True, repr=False)
class Protections:
    """The `rows` of the input `protections` that apply to one year."""

    rows: pd.DataFrame

    @classmethod
    def of_year(cls, rows: pd.DataFrame | None, year: int | None = None) -> "Protections":
        rows = no_protections() if rows is None else rows
        return cls(rows[rows["year"].isna() | (rows["year"] == str(year))])

    def of_totals(self, ratios: Mapping[str, list[str]]) -> "Protections":
        """A ratio is withheld with its numerator, and is published only with both its sides."""
        items, preferred = self.rows["item"].astype("str"), self.rows["action"] == PUBLISH
        top, bottom = (
            self.rows.assign(item=items.replace({n: sides[side] for n, sides in ratios.items()}))
            for side in (0, 1)
        )
        return Protections(pd.concat([top, bottom[preferred & items.isin(ratios)]]))

    def companies(self, *actions: str) -> set[str]:
        return set(self.rows.loc[self.rows["action"].isin(actions), "company_id"])

    def cells(self, action: str, keys: pd.DataFrame) -> Bools:
        named = np.zeros(len(keys), dtype=bool)
        for _, row in self.rows[self.rows["action"] == action].iterrows():
            named |= _named_by(row, keys)
        return named

    def applied(self, cells: Cells, ids: pd.Series, shown: int) -> CellSystem:
        """Return the system, of which the first `shown` cells are printed, under the decisions."""
        system = replace(cells.system, waived=ids.isin(list(self.companies(WAIVE))).to_numpy())
        printed = (np.arange(len(cells.keys)) < shown) & ~system.public
        withheld, preferred = (self.cells(a, cells.keys) & printed for a in (WITHHOLD, PUBLISH))
        needs = system.sensitivity()
        if len(chosen := np.flatnonzero(withheld)):
            largest = abs(system.contributions[chosen]).max(axis=1).toarray().ravel()
            needs[chosen] = np.maximum(needs[chosen], system.rule.p / 100 * largest)
        # Dearer than all other cells together, a preferred cell is the last resort.
        costs = system.costs + preferred * system.costs.sum()
        return replace(system, needs=needs, costs=costs)

    def outcomes(self, cells: pd.DataFrame, ids: pd.Series) -> pd.DataFrame:
        """Return the rows, with how much each `matched`, and how many cells are `withheld`."""
        counts = []
        for _, row in self.rows.iterrows():
            if row["action"] in COMPANY_ACTIONS:
                counts.append((ids.eq(row["company_id"]).sum(), 0))
            else:
                named = _named_by(row, cells)
                counts.append((named.sum(), cells["withheld"][named].sum()))
        matched, withheld = np.array(counts, dtype=np.int64).reshape(-1, 2).T
        return self.rows.assign(matched=matched, withheld=withheld)

    @property
    def digest(self) -> str:
        """A hash of what is decided for the year, whether or not the rows name that year."""
        return digest(self.rows.assign(year="").drop_duplicates())

    @property
    def shown_corrections(self) -> set[str]:
        return self.companies(WAIVE, SHOW_CORRECTION)


def refuse_unmatched(decided: Mapping[int, Protections], views: Mapping[int, View]) -> None:
    """A decision that names nothing in any year shown is a slip, and would protect nothing."""
    outcomes = pd.concat(
        decided[year].outcomes(view.estimates.assign(withheld=False), view.weights["company_id"])
        for year, view in views.items()
    )
    idle = outcomes[outcomes.groupby(["file", "row"])["matched"].transform("sum") == 0]
    problems = []
    for (file, of_company), own in idle.groupby(["file", idle["action"].isin(COMPANY_ACTIONS)]):
        column, fault, table = _NO_COMPANY if of_company else _NO_CELL
        rows = sorted(set(own["row"].tolist()))
        remedy = f"Spell it as the table `{table}` does, or give the `year` that it is for."
        examples = tuple(own[column].drop_duplicates()[:5])
        problems.append(
            Problem(str(file), fault, remedy, column, tuple(rows[:5]), len(rows), examples)
        )
    if problems:
        raise InputError(problems)


def _named_by(row: pd.Series, keys: pd.DataFrame) -> Bools:
    """A blank geography is the nation. Any other blank key is every value of it."""
    given = {"geography": nation_of(keys), **row[CELL_KEYS].dropna()}
    return np.logical_and.reduce([keys[key].eq(value).to_numpy() for key, value in given.items()])  # type: ignore[no-any-return]
