"""A stage is reused when its `READS` are unchanged, so they must name all that it reads."""

import importlib
import sys
from dataclasses import dataclass, field

import pandas as pd
import pytest
from pydantic import BaseModel

from econsurvey import held_year, notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.pipeline import STAGES
from econsurvey.settings import Settings
from econsurvey.simulate.demo import YEAR, write_demo
from econsurvey.stages.weighting import stage as weighting
from econsurvey.stages.work import InMemory
from tests.surveys import SurveyFolder

# What `Reads.setting_values` works out from several settings, or adds for each input.
DERIVED = {
    "estimation.key_item": ["estimation.items"],
    "estimation.order": ["estimation.items", "estimation.totals"],
    "money_items": ["estimation.money", "publish.units"],
    "calibration": [
        *("estimation.estimator", "estimation.geography_levels", "design.direct_states"),
        *("classification", "geography"),
        "frame.size",  # it only words a refusal
    ],
    "editions": ["design.naics_edition"],
}
PER_INPUT = [
    *("inputs", "columns", "rows", "formats", "units"),
    *("estimation.money", "estimation.items", "estimation.totals", "publish.units", "preset"),
    "frame.size",  # it only words the reader's messages
]


@dataclass
class Trace:
    """The settings, inputs and overrides that each stage asked for."""

    reads: dict = field(default_factory=dict)
    stage: str | None = None
    paths: dict = field(default_factory=dict)

    def follow(self, model, path=""):
        self.paths[id(model)] = path
        for name, value in vars(model).items():
            if isinstance(value, BaseModel):
                self.follow(value, f"{path}{name}.")

    def note(self, *names):
        if self.stage:
            self.reads.setdefault(self.stage, set()).update(names)

    def undeclared(self):
        found = set()
        for stage, names in self.reads.items():
            reads = importlib.import_module(f"tasks.{stage}").READS
            allowed = [*reads.settings, *(n for s in reads.settings for n in DERIVED.get(s, []))]
            allowed += PER_INPUT * bool(reads.inputs)
            allowed += [f"input {n}" for n in reads.inputs]
            allowed += [f"override {n}" for n in reads.overrides]
            for name in names:
                # `gates.checks.parts_sum` is one key of the setting that is read.
                if not any(
                    f"{name}.".startswith(f"{a}.") or a.startswith(f"{name}.") for a in allowed
                ):
                    found.add((stage, name))
        return found


def traced(monkeypatch, folder):
    """Run two years in memory, reading the folder's files as a flow does."""
    trace, survey = Trace(), folder.survey
    inputs = SurveyInputs(survey, YEAR)  # a run makes it once, before any stage
    trace.follow(survey.settings)

    def get(model, name):
        value = object.__getattribute__(model, name)
        path = trace.paths.get(id(model))
        if path is not None and name in type(model).model_fields:
            if not isinstance(value, BaseModel):
                trace.note(path + name)
        elif path and name == "__dict__" and "pydantic" in sys._getframe(1).f_code.co_filename:
            trace.note(*(path + each for each in value))  # it is being dumped or listed whole
        return value

    class Tracing(InMemory):
        def __post_init__(self):
            super().__post_init__()
            trace.stage = self.stage

        def has(self, name):
            trace.note(f"input {name}")
            return super().has(name)

        def read(self, name):
            trace.note(f"input {name}")
            if self.year == YEAR and survey.source(name, YEAR):
                inputs.read(name)
            return super().read(name)

        def overrides(self, *actions):
            trace.note(*(f"override {action}" for action in actions))
            return super().overrides(*actions)

    run = held_year.HeldYear.run

    def run_stage(*arguments, **given):
        try:
            return run(*arguments, **given)
        finally:
            trace.stage = None

    monkeypatch.setattr(BaseModel, "__getattribute__", get, raising=False)
    monkeypatch.setattr(held_year, "InMemory", Tracing)
    monkeypatch.setattr(held_year.HeldYear, "run", run_stage)
    results = None
    # Last year's settings reach this year through its stored stages, so they are not traced.
    for year, settings in {YEAR - 1: folder.survey.settings, YEAR: survey.settings}.items():
        tables = {name: SurveyInputs(survey, year).read(name).table for name in settings.inputs}
        design = notebook.design(
            tables["register"], settings, nonemployers=tables.get("nonemployers")
        )
        trace.stage = "sample"
        sample = notebook.select(design, settings, year=year)
        trace.stage = None
        codes = design.establishments["naics"].dropna().astype("str").unique()
        results = notebook.estimate(
            design,
            sample,
            tables["responses"],
            settings,
            year=year,
            admin_updates=tables.get("admin_updates"),
            prior=results,
            concordance=pd.DataFrame({"from_code": codes, "to_code": codes}),
        )
    return trace


def small_survey(path, preset, **changes):
    write_demo(path, preset=preset, companies=400, seed=3, years=2, mistakes=True)
    folder = SurveyFolder(path)
    design = {"industries": "naics2", "naics_edition": {str(YEAR - 1): 2017, str(YEAR): 2022}}
    slices = {"breakdowns": {"size": {"column": "employment", "bounds": [50]}}}
    folder.configure(estimation=slices | {"groups": {"builders": ["23"]}})
    folder.configure(design=design, variance={"replicates": 4} | changes)
    return folder


@pytest.mark.parametrize(
    ("preset", "variance"), [("aces", {}), ("aies", {}), ("aies", {"method": "syg"})]
)
def test_every_read_is_declared(monkeypatch, tmp_path, preset, variance):
    trace = traced(monkeypatch, small_survey(tmp_path, preset, **variance))
    assert set(trace.reads) == set(STAGES) - {"publish"}  # which is never reused
    assert sorted(trace.undeclared()) == []


def test_every_read_of_a_calibrated_rotating_survey_is_declared(monkeypatch, tmp_path):
    folder = small_survey(tmp_path, "icts")
    folder.configure(estimation={"estimator": "calibrated"}, design={"rotation_years": 5})
    assert sorted(traced(monkeypatch, folder).undeclared()) == []


def test_a_planted_read_is_found(monkeypatch, tmp_path):
    weigh = weighting.weight_sample

    def nosy(sample, classes, settings: Settings, **options):
        assert settings.variance.multiplier
        return weigh(sample, classes, settings, **options)

    monkeypatch.setattr(weighting, "weight_sample", nosy)
    trace = traced(monkeypatch, small_survey(tmp_path, "icts"))
    assert trace.undeclared() == {("weights", "variance.multiplier")}
