"""An adopted sample against R's `survey`, which is given only the office's own files."""

import subprocess

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from tests.adopted import SIZES, draw, settings, write_survey

SCRIPT = """
library(survey)
text <- c(company_id = "character")
rows <- merge(read.csv("sample_2024.csv", colClasses = text),
              read.csv("responses_2024.csv", colClasses = text))
design <- svydesign(ids = ~1, strata = ~stratum, fpc = ~population, data = rows)
whole <- svytotal(~spending, design)
parts <- svyby(~spending, ~industry, design, svytotal)
write.csv(data.frame(code = c("all", parts$industry), estimate = c(coef(whole), coef(parts)),
                     se = c(SE(whole), SE(parts))), "from_r.csv", row.names = FALSE)
"""
SMALL_STRATA = {"small": (90, 3), "medium": (9, 2), "large": (4, 3), "top": (2, 2)}


def from_r(folder):
    subprocess.run(["Rscript", "-"], input=SCRIPT, cwd=folder.path, text=True, check=True)
    return pd.read_csv(folder.path / "from_r.csv", dtype={"code": "str"}).set_index("code")


def cells(estimates):
    wanted = (estimates["segment"] == "all") | (estimates["level"] == "industry")
    return estimates[wanted].set_index("code")


@pytest.mark.usefixtures("run_recipe")
def test_the_command_gives_rs_totals_and_nearly_its_standard_errors(cli, export, tmp_path):
    folder = write_survey(tmp_path, *draw())
    assert cli("estimate", folder, "--year", 2024, "--no-publish").exit_code == 0
    ours, theirs = cells(export(folder, 2024, "estimates", tmp_path)), from_r(folder)
    assert list(ours.index) == list(theirs.index)
    np.testing.assert_allclose(ours["estimate"], theirs["estimate"], rtol=1e-12)
    print(ratios := ours["se"] / theirs["se"])
    assert ratios.between(0.7, 1.3).all()


@pytest.mark.slow
@pytest.mark.usefixtures("run_recipe")
@pytest.mark.parametrize("sizes", [SIZES, SMALL_STRATA], ids=["ordinary", "small"])
@pytest.mark.parametrize(("method", "replicates"), [("jackknife", 50), ("doubled_half", 400)])
def test_variances_equal_rs_on_average_over_seeds(sizes, method, replicates, tmp_path):
    sample, responses = draw(sizes=sizes)
    theirs = from_r(write_survey(tmp_path, sample, responses))
    selection, ratios = notebook.adopt(sample, settings()), []
    for seed in range(60):
        chosen = settings(seed=seed, variance={"method": method, "replicates": replicates})
        ours = cells(notebook.estimate(*selection, responses, chosen, year=2024).estimates)
        ratios.append(ours["se"] / theirs["se"])
    mean = np.sqrt(np.square(ratios).mean(axis=0))
    print(method, mean.min(), mean.max(), np.quantile(ratios, [0.05, 0.95]))
    np.testing.assert_allclose(mean, 1, atol=0.04)


@pytest.mark.slow
def test_the_bootstrap_measures_the_error_of_unequal_probabilities():
    rng = np.random.default_rng(1)
    payroll = rng.lognormal(12, 0.8, 1500)
    spending = payroll * rng.lognormal(-2, 0.4, len(payroll))
    probability = np.minimum(200 * payroll / payroll.sum(), 1)

    def systematic():
        order = rng.permutation(len(payroll))
        steps = np.floor(np.r_[0, probability[order].cumsum()] + rng.uniform())
        return order[np.diff(steps) > 0]

    true = np.var([(spending / probability)[systematic()].sum() for _ in range(10_000)])
    variances = []
    for seed in range(60):
        rows = systematic()
        sample = pd.DataFrame({"company_id": rows.astype(str), "stratum": "one"}).assign(
            weight=1 / probability[rows], payroll=payroll[rows], spending=spending[rows]
        )
        chosen = settings(seed=seed, variance={"method": "doubled_half", "replicates": 400})
        results = notebook.estimate(*notebook.adopt(sample, chosen), sample, chosen, year=2024)
        variances.append(results.estimates["variance"].iloc[0])
    print(ratio := np.sqrt(np.mean(variances) / true))
    assert 0.95 < ratio < 1.1
