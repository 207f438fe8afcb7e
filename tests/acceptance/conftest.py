import re
import shutil
import subprocess
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

from econsurvey_cli.main import cli as commands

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
def agrees_with_r():
    """Run a recipe of docs/accuracy.md on a folder of CSVs, and compare with its estimates.csv."""
    installed = "library(survey); library(jsonlite)"
    if not shutil.which("Rscript") or _rscript(installed).returncode:
        pytest.skip("needs Rscript with the survey and jsonlite packages")
    blocks = re.findall(r"```r\n(.*?)```", RECIPES.read_text(encoding="utf-8"), flags=re.DOTALL)
    opening, replicates, stratified = blocks
    recipes = {"replicates": (replicates, ["estimate", "se"]), "strata": (stratified, ["estimate"])}

    def check(recipe, folder, *, item):
        script, columns = recipes[recipe]
        done = _rscript(f"{opening}\nitem <- ~{item}\n{script}{_REPORT}", folder)
        assert done.returncode == 0, done.stderr
        theirs = pd.read_csv(folder / "from_r.csv", dtype={"code": "str"}).set_index("code")
        ours = pd.read_csv(folder / "estimates.csv", dtype={"code": "str"})
        ours = ours[(ours["item"] == item) & (ours["respondents"] > 0)]
        ours = ours[(ours["segment"] == "all") | (ours["level"] == "industry")].set_index("code")
        assert sorted(theirs.index) == sorted(ours.index)
        assert (ours["se"] > 0).sum() > 5
        for column in columns:
            # R subtracts totals, so an SE of exactly 0 may reach it as rounding error.
            allowed = 1e-9 * ours[column].where(ours[column] != 0, 1e-5 * ours["estimate"]).abs()
            gap = (theirs[column] - ours[column]).abs()
            assert np.all(gap <= allowed.reindex(gap.index)), gap

    return check


def _rscript(script, folder=None):
    return subprocess.run(
        ["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True, check=False
    )
