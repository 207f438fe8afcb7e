"""The unit response rate and the coverage rate.

Source: U.S. Census Bureau, Annual Capital Expenditures Survey, "Sampling and Estimation
Methodologies".
"""

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.weighting.collapsing import positions
from econsurvey.methods.weighting.nonresponse import have_amounts
from econsurvey.methods.weighting.outliers import respondent_values
from econsurvey.vocabulary import (
    ALL,
    DUPLICATE,
    NONRESPONDENT,
    NOT_IN_BUSINESS,
    RESPONDENT,
    SEGMENTS,
)

COUNT_MEASURES = {
    RESPONDENT: "respondents",
    NONRESPONDENT: "nonrespondents",
    NOT_IN_BUSINESS: "not_in_business",
    DUPLICATE: "duplicates",
}


def response_rates(
    weights: pd.DataFrame, values: Floats, imputed: Floats | float = 0.0
) -> pd.DataFrame:
    """Return measure, segment, code and value, for each sampled segment and for `all`.

        unit_response_rate = 100 r / (r + m)
        coverage_rate      = 100 Σ_R d y / Σ_R w y

    y is the key item in `values`, d the base weight and w the weight before outlier treatment.
    What is `imputed` of it counts in the denominator alone.
    A rate with a zero denominator is NaN. The count of each response class follows the rates.
    """
    respondent, value = respondent_values(weights, values)
    segment = positions(weights["segment"], SEGMENTS)
    response = positions(weights["response"], list(COUNT_MEASURES))
    reported = weights["base_weight"].to_numpy() * (value - imputed * respondent)
    estimated = weights["adjusted_weight"].to_numpy() * np.where(have_amounts(weights), values, 0)

    members = {SEGMENTS[code]: segment == code for code in np.unique(segment)}
    members[ALL] = np.ones(len(weights), dtype=bool)
    rows = []
    for name, member in members.items():
        counts = np.bincount(response[member], minlength=len(COUNT_MEASURES)).tolist()
        respondents, nonrespondents, *_ = counts
        measures = {
            "unit_response_rate": _percent(respondents, respondents + nonrespondents),
            "coverage_rate": _percent(reported[member].sum(), estimated[member].sum()),
            **dict(zip(COUNT_MEASURES.values(), counts, strict=True)),
        }
        rows += [(measure, name, ALL, float(figure)) for measure, figure in measures.items()]
    return pd.DataFrame(rows, columns=["measure", "segment", "code", "value"])


def _percent(part: float, whole: float) -> float:
    return 100 * (part / whole) if whole else np.nan
