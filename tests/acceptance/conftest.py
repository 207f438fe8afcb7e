import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from econsurvey.methods.estimation.totals import is_national
from econsurvey.simulate.demo import write_demo
from econsurvey_cli.main import cli as commands
from tests.surveys import SurveyFolder

EXAMPLES = Path(__file__).parents[2] / "examples"
RECIPES = Path(__file__).parents[2] / "docs" / "accuracy.md"
_TEXT = ["company_id", "establishment_id", "sector", "industry", "naics", "stratum", "code"]
_REPORT = """
found <- data.frame(
  code = c("all", by_industry$industry),
  estimate = c(coef(national), coef(by_industry)),
  se = c(SE(national), SE(by_industry))
)
write.csv(found, "from_r.csv", row.names = FALSE)
"""


@pytest.fixture(scope="session")
def icts_demo(run_flow, tmp_path_factory):
    folder = SurveyFolder(tmp_path_factory.mktemp("icts"))
    write_demo(folder.path, preset="icts", companies=1500, seed=1)
    folder.configure(design={"target_rse": 3.0}, nonemployers={"sample_size": 300})
    run_flow("cycle", folder, publish=True)
    return folder


@pytest.fixture(scope="session")
def aies_demo(run_flow, tmp_path_factory):
    folder = SurveyFolder(tmp_path_factory.mktemp("aies"))
    write_demo(folder.path, preset="aies", companies=4000, seed=1)
    targets = {"target_rse": 15.0, "subnational_rse": 40.0}
    folder.configure(
        design={"direct_states": ["CA", "TX"], "take_all": 4, **targets},
        variance={"replicates": 40},
    )
    run_flow("cycle", folder, publish=True)
    return folder


@pytest.fixture(scope="session")
def aces_facilities(public_data, cli, tmp_path_factory):
    return _run_example("facilities", public_data, cli, tmp_path_factory)


@pytest.fixture(scope="session")
def aies_facilities(public_data, cli, tmp_path_factory):
    return _run_example("facilities-aies", public_data, cli, tmp_path_factory)


def _run_example(name, public_data, cli, tmp_path_factory):
    folder = SurveyFolder(tmp_path_factory.mktemp(name), 2022)
    shutil.copy(EXAMPLES / name / "survey.toml", folder.path)
    (folder.path / "data").symlink_to(public_data / "register")
    done = cli("run", folder, "--year", folder.year)
    assert done.exit_code == 0, done.output
    return folder


@pytest.fixture(scope="session")
def export():
    """`export(survey, year, table, folder)` writes `folder/table.csv` and reads it back."""

    def call(survey, year, table, folder):
        file = folder / f"{table}.csv"
        arguments = ["export", str(survey), "--year", str(year), table, "--to", str(file)]
        result = CliRunner().invoke(commands, arguments, catch_exceptions=False)
        assert result.exit_code == 0, result.output
        return pd.read_csv(file, dtype=dict.fromkeys(_TEXT, "str"))

    return call


@pytest.fixture(scope="session")
def run_recipe():
    """Run a recipe of docs/accuracy.md on a folder of CSVs; `report` writes from_r.csv."""
    installed = "library(survey); library(jsonlite)"
    if not shutil.which("Rscript") or _rscript(installed).returncode:
        pytest.skip("needs Rscript with the survey and jsonlite packages")
    text = RECIPES.read_text(encoding="utf-8")
    opening, *blocks = re.findall(r"```r\n(.*?)```", text, flags=re.DOTALL)
    recipes = dict(zip(["replicates", "imputed", "strata", "ratio"], blocks, strict=True))
    recipes["imputed"] = recipes["replicates"] + recipes["imputed"]

    def run(recipe, folder, *, item, report):
        done = _rscript(f"{opening}\nitem <- ~{item}\n{recipes[recipe]}{report}", folder)
        assert done.returncode == 0, done.stderr
        theirs = pd.read_csv(folder / "from_r.csv", dtype={"code": "str"})
        ours = pd.read_csv(folder / "estimates.csv", dtype={"code": "str"})
        return theirs, ours[ours["item"] == item]

    return run


@pytest.fixture(scope="session")
def agrees_with_r(run_recipe):
    """Compare a recipe's totals with a folder's estimates.csv; `prefix` picks the ht_ columns."""

    def check(recipe, folder, *, item, prefix="", level="industry"):
        theirs, ours = run_recipe(recipe, folder, item=item, report=_REPORT)
        ours = ours.assign(estimate=ours[f"{prefix}estimate"], se=ours[f"{prefix}se"])
        ours = ours[(ours["respondents"] > 0) & is_national(ours)]
        ours = ours[(ours["segment"] == "all") | (ours["level"] == level)]
        columns = ["estimate"] if recipe == "strata" else ["estimate", "se"]
        _require_agreement(theirs, ours, ["code"], columns)

    return check


@pytest.fixture(scope="session")
def ratios_agree_with_r(run_recipe):
    """Compare the ratio recipe with a folder's estimates.csv, in every employer domain."""

    def check(folder, *, item):
        report = 'write.csv(ratios, "from_r.csv", row.names = FALSE)'
        theirs, ours = run_recipe("ratio", folder, item=item, report=report)
        ours = ours[ours["segment"] == "employer"]
        _require_agreement(theirs, ours, ["level", "code", "geography"], ["estimate", "se"])

    return check


def _require_agreement(theirs, ours, keys, columns):
    theirs, ours = theirs.set_index(keys), ours.set_index(keys)
    assert sorted(theirs.index) == sorted(ours.index)
    assert (ours["se"] > 0).sum() > 5
    # A standard error that would mislead is left blank, but the variance is still the replicates'.
    ours = ours.fillna({"se": ours["variance"] ** 0.5})
    for column in columns:
        # R subtracts totals, so an SE of exactly 0 may reach it as rounding error.
        allowed = 1e-9 * np.maximum(ours[column].abs(), 1e-5 * ours["estimate"].abs())
        gap = (theirs[column] - ours[column]).abs()
        assert np.all(within := gap <= allowed.reindex(gap.index)), gap[~within]


def _rscript(script, folder=None):
    return subprocess.run(
        ["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True, check=False
    )
