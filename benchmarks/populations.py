"""Populations with known totals, to be surveyed again and again through the library."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.public_data import example_settings, inputs_of
from econsurvey import notebook
from econsurvey.arrays import Bools
from econsurvey.geography import STATES
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.frame.naics import sector_of
from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings, make_settings
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.truth import true_totals

YEAR = 2022
PLACES = ["company_id", "establishment_id", "naics", "state"]
_ECONOMY_SEED = 1
# `facilities` and `economy` judge the standard error, and those by domain the intervals.
_SYMMETRIC = {"variance": {"interval": "symmetric"}}
_DOMAINS = {"levels": ["industry", "naics4"], "geography_levels": ["total"], "outliers": "none"}
# Stand-ins for the ISIC divisions 10 to 33. Only their being distinct matters.
_SUBSECTORS = [*range(311, 317), *range(321, 328), *range(331, 338), 339, 423, 424, 425]


@dataclass(frozen=True)
class Scenario:
    """`nonresponse` is every sampled company's chance of not answering, certainty ones too."""

    nonresponse: float = 0.0
    outliers: str = "none"


@dataclass(frozen=True)
class Year:
    """`answers` is what every company would report."""

    year: int
    settings: Settings
    design: notebook.Design
    answers: pd.DataFrame

    def seeded(self, seed: int) -> Settings:
        return self.settings.model_copy(update={"seed": seed})

    def sample(self, seed: int) -> pd.DataFrame:
        return notebook.select(self.design, self.seeded(seed), year=self.year)

    def answered(self, sample: pd.DataFrame, seed: int, nonresponse: float) -> Bools:
        """Say who answers, independently of any other year."""
        return np.random.default_rng([seed, self.year]).random(len(sample)) >= nonresponse

    def estimate(
        self,
        sample: pd.DataFrame,
        answered: Bools,
        *,
        seed: int,
        outliers: str = "none",
        prior: notebook.Results | None = None,
    ) -> notebook.Results:
        rows = self.answers[is_among(self.answers["company_id"], sample["company_id"][answered])]
        settings = changed(self.seeded(seed), estimation={"outliers": outliers})
        return notebook.estimate(self.design, sample, rows, settings, year=self.year, prior=prior)


@dataclass(frozen=True)
class Population(Year):
    """`truth` is the key item's by level and code or, if by domain, every cell's by its keys."""

    truth: "pd.Series[float]"


def changed(settings: Settings, **sections: dict[str, Any]) -> Settings:
    own = {name: getattr(settings, name).model_copy(update=new) for name, new in sections.items()}
    return settings.model_copy(update=own)


def as_read(register: pd.DataFrame) -> pd.DataFrame:
    """Return a simulated register with the flags that the reader would give it."""
    return register.assign(
        government=register["ownership"] == "government", foreign=register["country"] != "US"
    ).drop(columns=["ownership", "country"])


def key_cells(results: notebook.Results, settings: Settings) -> pd.DataFrame:
    cells = results.estimates
    wanted = (cells["segment"] == "employer") & (cells["item"] == settings.estimation.key)
    return cells[wanted].set_index(["level", "code"])


def facilities(data: Path, year: int = YEAR) -> Population:
    """The facilities example, with a row of zero for each facility that is gone."""
    chosen = example_settings("facilities", data)
    inputs = inputs_of(chosen, year)
    # With those rows in place, a company without one can stand for a nonrespondent.
    settings = make_settings(chosen | {"responses": {}} | _SYMMETRIC)
    design = notebook.design(inputs.read("register").table, settings)
    reported = inputs.read("responses").table[["establishment_id", "emissions"]]
    answers = design.establishments[PLACES].merge(reported, on="establishment_id", how="left")
    answers["emissions"] = answers["emissions"].fillna(0)
    sectors = answers["emissions"].groupby(answers["naics"].astype("str").map(sector_of)).sum()
    truth = {("total", "all"): answers["emissions"].sum()}
    truth |= {("sector", str(code)): total for code, total in sectors.items()}
    return Population(year, settings, design, answers, pd.Series(truth))


def economy(companies: int) -> Population:
    """The employers of one synthetic economy under the ACES preset, all willing to answer."""
    settings = make_settings({"preset": "aces"} | _SYMMETRIC)
    items = settings.estimation.items
    register = simulate_register(companies, seed=_ECONOMY_SEED)
    answers = simulate_responses(
        register, items=items, seed=_ECONOMY_SEED, year=YEAR, response_rate=1
    )
    coded = as_read(register)
    # The simulator knows nothing of survey industries, so a census supplies their totals.
    everyone = make_settings({"preset": "aces", "design": {"certainty": {"payroll": 1e-9}}})
    census = notebook.design(coded, everyone)
    sample = notebook.select(census, everyone, year=YEAR)
    results = notebook.estimate(census, sample, answers, everyone, year=YEAR)
    truth = key_cells(results, settings)["estimate"]
    known = true_totals(register, items=items, seed=_ECONOMY_SEED, year=YEAR)
    total = known.loc[known["segment"] == "all", "truth"].sum()
    np.testing.assert_allclose(truth["total", "all"], total, rtol=1e-12)
    return Population(YEAR, settings, notebook.design(coded, settings), answers, truth)


