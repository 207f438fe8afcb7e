"""Small samples for the tests of weighting and variance."""

import numpy as np
import pandas as pd
from hypothesis import strategies as st

from econsurvey.methods.weighting.nonresponse import adjust_weights

RESPONSES = {"R": "respondent", "M": "nonrespondent", "C": "not_in_business", "D": "duplicate"}


def stratum(name, weight, responses, payroll=1.0, *, industry="231", size=0, certainty=False):
    """Return one stratum's rows; `responses` has a letter of RESPONSES for each company."""
    return pd.DataFrame(
        {
            "company_id": [f"{name}#{i:04d}" for i in range(len(responses))],
            "segment": "employer",
            "sector": industry[:2],
            "industry": industry,
            "stratum": name,
            "size_class": size,
            "payroll": np.asarray(payroll, dtype=float) * np.ones(len(responses)),
            "probability": 1 / np.asarray(weight, dtype=float),
            "weight": np.asarray(weight, dtype=float),
            "certainty": certainty,
            "response": [RESPONSES[letter] for letter in responses],
        }
    )


def category(name, weight, responses, *, size=0):
    rows = stratum(name, weight, responses, np.nan, size=size)
    missing = pd.array([None] * len(rows), dtype="str")
    return rows.assign(segment="nonemployer", sector=missing, industry=missing)


def join(*strata):
    return pd.concat(strata, ignore_index=True)


def counts(name, **populations):
    return pd.DataFrame(
        {"stratum": name, "poststratum": list(populations), "population": populations.values()}
    )


def final_weights(sample, **options):
    weights = adjust_weights(sample, **options).weights
    return weights.assign(final_weight=weights["adjusted_weight"])


@st.composite
def samples(draw):
    """Thin strata of both segments, with zero payrolls, unequal weights and poor response."""
    rng = np.random.default_rng(draw(st.integers(0, 2**32)))
    patterns = st.lists(st.text("RRMMCD", min_size=1, max_size=6), max_size=6)
    strata = []
    for h, responses in enumerate(["R", *draw(patterns)]):
        n = len(responses)
        certainty = rng.random() < 0.25
        weight = 1 if certainty or rng.random() < 0.1 else rng.uniform(1.1, 30, n)
        payroll = rng.lognormal(3, 2, n) * (rng.random(n) < 0.8)
        options = {"industry": str(rng.choice(["231", "232", "441"])), "certainty": certainty}
        strata.append(stratum(f"e{h}", weight, responses, payroll, size=h, **options))
    if categories := draw(patterns):
        strata += [category(f"n{h}", 7 + h, r, size=h) for h, r in enumerate([*categories, "R"])]
    return join(*strata)
