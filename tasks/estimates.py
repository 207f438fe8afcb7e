"""The `estimates` stage."""

import pandas as pd

from econsurvey.methods.weighting.rates import response_rates
from econsurvey.settings import Settings
from econsurvey.stages.estimation.coverage import gap_sizes, with_coverage
from econsurvey.stages.estimation.domains import (
    DOMAIN_SETTINGS,
    Estimator,
    build_estimator,
    within_their_sectors,
)
from econsurvey.stages.estimation.estimates import estimate_totals
from econsurvey.stages.responses.amounts import key_values
from econsurvey.store.tables import StageOutput
from schemas.estimation import Quality, check_totals
from tasks.overrides import read_payrolls
from tasks.plumbing.stage import Reads, Work, stage

READS = Reads(settings=("estimation.key_item", *DOMAIN_SETTINGS))


@stage("estimates", READS)
def compute_estimates(
    work: Work,
    *,
    frame: StageOutput,
    sample: StageOutput,
    responses: StageOutput,
    outliers: StageOutput,
) -> str:
    """Total every item in every domain, and work out the response and coverage rates."""
    settings = work.run.settings
    weights, amounts = outliers["weights"].read(), responses["amounts"].read()
    estimator = read_estimator(weights, amounts, frame, sample, responses, settings)
    estimated = estimate_totals(estimator, weights)
    items = settings.estimation.published_items
    check_totals(estimated.totals, within_their_sectors(amounts, settings), weights, items=items)
    quality = Quality.checked(response_rates(weights, key_values(weights, amounts, settings)))
    payrolls = read_payrolls(sample, responses)
    gaps = responses["gaps"].read() if "gaps" in responses else None
    totals = with_coverage(
        estimated.totals,
        estimator,
        weights,
        amounts=amounts,
        payrolls=payrolls,
        sizes=gap_sizes(amounts, gaps, weights, payrolls),
        homes=sample["sample"].read(),
    )
    work.save(totals=totals, outlier_effects=estimated.outlier_effects, quality=quality)
    if estimated.domain_payrolls is not None:
        work.save(domain_payrolls=estimated.domain_payrolls)
    if unsampled := estimated.totals["flag"].str.contains("no_sample").sum():
        work.notes.append(
            f"Cells whose smaller companies have no sample (no_sample): {unsampled:,}."
        )
    return f"{len(estimated.totals):,} cells"


def read_estimator(
    weights: pd.DataFrame,
    amounts: pd.DataFrame,
    frame: StageOutput,
    sample: StageOutput,
    responses: StageOutput,
    settings: Settings,
) -> Estimator:
    payrolls = None
    if settings.estimation.estimator == "ratio":
        payrolls = read_payrolls(sample, responses)
    return build_estimator(weights, amounts, frame["codes"].read(), settings, payrolls=payrolls)
