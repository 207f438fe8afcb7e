"""Breakdowns, groups and ratios: added to a frozen sample, and reproduced by R's `survey`."""

import shutil

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from tests.acceptance.conftest import EXAMPLES, _require_agreement
from tests.surveys import SurveyFolder

SIZE = {"column": "employment", "bounds": [50, 250]}
RECIPE = """
classes <- read.csv("company_classes.csv", colClasses = "character")
design <- subset(design, segment == "employer")
design$variables <- cbind(design$variables, classes[match(design$variables$company_id, classes$company_id), -1])
design <- update(design, group = ifelse(industry %in% {members}, "goods", "rest"))
found <- NULL
for (level in c(names(classes)[-1], "group")) {{
  by <- reformulate(level)
  for (name in c("{top}", "share")) {{
    x <- if (name == "share") svyby(item, by, design, svyratio, denominator = ~{bottom})
         else svyby(item, by, design, svytotal)
    found <- rbind(found, data.frame(level, code = x[[level]], item = name, estimate = coef(x), se = unlist(SE(x))))
  }}
}}
write.csv(subset(found, code != "rest"), "from_r.csv", row.names = FALSE)
"""  # noqa: E501


def compare_with_r(run_recipe, folder, sides, members):
    listed = "c(" + ", ".join(f'"{code}"' for code in members) + ")"
    report = RECIPE.format(members=listed, top=sides[0], bottom=sides[1])
    theirs, _ = run_recipe("replicates", folder, item=sides[0], report=report)
    ours = pd.read_csv(folder / "estimates.csv", dtype={"code": "str"})
    ours["level"] = ours["level"].replace({"industry_group": "group"})
    ours = ours[ours["level"].isin(theirs["level"]) & ours["item"].isin(theirs["item"])]
    keys = ["level", "code", "item"]
    _require_agreement(theirs, ours[ours["respondents"] > 0], keys, ["estimate", "se"])


def test_slices_are_added_to_a_frozen_sample(ran, cli, export, run_recipe, tmp_path):
    sides, members = ["equipment", "total"], ["21", "23", "31-33"]
    breakdowns = {"size": SIZE, "sales": {"column": "Receipts", "bounds": [1e6]}}
    slices = {"breakdowns": breakdowns, "groups": {"goods": members}, "ratios": {"share": sides}}
    ran.configure(estimation=slices)
    done = cli("estimate", ran, "--year", ran.year)
    assert done.exit_code == 0, done.output
    assert "Changed since" not in done.output
    assert set(ran.store.current(ran.year).reused) >= {"sample", "responses", "outliers"}
    assert {"size", "sales", "group"} <= set(ran.table("published")["level"])
    for table in ("estimates", "amounts", "replicates", "company_classes"):
        export(ran, ran.year, table, tmp_path)
    compare_with_r(run_recipe, tmp_path, sides, members)


@pytest.mark.slow
def test_classes_follow_the_register_and_outlast_it(ran, cli):
    def estimate():
        done = cli("estimate", ran, "--year", ran.year, "--no-publish")
        assert done.exit_code == 0, done.output
        return set(ran.table("company_classes")["form"])

    ran.configure(estimation={"breakdowns": {"form": {"column": "legal_form"}}})
    for forms in (["a", "b"], ["c", "d"]):
        ran.edit("register", lambda rows, f=forms: rows.assign(legal_form=np.resize(f, len(rows))))
        assert estimate() == set(forms)
    ran.input_path("register").unlink()
    ran.configure(estimation={"ratios": {"odd": ["total", "used_structures"]}})
    assert estimate() == {"c", "d"}
    ran.edit("responses", lambda rows: rows[20:])
    estimate()
    assert cli("diff", ran, "--year", ran.year, "--top", 500).exit_code == 0


def test_a_real_register_under_isic(public_data, run_recipe, tmp_path):
    folder = SurveyFolder(shutil.copytree(EXAMPLES / "colombia", tmp_path / "survey"), 2015)
    (folder.path / "data").symlink_to(public_data / "colombia")
    sides, members = ["investment", "sales"], ["10", "11", "24"]
    breakdowns = {"size": SIZE, "wages": {"column": "salpeyte", "bounds": [1e6]}}
    slices = {"breakdowns": breakdowns, "groups": {"goods": members}, "ratios": {"share": sides}}
    folder.configure(estimation=slices | {"levels": ["industry"]}, variance={"replicates": 30})
    inputs = SurveyInputs(folder.survey, 2015)
    settings, raw = inputs.survey.settings, pd.read_csv(folder.input_path("register"))
    design = notebook.design(inputs.read("register").table, settings)
    results = notebook.estimate(
        design,
        notebook.select(design, settings, year=2015),
        inputs.read("responses").table,
        settings,
        year=2015,
        register=raw[raw["periodo"] == 2014].rename(columns={"nordest": "establishment_id"}),
    )
    for name in ("estimates", "amounts", "replicates", "company_classes"):
        results.table(name).to_csv(tmp_path / f"{name}.csv", index=False)
    scheme = results.year.stages["variance"].facts["replicates"]
    (tmp_path / "replicates.csv.json").write_text(pd.Series(scheme).to_json())
    compare_with_r(run_recipe, tmp_path, sides, members)


@pytest.mark.slow
@pytest.mark.parametrize(("preset", "industries"), [("aies", "division"), ("aces", "group")])
def test_slices_reach_a_release_beside_a_year_without_them(
    public_data, cli, tmp_path, preset, industries
):
    folder = SurveyFolder(shutil.copytree(EXAMPLES / "colombia", tmp_path / "survey"), 2015)
    (folder.path / "data").symlink_to(public_data / "colombia")
    levels = {"levels": ["industry"], "geography_levels": ["total"]}
    folder.configure(
        preset=preset, estimation=levels, variance={"replicates": 25}, imputation={"enabled": True}
    )
    assert cli("run", folder, "--year", 2014).exit_code == 0
    assert cli("release", folder, "--year", 2014, "--to", tmp_path / "2014").exit_code == 0
    slices = {"breakdowns": {"size": SIZE, "seat": {"column": "dpto"}}}
    slices |= {"groups": {"food": ["10", "110"]}, "ratios": {"share": ["investment", "sales"]}}
    folder.configure(estimation=slices, design={"industries": industries})
    done = cli("run", folder, "--year", 2015)
    assert done.exit_code == 0, done.output
    changes = folder.table("changes").query("item == 'share' and difference_se > 0")
    assert {"size", "seat", "industry_group"} <= set(changes["level"])
    assert changes["restated"].all() == (industries == "group")
    # Last year's release may tell a company of a crossing that is never printed, but of no cell.
    assert folder.table("audit_findings").merge(changes[["level"]].drop_duplicates()).empty
