"""The predicted error of a ratio R = Y / X, from those of its two totals. The method is our own.

    B = (B_Y − R B_X) / X        S² = (S_Y² + R² S_X² − 2 ρ R S_Y S_X) / X²

ρ is the correlation of the two items' residuals about payroll among the domain's sampled companies.
"""

import numpy as np
from scipy import sparse

from econsurvey.arrays import Floats, Ints
from econsurvey.methods.variance.intervals import Prediction
from econsurvey.stages.estimation.domains import Estimator

# A few companies always seem closely correlated, so ρ is drawn towards 0: by half at this many.
_PRIOR_COMPANIES = 3.0


def with_ratio_predictions(
    totals: Prediction, estimator: Estimator, weights: Floats, payroll: sparse.csr_array
) -> Prediction:
    """Append the ratios' predictions to the totals'. `payroll` is domains × sampled companies."""
    quotients, estimates = estimator.quotients, estimator.totals(weights)
    top, bottom = quotients.top, quotients.bottom
    ratio = np.nan_to_num(quotients.of(estimates))
    per_unit = np.nan_to_num(1 / quotients.divisors(estimates))
    paid, chance = payroll[estimator.domain[top]], weights * np.maximum(weights - 1, 0)

    def residuals(cells: Ints) -> sparse.csr_array:
        values = estimator.tabulation.values[cells]
        slope = _over(values @ weights, paid @ weights)
        return sparse.csr_array(values - sparse.diags_array(slope) @ paid)

    y, x = residuals(top), residuals(bottom)
    rho = _over(y.multiply(x) @ chance, np.sqrt((y.power(2) @ chance) * (x.power(2) @ chance)))
    count = x.astype(bool) @ (chance > 0).astype(np.float64)
    rho *= count / (count + _PRIOR_COMPANIES)

    above, below = totals.spread[top], ratio * totals.spread[bottom]
    spread = abs(per_unit) * np.sqrt(np.maximum(above**2 + below**2 - 2 * rho * above * below, 0))
    error = per_unit * (totals.error[top] - ratio * totals.error[bottom])
    # A large value that the sample missed raises the ratio if it is above the line, else lowers it.
    negative = np.broadcast_to(totals.negative, totals.error.shape)
    lowering = _over(negative[top] * above**2 + below**2, above**2 + below**2)
    return Prediction(
        np.append(totals.error, error),
        np.append(totals.spread, spread),
        np.append(negative, lowering),
    )


def _over(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros(len(top)), where=bottom > 0)
