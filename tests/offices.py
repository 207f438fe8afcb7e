"""A small register of an office that uses NACE, its own areas and its own currency."""

import numpy as np
import pandas as pd

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from tests.surveys import SurveyFolder

YEAR = 2024
# Two of these are US territories, and C is what a certainty stratum is called.
AREAS = "code,name,region\nPR,Paraná,South\nVI,Vila,South\nC,Capital,\n05,Norte,Far North\n"
CODES = ["10.11", "10.71", "11.05", "25.11", "25.62", "46.31", "47.11", "01.11", "84.11"]


def make_office(path, preset="aces", **settings):
    rng = np.random.default_rng(1)
    for year in (YEAR - 1, YEAR):
        count = 900
        size = np.round(np.exp(rng.normal(6, 1.3, count)))
        rows = pd.DataFrame(
            {
                "establishment_id": [f"E{n}" for n in range(count)],
                "company_id": [f"C{n % 820}" for n in range(count)],
                "naics": np.resize(CODES, count),
                "state": np.resize(["PR", "vila", "C", "5"], count),
                "turnover": size,
                "employment": np.ceil(size / 20),
                "investment": np.round(size * rng.exponential(0.05, count)),
            }
        )
        rows.to_csv(path / f"register_{year - 1}.csv", index=False)
        rows.to_csv(path / f"responses_{year}.csv", index=False)
    (path / "areas.csv").write_text(AREAS, encoding="utf-8")
    (path / "survey.toml").write_text(f'preset = "{preset}"\n')
    folder = SurveyFolder(path, YEAR)
    folder.configure(
        columns={"register": {"payroll": "turnover"}},
        units={"currency": "reais", "register": "thousands", "responses": "thousands"},
        classification={"system": "nace2", "out_of_scope": ["O"]},
        geography={"nation": "BR", "areas": "areas.csv", "area": "province"},
        design={"target_rse": 8.0, "subnational_rse": 40.0, "take_all": 3},
        estimation={"items": ["investment"], "geography_levels": ["total", "industry"]},
        variance={"replicates": 10},
    )
    folder.configure(**settings)
    return folder


def run_year(folder, year=YEAR, **given):
    """Return the design and the results of a year, read from the files and run in memory."""
    inputs, settings = SurveyInputs(folder.survey, year), folder.survey.settings
    overrides = inputs.read_overrides()
    settings = inputs.survey.settings if "{year}" in str(settings.classification.file) else settings
    design = notebook.design(
        inputs.read("register").table,
        settings,
        industries=inputs.industry_map(),
        overrides=overrides,
    )
    sample = notebook.select(design, settings, year=year)
    responses = inputs.read("responses").table
    return design, notebook.estimate(
        design, sample, responses, settings, year=year, overrides=overrides, **given
    )
