"""The `variance` stage: one Dask task makes each block of replicates."""

from dataclasses import asdict
from functools import partial

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.totals import Tabulation
from econsurvey.stages.domains import tabulate_amounts
from econsurvey.stages.variance import (
    Replication,
    deviations,
    plan_replicates,
    with_standard_errors,
)
from econsurvey.store.manifest import StoredFile
from econsurvey.store.tables import Folder, StageOutput
from schemas.estimation import Estimates, check_replicates, check_same_cells
from tasks.stage import Reads, Work, stage

READS = Reads(settings=("seed", "variance", "estimation.order"))


@stage("variance", READS)
def compute_variance(
    work: Work,
    *,
    frame: StageOutput,
    sample: StageOutput,
    responses: StageOutput,
    outliers: StageOutput,
    estimates: StageOutput,
) -> str:
    """Redo the weighting in each replicate, and give every cell its standard error."""
    settings, weights = work.run.settings, outliers["weights"].read()
    amounts, codes = responses["amounts"].read(), frame["codes"].read()
    tabulation = tabulate_amounts(weights, amounts, codes, settings)
    totals = estimates["totals"].read()
    check_same_cells(totals, tabulation.cells)
    plan = plan_replicates(sample["sample"].read(), weights, settings, year=work.run.year)
    blocks = work.map(
        partial(_block, plan=plan, weights=weights, tabulation=tabulation, folder=work.folder),
        plan.blocks,
        step="replicates",
    )
    stored, spread, empty_cells = zip(*blocks, strict=True)
    variance = plan.scheme.variance(np.hstack(spread))
    table = with_standard_errors(totals, variance, settings)
    work.save(estimates=Estimates.checked(table), replicate_groups=plan.groups)
    work.tables["replicates"] = list(stored)
    work.facts["replicates"] = asdict(plan.scheme)

    biased = table["flag"].str.contains("outlier_bias").sum()
    noted = {
        "Companies in one-unit strata, whose variance is approximate": (
            plan.groups["flag"] != ""
        ).sum(),
        "Times that a cell was empty in a replicate and kept its weights": sum(empty_cells),
        "Cells that outlier treatment moved by over half an SE (flag outlier_bias)": biased,
    }
    work.notes += [f"{what}: {count:,}." for what, count in noted.items() if count]
    return f"{plan.scheme.method}, {plan.scheme.replicates:,} replicates"


def _block(
    columns: range,
    *,
    plan: Replication,
    weights: pd.DataFrame,
    tabulation: Tabulation,
    folder: Folder,
) -> tuple[StoredFile, Floats, int]:
    block = plan.reweight(weights, columns)
    check_replicates(block.weights, weights)
    table = pd.DataFrame(block.weights, columns=[f"rep_{column + 1}" for column in columns])
    stored = folder.write("replicates", table, part=columns.start)
    return stored, deviations(tabulation, weights, block.weights), block.empty_cells
