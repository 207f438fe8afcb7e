"""A stratified sample as another office might have drawn it, with its responses."""

import numpy as np
import pandas as pd

from econsurvey.settings.presets import make_settings
from tests.surveys import SurveyFolder

INDUSTRIES = {"23": "236115", "31-33": "311111", "42": "423110", "54": "541110", "72": "722511"}
# Population and sample size; the last is taken whole, and the one before it nearly.
SIZES = {"small": (900, 40), "medium": (200, 25), "large": (16, 12), "top": (5, 5)}
SETTINGS = """\
preset = "aces"
[inputs]
sample = "sample_{year}.csv"
[estimation]
items = ["spending"]
outliers = "none"
"""


def draw(seed=1, sizes=SIZES):
    """Return the sample, with each stratum's `population`, and a response from every company."""
    rng = np.random.default_rng(seed)
    strata = [
        pd.DataFrame(
            {
                "stratum": f"{industry} {name}",
                "industry": industry,
                "population": population,
                "weight": population / size,
                "payroll": np.round(10 ** (5 + rank + rng.uniform(0, 0.7, size))),
            }
        )
        for industry in INDUSTRIES
        for rank, (name, (population, size)) in enumerate(sizes.items())
    ]
    sample = pd.concat(strata, ignore_index=True)
    sample.insert(0, "company_id", [f"{n:05}" for n in rng.permutation(len(sample))])
    spending = np.round(sample["payroll"] * rng.lognormal(-2, 0.5, len(sample)))
    return sample, sample[["company_id"]].assign(spending=spending)


def write_survey(path, sample, responses, year=2024):
    path.mkdir(exist_ok=True)
    (path / "survey.toml").write_text(SETTINGS)
    sample.to_csv(path / f"sample_{year}.csv", index=False)
    responses.to_csv(path / f"responses_{year}.csv", index=False)
    return SurveyFolder(path, year)


def settings(preset="aces", estimation=(), **chosen):
    estimation = {"items": ["spending"], "outliers": "none", **dict(estimation)}
    return make_settings(
        {"preset": preset, "inputs": {"sample": "s.csv"}, "estimation": estimation, **chosen}
    )
