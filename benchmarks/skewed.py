"""The skewed populations on which intervals are judged, each over one or more survey years."""

import tomllib
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from benchmarks.populations import FACILITIES_FILE, Scenario, facilities
from econsurvey import notebook
from econsurvey.geography import STATES
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.methods.matching import is_among
from econsurvey.settings import Settings, Survey, make_settings
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses

COLOMBIA_FILE = "eam_2012_2015.csv.gz"
LOANS_FILES = "ppp_*_2020.csv.gz"
_EXAMPLES = Path(__file__).parents[1] / "examples"
# Stand-ins for the ISIC divisions 10 to 33. Only their being distinct matters.
_SUBSECTORS = [*range(311, 317), *range(321, 328), *range(331, 338), 339, 423, 424, 425]
_DOMAINS = {"levels": ["industry", "naics4"], "geography_levels": ["total"], "outliers": "none"}


@dataclass(frozen=True)
class Year:
    """`answers` is what every company would report, and `truth` is indexed by the CELL_KEYS."""

    year: int
    settings: Settings
    design: notebook.Design
    answers: pd.DataFrame
    truth: "pd.Series[float]"

    def survey(
        self, seed: int, scenario: Scenario, prior: notebook.Results | None = None
    ) -> notebook.Results:
        estimation = self.settings.estimation.model_copy(update={"outliers": scenario.outliers})
        settings = self.settings.model_copy(update={"seed": seed, "estimation": estimation})
        sample = notebook.select(self.design, settings, year=self.year)
        luck = np.random.default_rng([seed, self.year]).random(len(sample))
        answering = sample["company_id"][luck >= scenario.nonresponse]
        rows = self.answers[is_among(self.answers["company_id"], answering)]
        return notebook.estimate(self.design, sample, rows, settings, year=self.year, prior=prior)


def populations(data: Path | None, *, companies: int) -> Iterator[tuple[str, list[Year]]]:
    """Yield each population that `data` holds, and the synthetic economy."""

    def find(pattern: str) -> Path | None:
        return min(data.rglob(pattern), default=None) if data else None

    if file := find(FACILITIES_FILE):
        for preset in ("aces", "aies"):
            yield f"Facilities, `{preset}`", [_facilities(file, y, preset) for y in (2021, 2022)]
    if file := find(LOANS_FILES):
        yield "Loans", [_loans(file.parent)]
    if file := find(COLOMBIA_FILE):
        table = pd.read_csv(file, dtype={"nordemp": "str", "nordest": "str"})
        yield "Colombia, `aces`", [_colombia(table, year, "aces") for year in (2013, 2014, 2015)]
        yield "Colombia, `aies`", [_colombia(table, 2015, "aies")]
    yield "Synthetic economy", [_economy(companies)]


def _year(year: int, chosen: dict[str, Any], register: pd.DataFrame, answers: pd.DataFrame) -> Year:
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
    return Year(year, settings, built, answers, cells.set_index(CELL_KEYS)["estimate"])


def _facilities(file: Path, year: int, preset: str) -> Year:
    known = facilities(file.parent, year)
    design = known.settings.design.model_dump(exclude_defaults=True) if preset == "aces" else {}
    chosen = {
        "preset": preset,
        "design": design,
        "estimation": {"items": ["emissions"]},
        "variance": {"replicates": 50},
    }
    register = known.design.establishments.astype({"naics": "str", "state": "str"})
    return _year(year, chosen, register, known.answers)


def _loans(folder: Path) -> Year:
    chosen = tomllib.loads((_EXAMPLES / "loans" / "survey.toml").read_text(encoding="utf-8"))
    chosen["inputs"] = dict.fromkeys(chosen["inputs"], LOANS_FILES)
    inputs = SurveyInputs(Survey(folder.absolute() / "survey.toml", make_settings(chosen)), 2020)
    register = inputs.read("register").table
    jobs = inputs.read("responses").table[["establishment_id", "jobs"]].fillna(0)
    answers = register[["company_id", "establishment_id", "naics", "state"]].merge(jobs)
    return _year(2020, chosen | {"responses": {}}, register, answers)


def _colombia(table: pd.DataFrame, year: int, preset: str) -> Year:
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
    return _year(year, chosen, register, answers)


def _economy(companies: int) -> Year:
    items = make_settings({"preset": "aces"}).estimation.items
    register = simulate_register(companies, seed=1)
    answers = simulate_responses(register, items=items, seed=1, year=2022, response_rate=1)
    answers = answers.assign(spending=answers[items].sum(axis=1, min_count=1)).drop(columns=items)
    coded = register.assign(
        government=register["ownership"] == "government", foreign=register["country"] != "US"
    ).drop(columns=["ownership", "country"])
    return _year(2022, {"preset": "aces", "estimation": {"items": ["spending"]}}, coded, answers)
