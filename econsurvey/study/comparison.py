"""Chromy against Poisson sampling with the same probabilities, on a small fictional population.

The sizes, and the small state's 3% of sales, follow the U.S. Census Bureau's illustration for the
Annual Integrated Economic Survey. The companies are our own invention.
"""

import numpy as np
import pandas as pd

from econsurvey.arrays import Floats
from econsurvey.methods.draws import generator
from econsurvey.methods.sampling.chromy import DENOMINATOR, integer_probabilities, select_strata
from econsurvey.methods.sampling.pps_allocation import cap

COMPANIES = {"MO": 250, "TN": 30}
SAMPLE_SIZE = 20
SAMPLES = 1000
DESCRIPTION = (
    f"{sum(COMPANIES.values())} fictional companies in two states; "
    f"{SAMPLES:,} samples of {SAMPLE_SIZE}"
)
_MEAN_SALES = {"MO": 1465, "TN": 371}
_SALES_PER_PAYROLL = 2.5


def fictional_companies() -> pd.DataFrame:
    """Return `state`, `payroll`, `sales` and `probability`, sorted by state and payroll."""
    rng = generator(0, "study", "fictional companies")
    states = []
    for state, count in COMPANIES.items():
        payroll = np.sort(rng.lognormal(sigma=0.8, size=count))
        sales = payroll * rng.lognormal(sigma=0.3, size=count)
        payroll *= _MEAN_SALES[state] / _SALES_PER_PAYROLL / payroll.mean()
        sales *= _MEAN_SALES[state] / sales.mean()
        states.append(pd.DataFrame({"state": state, "payroll": payroll, "sales": sales}))
    companies = pd.concat(states, ignore_index=True)
    p = integer_probabilities(cap(companies["payroll"].to_numpy(), SAMPLE_SIZE), SAMPLE_SIZE)
    return companies.assign(probability=p / DENOMINATOR)


def compare_with_poisson(*, seed: int) -> pd.DataFrame:
    """Return the Horvitz-Thompson `estimate` of sales, and `units`, by sample and domain."""
    companies = fictional_companies()
    probability, sales = (companies[name].to_numpy() for name in ("probability", "sales"))
    rng, shape = generator(seed, "study", "poisson"), (SAMPLES, len(companies))
    # Copies of the list, laid end to end as strata, are independent samples.
    chromy = select_strata(
        np.tile(np.rint(probability * DENOMINATOR).astype(np.int64), SAMPLES),
        np.arange(SAMPLES + 1) * len(companies),
        rng.integers(2**64, size=shape, dtype=np.uint64).ravel(),
        rng.integers(2**64, size=SAMPLES, dtype=np.uint64),
    )
    samples = {"chromy": chromy.reshape(shape), "poisson": rng.random(shape) < probability}
    domains: dict[str, Floats] = {"Both states": np.ones(len(companies))}
    domains |= {state: np.where(companies["state"] == state, 1.0, 0.0) for state in COMPANIES}
    tables = [
        pd.DataFrame(
            {"units": taken @ inside, "estimate": taken @ (inside * sales / probability)}
        ).assign(domain=domain, sampling=sampling, truth=inside @ sales)
        for domain, inside in domains.items()
        for sampling, taken in samples.items()
    ]
    return pd.concat(tables, ignore_index=True)


def summarise(estimates: pd.DataFrame) -> pd.DataFrame:
    """Return a row for each domain and way of sampling. A sample that misses a domain gives 0."""
    reached = estimates["units"] > 0
    estimates = estimates.assign(missed=~reached, reached=estimates["estimate"].where(reached))
    return estimates.groupby(["domain", "sampling"], sort=False, as_index=False).agg(
        truth=("truth", "first"),
        mean=("estimate", "mean"),
        se=("estimate", "std"),
        fewest_units=("units", "min"),
        most_units=("units", "max"),
        share_missed=("missed", "mean"),
        mean_if_reached=("reached", "mean"),
    )
