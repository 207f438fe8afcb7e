"""A small survey with a memory of its releases, run without Prefect."""

import io
from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from econsurvey import notebook
from econsurvey.held_year import held_store
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.publish.draft import draft_release
from econsurvey.settings import load_survey
from econsurvey.stages.work import InMemory
from econsurvey.store.manifest import StageRecord
from econsurvey.store.revisions import Store
from tests.surveys import SurveyFolder

SETTINGS = """
preset = "aces"
inputs = { sample = "sample.csv", responses = "responses.csv", protections = "protections.csv" }
design = { industries = "naics3" }
variance = { replicates = 40 }
publish = { scale = 1 }
[estimation]
items = ["a", "b"]
totals = { both = ["a", "b"] }
key_item = "both"
levels = ["sector", "naics3"]
outliers = "none"
"""
CODES = ["236", "237", "238", "423", "424", "425", "621", "622", "623"]


def economy(seed, *, most=14):
    """Return a census of skewed companies, with few in some industries."""
    rng = np.random.default_rng(seed)
    naics = np.repeat(CODES, rng.choice([1, 2, 5, most, most, most], len(CODES)))
    sizes = rng.lognormal(10, 0.8, (2, len(naics))).round()
    ids = [f"C{number}" for number in range(len(naics))]
    return pd.DataFrame({"company_id": ids, "naics": naics, "a": sizes[0], "b": sizes[1]})


def even_economy():
    """Return a census in which no cell is sensitive."""
    naics = np.repeat(CODES, 8)
    sizes = 1000.0 + 37 * np.arange(len(naics))
    ids = [f"C{number}" for number in range(len(naics))]
    return pd.DataFrame({"company_id": ids, "naics": naics, "a": sizes, "b": sizes[::-1]})


def public_table(draft, name="estimates"):
    text = io.BytesIO(draft.files[f"release/{name}.csv"])
    return pd.read_csv(text, dtype={"code": "str", "parent": "str"})


@dataclass(frozen=True)
class _Memory(Store):
    manifests: dict = field(default_factory=dict)
    outputs: list = field(default_factory=list)

    def revisions(self, year):
        return [found for (own, _), found in self.manifests.items() if own == year]

    def revision(self, year, number):
        return self.manifests[year, number]

    def output(self, record):
        return self.outputs[record.made_in]

    def keep(self, record, output):
        self.outputs.append(output)
        return record.model_copy(update={"made_in": len(self.outputs) - 1})


class Office:
    def __init__(self, path, **settings):
        self.folder, self.store, self.latest = SurveyFolder(path), _Memory("memory"), {}
        (path / "survey.toml").write_text(SETTINGS)
        self.folder.configure(**settings)

    def decide(self, *rows, header="action,code,item,company_id,reason"):
        (self.folder.path / "protections.csv").write_text("\n".join([header, *rows]))

    def write(self, companies):
        """A company with a blank `a` has not responded."""
        sample = companies.assign(weight=companies.get("weight", 1), payroll=50_000)
        sample["stratum"] = sample["naics"] + "/" + sample["weight"].astype("str")
        sample.drop(columns=["a", "b"]).to_csv(self.folder.path / "sample.csv", index=False)
        responses = companies.dropna(subset="a")[["company_id", "a", "b"]]
        responses.to_csv(self.folder.path / "responses.csv", index=False)

    def estimate(self, companies, year=2023):
        self.write(companies)
        inputs = SurveyInputs(load_survey(self.folder.path), year)
        settings, prior = inputs.survey.settings, self.latest.get(year - 1)
        design, sample = notebook.adopt(inputs.read("sample").table, settings)
        responses = inputs.read("responses").table
        results = notebook.estimate(
            design, sample, responses, settings, year=year, prior=prior, register=companies
        )
        if prior:
            revision = len(self.store.revisions(year - 1))
            results.year.stages["changes"].facts["prior"]["revision"] = revision
        held = held_store(results.year).revision(year, len(self.store.revisions(year)) + 1)
        stages = {n: self.store.keep(r, results.year.stages[n]) for n, r in held.stages.items()}
        self.store.manifests[year, held.revision] = held.model_copy(update={"stages": stages})
        self.latest[year] = results
        return self.store.revision(year, held.revision)

    def release(self, companies, year=2023, *, marked=True):
        manifest, survey = self.estimate(companies, year), load_survey(self.folder.path)
        work = InMemory("publish", year, survey.settings)
        protections = SurveyInputs(survey, year).read_if_present("protections")
        draft = draft_release(work, self.store, manifest, protections=protections)
        tables = {name: [] for name in work.output.tables}
        record = StageRecord.model_construct(tables=tables, facts=work.facts, notes=[])
        stages = manifest.stages | {"publish": self.store.keep(record, work.output)}
        update = {"stages": stages, "released": {"who": "us"} if marked else None}
        self.store.manifests[year, manifest.revision] = manifest.model_copy(update=update)
        self.tables = {name: table.read() for name, table in work.output.tables.items()}
        return draft
