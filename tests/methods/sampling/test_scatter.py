import numpy as np
import pandas as pd
import pytest

from econsurvey.methods.sampling.scatter import estimate_scatter


def modelled(industry, *, ratio, kappa, count=4000):
    rng = np.random.default_rng(count)
    payroll = rng.uniform(1, 3, count)
    weight = np.where(payroll > 2, 4.0, 20.0)
    value = ratio * payroll * (1 + kappa * rng.normal(size=count))
    columns = {"payroll": payroll, "value": value, "weight": weight, "adjusted_weight": weight}
    return pd.DataFrame({"industry": industry, "stratum": payroll > 2, **columns})


def test_a_planted_kappa_is_found():
    parts = [
        modelled("a", ratio=3, kappa=0.5),
        modelled("b", ratio=0.1, kappa=1.0),
        modelled("few", ratio=1, kappa=0, count=1),
        modelled("loss", ratio=-1, kappa=0.1),
    ]
    found, pooled = estimate_scatter(pd.concat(parts, ignore_index=True))
    assert pooled == pytest.approx(np.sqrt((0.5**2 + 1) / 2), rel=0.05)
    assert found["kappa"].tolist() == pytest.approx([0.5, 1, pooled, np.nan], rel=0.05, nan_ok=True)
    assert found["ratio"][:2].tolist() == pytest.approx([3, 0.1], rel=0.05)
    assert found["largest_share"].max() < 0.02


def test_a_census_says_nothing():
    found, pooled = estimate_scatter(modelled("a", ratio=1, kappa=1).assign(weight=1.0))
    assert np.isnan(pooled)
    assert found["kappa"].isna().all()
