"""The `estimates` stage."""

from econsurvey.methods.rates import response_rates
from econsurvey.stages.domains import tabulate_amounts
from econsurvey.stages.estimates import estimate_totals
from econsurvey.stages.responses import key_values
from econsurvey.store.tables import StageOutput
from schemas.estimation import Quality, check_totals
from tasks.stage import Reads, Work, stage

READS = Reads(settings=("estimation.key_item", "estimation.order"))


@stage("estimates", READS)
def compute_estimates(
    work: Work, *, frame: StageOutput, responses: StageOutput, outliers: StageOutput
) -> str:
    """Total every item in every domain, and work out the response and coverage rates."""
    settings = work.run.settings
    weights, amounts = outliers["weights"].read(), responses["amounts"].read()
    tabulation = tabulate_amounts(weights, amounts, frame["codes"].read(), settings)
    estimated = estimate_totals(tabulation, weights)
    check_totals(estimated.totals, amounts, weights, items=settings.estimation.published_items)
    quality = Quality.checked(response_rates(weights, key_values(weights, amounts, settings)))
    work.save(totals=estimated.totals, outlier_effects=estimated.outlier_effects, quality=quality)
    return f"{len(estimated.totals):,} cells"
