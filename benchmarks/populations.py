"""Two populations with known totals, to be surveyed again and again through the library."""

import tomllib
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from econsurvey import notebook
from econsurvey.arrays import Floats
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.frame.naics import sector_of
from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings, Survey, make_settings
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.truth import true_totals

YEAR = 2022
FACILITIES_FILE = "ghgrp_facilities_2019_2022.csv.gz"
_FACILITIES_SETTINGS = Path(__file__).parents[1] / "examples" / "facilities" / "survey.toml"
_ECONOMY_SEED = 1
# These populations judge the standard error; `skewed.py` has those that judge intervals.
_SYMMETRIC = {"variance": {"interval": "symmetric"}}


@dataclass(frozen=True)
class Scenario:
    """`nonresponse` is every sampled company's chance of not answering, certainty ones too."""

    nonresponse: float = 0.0
    outliers: str = "none"


@dataclass(frozen=True)
class Population:
    """`answers` is what every company would report; `truth` is indexed by level and code."""

    settings: Settings
    design: notebook.Design
    answers: pd.DataFrame
    truth: "pd.Series[float]"
    year: int = YEAR

    def survey(self, seed: int, scenarios: Sequence[Scenario]) -> Floats:
        """Draw one sample; return scenarios × (estimate, se, lower, upper) × cells of `truth`."""
        settings = self.settings.model_copy(update={"seed": seed})
        sample = notebook.select(self.design, settings, year=self.year)
        luck = np.random.default_rng(seed).random(len(sample))
        found = []
        for scenario in scenarios:
            answering = sample["company_id"][luck >= scenario.nonresponse]
            rows = self.answers[is_among(self.answers["company_id"], answering)]
            estimation = settings.estimation.model_copy(update={"outliers": scenario.outliers})
            chosen = settings.model_copy(update={"estimation": estimation})
            results = notebook.estimate(self.design, sample, rows, chosen, year=self.year)
            cells = _key_cells(results, settings).loc[self.truth.index]
            found.append(cells[["estimate", "se", "lower", "upper"]].to_numpy().T)
        return np.array(found)


def facilities(folder: Path, year: int = YEAR) -> Population:
    """The facilities example, with a row of zero for each facility that is gone."""
    chosen = tomllib.loads(_FACILITIES_SETTINGS.read_text(encoding="utf-8"))
    chosen["inputs"] = dict.fromkeys(chosen["inputs"], FACILITIES_FILE)
    inputs = SurveyInputs(Survey(folder.absolute() / "survey.toml", make_settings(chosen)), year)
    # With those rows in place, a company without one can stand for a nonrespondent.
    settings = make_settings(chosen | {"responses": {}} | _SYMMETRIC)
    design = notebook.design(inputs.read("register").table, settings)
    reported = inputs.read("responses").table[["establishment_id", "emissions"]]
    answers = design.establishments[["company_id", "establishment_id", "naics", "state"]].merge(
        reported, on="establishment_id", how="left"
    )
    answers["emissions"] = answers["emissions"].fillna(0)
    sectors = answers["emissions"].groupby(answers["naics"].astype("str").map(sector_of)).sum()
    truth = {("total", "all"): answers["emissions"].sum()}
    truth |= {("sector", str(code)): total for code, total in sectors.items()}
    return Population(settings, design, answers, pd.Series(truth), year)


def economy(companies: int) -> Population:
    """The employers of one synthetic economy under the ACES preset, all willing to answer."""
    settings = make_settings({"preset": "aces"} | _SYMMETRIC)
    items = settings.estimation.items
    register = simulate_register(companies, seed=_ECONOMY_SEED)
    answers = simulate_responses(
        register, items=items, seed=_ECONOMY_SEED, year=YEAR, response_rate=1
    )
    coded = register.assign(
        government=register["ownership"] == "government", foreign=register["country"] != "US"
    ).drop(columns=["ownership", "country"])

    # The simulator knows nothing of survey industries, so a census supplies their totals.
    everyone = make_settings({"preset": "aces", "design": {"certainty": {"payroll": 1e-9}}})
    census = notebook.design(coded, everyone)
    sample = notebook.select(census, everyone, year=YEAR)
    results = notebook.estimate(census, sample, answers, everyone, year=YEAR)
    truth = _key_cells(results, settings)["estimate"]
    known = true_totals(register, items=items, seed=_ECONOMY_SEED, year=YEAR)
    total = known.loc[known["segment"] == "all", "truth"].sum()
    np.testing.assert_allclose(truth["total", "all"], total, rtol=1e-12)
    return Population(settings, notebook.design(coded, settings), answers, truth)


def _key_cells(results: notebook.Results, settings: Settings) -> pd.DataFrame:
    cells = results.estimates
    wanted = (cells["segment"] == "employer") & (cells["item"] == settings.estimation.key)
    return cells[wanted].set_index(["level", "code"])
