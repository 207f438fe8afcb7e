"""R imputes as we do, and reproduces our standard errors from the exports."""

import json
import shutil
import subprocess

import numpy as np
import pandas as pd
import pytest

from tests.editing import Shops

pytestmark = pytest.mark.skipif(not shutil.which("Rscript"), reason="needs Rscript")

REPORT = 'write.csv(data.frame(estimate = coef(total), se = se), "from_r.csv")'
IMPUTATION = """
library(survey)
rows <- read.csv("rows.csv")
rows$class <- interaction(rows$naics, rows$weight == 1)
blank <- rows[is.na(rows$a), ]
design <- svydesign(~company_id, weights = ~weight, data = rows[!is.na(rows$a), ])
ratios <- coef(svyby(~a, ~class, design, svyratio, denominator = ~payroll))
cat(format(ratios[as.character(blank$class)] * blank$payroll, digits = 15))
"""


def numbers_from_r(script, folder):
    done = subprocess.run(
        ["Rscript", "-"], input=script, cwd=folder, capture_output=True, text=True, check=False
    )
    assert done.returncode == 0, done.stderr
    return [float(word) for word in done.stdout.split()]


@pytest.mark.parametrize("method", ["jackknife", "doubled_half"])
def test_r_reproduces_the_standard_error(method, run_recipe, tmp_path):
    shops = Shops(variance={"method": method, "replicates": 70})
    results = shops.run(shops.raw(1))
    for name in ("estimates", "amounts", "replicates", "replicate_imputations"):
        results.table(name).to_csv(tmp_path / f"{name}.csv", index=False)
    scheme = results.year.stages["variance"].facts["replicates"]
    (tmp_path / "replicates.csv.json").write_text(json.dumps(scheme))
    ours = results.estimates.query("segment == 'all' and item == 'a'").iloc[0]
    assert ours["imputation_rate"] > 5
    theirs, _ = run_recipe("imputed", tmp_path, item="a", report=REPORT)
    figures = ["estimate", "se"]
    np.testing.assert_allclose(theirs.loc[0, figures].tolist(), ours[figures].tolist(), rtol=1e-9)


def test_r_imputes_the_same_values(tmp_path):
    shops = Shops()
    rows = shops.answers.assign(payroll=shops.register["payroll"], total=np.nan)
    rows = rows.merge(shops.sample[["company_id", "weight"]]).sort_values("establishment_id")
    rows.loc[rows.index[::7], "a"] = np.nan
    rows.to_csv(tmp_path / "rows.csv", index=False)
    ours = pd.Series(shops.run(rows).table("value_changes").set_index("establishment_id")["after"])
    np.testing.assert_allclose(ours.sort_index(), numbers_from_r(IMPUTATION, tmp_path), rtol=1e-9)
