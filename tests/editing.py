"""A small survey in memory whose companies report two parts and their total."""

import numpy as np
import pandas as pd

from econsurvey import notebook
from econsurvey.inputs.overrides import read_overrides
from econsurvey.settings import make_settings
from econsurvey.sources.source import Source

YEAR = 2024
ITEMS = ["a", "b", "total"]


class Shops:
    """The first `giants` are certain to be sampled, and have a second establishment in Texas."""

    def __init__(self, preset="aces", *, count=400, giants=40, **sections):
        chosen = {
            "design": {"industries": "naics3", "target_rse": 2.0, "certainty": {"employment": 500}},
            "estimation": {
                **{"items": ["a", "b"], "totals": {"total": ["a", "b"]}, "key_item": "total"},
                **{"levels": ["industry"], "geography_levels": ["total"], "outliers": "none"},
            },
            "variance": {"replicates": 20},
            "edits": {"enabled": True},
            "imputation": {"enabled": True},
        }
        if preset == "aies":
            chosen["design"] |= {"target_rse": 10.0, "subnational_rse": 40.0}
        merged = {name: chosen.get(name, {}) | sections.get(name, {}) for name in chosen | sections}
        self.settings = make_settings({"preset": preset} | merged)
        rng, number = np.random.default_rng(1), np.append(np.arange(count), np.arange(giants))
        large, size = number < giants, len(number)
        self.register = pd.DataFrame(
            {
                "company_id": [f"c{n:03d}" for n in number],
                "establishment_id": [f"e{n:03d}" for n in range(size)],
                "naics": np.where(number % 2, "484110", "445110"),
                "state": ["OH"] * count + ["TX"] * giants,
                "payroll": np.round(rng.lognormal(10, 0.7, size) * np.where(large, 8, 1)),
                "employment": np.where(large, 900.0, 5.0),
            }
        )
        self.design = notebook.design(self.register, self.settings)
        self.sample = notebook.select(self.design, self.settings, year=YEAR)
        self.answers = self.reports(rng)

    def reports(self, rng):
        payroll, count = self.register["payroll"], len(self.register)
        rate = np.where(self.register["naics"] == "445110", 1, 3)
        a, b = (np.round(k * rate * payroll * rng.lognormal(0, 0.2, count)) for k in (2, 1))
        rows = self.register.drop(columns=["payroll", "employment"])
        return rows.assign(a=a, b=b, total=a + b)

    def changed(self, **by_establishment):
        """`changed(e001={"a": nan})` gives the answers with that value replaced."""
        rows = self.answers.set_index("establishment_id")
        for name, values in by_establishment.items():
            rows.loc[name, list(values)] = list(values.values())
        return rows.reset_index()

    def true(self, establishment):
        return self.answers.set_index("establishment_id").loc[establishment]

    def without(self, *companies):
        return self.answers[~self.answers["company_id"].isin(companies)]

    def raw(self, seed):
        """Return answers with a fifth of the companies silent and a tenth of each item blank."""
        rng = np.random.default_rng(seed)
        ids = self.answers["company_id"].unique()
        rows = self.without(*ids[rng.random(len(ids)) < 0.2])
        return rows.assign(**{i: rows[i].mask(rng.random(len(rows)) < 0.2) for i in ITEMS})

    def run(self, rows=None, *, year=YEAR, **given):
        rows = self.answers if rows is None else rows
        return notebook.estimate(self.design, self.sample, rows, self.settings, year=year, **given)


def overrides_in(folder, *rows):
    """Each row is company_id,action,value,item,state."""
    path = folder / "overrides.csv"
    path.write_text(
        "company_id,action,value,item,state,reason\n" + "".join(f"{r},why\n" for r in rows)
    )
    return read_overrides(Source("overrides", str(path), base=str(folder))).table


def cell(results, item="total", code="all", geography="US"):
    cells = results.estimates.query("segment == 'employer'")
    return cells.set_index(["code", "geography", "item"]).loc[code, geography, item]
