"""A reader of the public CSV files. It uses nothing of econsurvey."""

import numpy as np
from scipy.optimize import linprog

ITEMS = {"both": ["a", "b"]}


class Intruder:
    """Solves several tables of one year together. A cell is (table, code, item).

    It is also told which cells were `revised` between each table and the next.
    """

    def __init__(self, tables, revised=()):
        self.figures, equations = {}, []
        for number, table in enumerate(tables):
            table = table[table["segment"] == "employer"]
            for row in table.itertuples():
                self.figures[number, row.code, row.item] = row.estimate
                within = table[(table["parent"] == row.code) & (table["item"] == row.item)]
                if row.code == "all":
                    within = table[(table["level"] == "sector") & (table["item"] == row.item)]
                for parts in (
                    [(number, code, row.item) for code in within["code"]],
                    [(number, row.code, item) for item in ITEMS.get(row.item, [])],
                ):
                    if parts:
                        equations.append(
                            dict.fromkeys(parts, 1) | {(number, row.code, row.item): -1}
                        )
        for number, code, item in self.figures:
            if number and (code, item) not in revised[number - 1]:
                equations.append({(number, code, item): 1, (number - 1, code, item): -1})
        self.equations = np.array([self._row(terms) for terms in equations])

    @property
    def withheld(self):
        return [cell for cell, figure in self.figures.items() if np.isnan(figure)]

    def bounds(self, terms):
        """Return the least and the greatest value of a sum of cells, given as {cell: sign}."""
        known = [(0, None) if np.isnan(x) else (x, x) for x in self.figures.values()]
        found = []
        for sign in (1, -1):
            solved = linprog(
                sign * self._row(terms),
                A_eq=self.equations,
                b_eq=np.zeros(len(self.equations)),
                bounds=known,
                options={"presolve": False},
            )
            assert solved.status in (0, 3)
            found.append(sign * (solved.fun if solved.status == 0 else -np.inf))
        return found

    def _row(self, terms):
        return np.array([terms.get(cell, 0) for cell in self.figures], dtype=float)


def contributions(companies):
    """Return the companies' true values in each (code, item)."""
    companies = companies.assign(both=companies["a"] + companies["b"]).set_index("company_id")
    codes = [companies["naics"], companies["naics"].str[:2], ["all"] * len(companies)]
    return {
        (code, item): own[item].sort_values(ascending=False)
        for by in codes
        for code, own in companies.groupby(np.array(by))
        for item in ("a", "b", "both")
    }


def protection(values, p=15):
    return p / 100 * values.iloc[0] - values.iloc[2:].sum()


class Neighbour:
    """An intruder who also knows each company's industry and classes, and solves for its values.

    `tables` pairs each public table with a function that says which companies a row holds. A
    company's values are the same in every table, unless it is among the `corrected`.
    """

    def __init__(self, companies, tables, *, ratios, corrected=()):
        self.count, self.tables = len(companies), len(tables)
        self.corrected = companies["company_id"].isin(corrected).to_numpy()
        self.cells, self.withheld, at_most = {}, [], []
        for number, (table, members) in enumerate(tables):
            for row in table[table["segment"] == "employer"].itertuples():
                inside = np.asarray(members(row), dtype=float)
                if row.item in ratios:
                    top, bottom = (self.terms(number, inside, side) for side in ratios[row.item])
                    if not np.isnan(row.estimate):
                        at_most += [(top - (row.estimate + 1e-3) * bottom, 0)]
                        at_most += [((row.estimate - 1e-3) * bottom - top, 0)]
                    continue
                key, terms = (
                    (number, row.level, row.code, row.item),
                    self.terms(number, inside, row.item),
                )
                self.cells[key] = inside > 0
                if np.isnan(row.estimate):
                    self.withheld.append(key)
                else:
                    at_most += [(terms, row.estimate), (-terms, -row.estimate)]
        self.limits = [np.array(side) for side in zip(*at_most, strict=True)]

    def terms(self, table, inside, item):
        terms = np.zeros((self.tables, 2, self.count))
        for part in ITEMS.get(item, [item]):
            terms[0, "ab".index(part)] += inside * ~self.corrected
            terms[table, "ab".index(part)] += inside * self.corrected
        return terms.ravel()

    def bounds(self, terms):
        found = [
            linprog(sign * terms, *self.limits, options={"presolve": False}) for sign in (1, -1)
        ]
        assert {solved.status for solved in found} <= {0, 3}
        return [
            sign * (solved.fun if solved.status == 0 else -np.inf)
            for sign, solved in zip((1, -1), found, strict=True)
        ]