def facilities_by_domain(data: Path, year: int, preset: str) -> Population:
    known = facilities(data, year)
    design = known.settings.design.model_dump(exclude_defaults=True) if preset == "aces" else {}
    chosen = {
        "preset": preset,
        "design": design,
        "estimation": {"items": ["emissions"]},
        "variance": {"replicates": 50},
    }
    register = known.design.establishments.astype({"naics": "str", "state": "str"})
    return _by_domain(year, chosen, register, known.answers)


def loans_by_domain(data: Path) -> Population:
    chosen = example_settings("loans", data)
    inputs = inputs_of(chosen, 2020)
    register = inputs.read("register").table
    jobs = inputs.read("responses").table[["establishment_id", "jobs"]].fillna(0)
    return _by_domain(2020, chosen | {"responses": {}}, register, register[PLACES].merge(jobs))


def colombia_by_domain(table: pd.DataFrame, year: int, preset: str) -> Population:
    """Last year's wage bill is the payroll. An establishment that is gone reports zero."""
    rows = table[(table["periodo"] == year - 1) & (table["ciiu4"] // 100).between(10, 33)]
    departments = dict(zip(sorted(table["dpto"].unique()), sorted(STATES), strict=False))
    division, group = rows["ciiu4"] // 100, rows["ciiu4"] // 10 % 10
    register = pd.DataFrame(
        {
            "company_id": rows["nordemp"],
            "establishment_id": rows["nordest"],
            "naics": [f"{_SUBSECTORS[d - 10]}{g}10" for d, g in zip(division, group, strict=True)],
            "state": rows["dpto"].map(departments),
            "payroll": rows["salpeyte"].fillna(0).astype(float),
        }
    ).drop_duplicates("establishment_id", ignore_index=True)
    names = {"nordest": "establishment_id", "valorven": "sales", "invebrta": "investment"}
    reported = table.loc[table["periodo"] == year, list(names)].rename(columns=names)
    reported = reported.groupby("establishment_id", as_index=False).sum()
    answers = register.drop(columns="payroll").merge(reported, how="left").fillna(0)
    design = {"industries": "naics3", "certainty": {"payroll": 2e7}, "target_rse": 2.0}
    chosen = {
        "preset": preset,
        "design": design if preset == "aces" else {"direct_states": list(departments.values())},
        "responses": {"allow_negative": ["investment"]},
        "estimation": {"items": ["investment", "sales"]},
        "variance": {"replicates": 50},
    }
    return _by_domain(year, chosen, register, answers)


def economy_by_domain(companies: int) -> Population:
    """All four kinds of spending are one item."""
    items = make_settings({"preset": "aces"}).estimation.items
    register = simulate_register(companies, seed=_ECONOMY_SEED)
    answers = simulate_responses(
        register, items=items, seed=_ECONOMY_SEED, year=YEAR, response_rate=1
    )
    answers = answers.assign(spending=answers[items].sum(axis=1, min_count=1)).drop(columns=items)
    chosen = {"preset": "aces", "estimation": {"items": ["spending"]}}
    return _by_domain(YEAR, chosen, as_read(register), answers)


def _by_domain(
    year: int, chosen: dict[str, Any], register: pd.DataFrame, answers: pd.DataFrame
) -> Population:
    """The truth is a census: the whole frame, adopted as a sample in which every weight is 1."""
    design = {"direct_states": sorted(STATES)} if chosen["preset"] == "aces" else {}
    chosen = chosen | {
        "design": design | chosen.get("design", {}),
        "estimation": _DOMAINS | chosen["estimation"],
    }
    settings = make_settings(chosen)
    built = notebook.design(register, settings)
    everyone = built.frame[["company_id", "industry", "naics", "state", "payroll"]]
    plain = make_settings(chosen | {"inputs": {"sample": "none"}, "variance": {"replicates": 2}})
    census, sample = notebook.adopt(everyone.assign(stratum="all", weight=1.0), plain)
    cells = notebook.estimate(census, sample, answers, plain, year=year).estimates
    return Population(year, settings, built, answers, cells.set_index(CELL_KEYS)["estimate"])
