"""Fixtures for whole surveys: one Prefect server, one small economy, and the command in-process.

A flow takes seconds, so read from `finished` where you can, and start from `ran` where you cannot.
"""

import json
import shutil
import tomllib
from dataclasses import dataclass
from pathlib import Path
from types import SimpleNamespace

import pandas as pd
import pytest
from click.testing import CliRunner

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import load_survey
from econsurvey.simulate.demo import YEAR, write_demo
from econsurvey.store.reading import read_table
from econsurvey.store.revisions import Store
from econsurvey_cli.main import cli as commands
from flows.hosting.runtime import prefect_api


@dataclass(frozen=True)
class SurveyFolder:
    path: Path
    year: int = YEAR

    def __str__(self):
        return str(self.path)

    @property
    def survey(self):
        return load_survey(self.path)

    @property
    def store(self):
        return Store(self.survey.store_url)

    def copy(self, to):
        return SurveyFolder(shutil.copytree(self.path, to), self.year)

    def configure(self, **changes):
        """Lay settings over the survey's: `configure(seed=2, variance={"replicates": 20})`."""
        file = self.path / "survey.toml"
        chosen = tomllib.loads(file.read_text())
        for key, value in changes.items():
            chosen[key] = chosen.get(key, {}) | value if isinstance(value, dict) else value
        file.write_text("".join(f"{key} = {_toml(value)}\n" for key, value in chosen.items()))

    def input_path(self, name):
        return Path(self.survey.required_source(name, self.year).pattern)

    def edit(self, name, change):
        """Replace an input by `change` of it, read as text."""
        path = self.input_path(name)
        change(pd.read_csv(path, dtype="str")).to_csv(path, index=False)

    def override(self, *rows):
        """Give the survey these overrides, each written as company_id,action,value,reason."""
        self.configure(inputs={"overrides": "overrides.csv"})
        (self.path / "overrides.csv").write_text(
            "\n".join(["company_id,action,value,reason", *rows])
        )

    def table(self, name, revision=None):
        return read_table(self.store, self.year, name, revision=revision).data

    def stored_files(self):
        """Return all that the store holds, or None if there is no store."""
        root = Path(self.store.root)
        held = {path: path.is_file() and path.read_bytes() for path in root.rglob("*")}
        return held if root.exists() else None


def assert_same_tables(one, other, *, but=()):
    """Compare every table of two folders' current revisions, exactly."""
    stages = one.store.current(one.year).stages.values()
    for name in {table for stage in stages for table in stage.tables} - set(but):
        pd.testing.assert_frame_equal(
            one.table(name), other.table(name), check_exact=True, obj=name
        )


def run_two_years(path, run_flow, *, companies):
    """Return a small synthetic survey in which this year and the last are estimated."""
    folder = SurveyFolder(path)
    write_demo(path, preset="icts", companies=companies, seed=2, years=2)
    folder.configure(design={"industries": "naics2", "target_rse": 3.0})
    run_flow("cycle", SurveyFolder(path, YEAR - 1))
    run_flow("cycle", folder)
    return folder


def _toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{json.dumps(k)} = {_toml(v)}" for k, v in value.items()) + "}"
    return json.dumps(value)


@pytest.fixture(scope="session")
def prefect_server():
    with prefect_api() as wait_until_ready:
        import flows.cycle  # noqa: F401 (imported while the server starts)

        wait_until_ready()
        yield


@pytest.fixture(scope="session")
def run_flow(prefect_server):
    """`run_flow("cycle", folder, **parameters)` returns the new revision's number."""
    from flows import cycle
    from flows.hosting.launch import launch

    def run(name, folder, **parameters):
        if name != "select":
            parameters.setdefault("publish", False)  # it takes seconds, and few tests need it
        return launch(getattr(cycle, name), folder.survey, folder.year, **parameters)

    return run


@pytest.fixture(scope="session")
def cli(request):
    """`cli("status", folder)` returns `exit_code`, `stdout` and `stderr`; a traceback is raised."""

    def call(*arguments):
        if arguments[0] not in ("init", "check", "status", "export", "simulate", "verify", "plan"):
            request.getfixturevalue("prefect_server")
        return CliRunner().invoke(commands, list(map(str, arguments)), catch_exceptions=False)

    return call


@pytest.fixture(scope="session")
def economy(tmp_path_factory):
    """A survey of 2,000 companies that has not been run. Do not change it."""
    folder = SurveyFolder(tmp_path_factory.mktemp("economy"))
    write_demo(folder.path, preset="aces", companies=2000, seed=1)
    folder.configure(
        design={"industries": "naics2", "target_rse": 3.0}, nonemployers={"sample_size": 600}
    )
    return folder


@pytest.fixture(scope="session")
def finished(economy, run_flow, tmp_path_factory):
    """The economy after one whole run. Do not change it."""
    folder = economy.copy(tmp_path_factory.mktemp("finished") / "survey")
    run_flow("cycle", folder)
    return folder


@pytest.fixture
def fresh(economy, tmp_path):
    """The test's own copy of `economy`."""
    return economy.copy(tmp_path / "fresh")


@pytest.fixture
def ran(finished, tmp_path):
    """The test's own copy of `finished`."""
    return finished.copy(tmp_path / "ran")


@pytest.fixture(scope="session")
def in_memory(economy):
    """The economy's inputs and results through `notebook`, with no Prefect. Do not change it."""
    settings, inputs = economy.survey.settings, SurveyInputs(economy.survey, YEAR)
    tables = {name: inputs.read(name).table for name in settings.inputs}
    design = notebook.design(tables["register"], settings, nonemployers=tables["nonemployers"])
    sample = notebook.select(design, settings, year=YEAR)
    results = notebook.estimate(
        design,
        sample,
        tables["responses"],
        settings,
        year=YEAR,
        admin_updates=tables["admin_updates"],
    )
    return SimpleNamespace(
        settings=settings, year=YEAR, design=design, sample=sample, results=results, **tables
    )
