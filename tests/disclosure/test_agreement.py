"""Whatever the signs, weights, rules and earlier releases, the audit passes what is suppressed."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from econsurvey.disclosure.cells import View
from econsurvey.disclosure.control import control_disclosure
from econsurvey.disclosure.earlier import Released
from econsurvey.disclosure.protections import Protections
from econsurvey.disclosure.sensitivity import Rule
from econsurvey.inputs.protections import no_protections
from econsurvey.settings import make_settings
from econsurvey.stages.estimation.domains import build_estimator
from econsurvey.stages.estimation.estimates import estimate_totals

SETTINGS = make_settings(
    {
        "preset": "aces",
        "estimation": {
            "items": ["a", "b"],
            "totals": {"both": ["a", "b"]},
            "levels": ["sector", "naics3", "naics6"],
            "geography_levels": ["naics3"],
        },
        "responses": {"allow_negative": ["b"]},
    }
)
CODES = ["236115", "236116", "237110", "237120", "423110", "423120", "424110"]


def view(amounts, weight):
    amounts = amounts.assign(
        sector=amounts["naics"].str[:2],
        industry=amounts["naics"].str[:3],
        segment="employer",
        both=amounts["a"] + amounts["b"],
    )
    weights = weight.rename_axis("company_id").reset_index(name="final_weight")
    weights = weights.assign(
        segment="employer", base_weight=1.0, adjusted_weight=1.0, represented=True
    )
    estimator = build_estimator(weights, amounts, amounts, SETTINGS)
    variances = estimator.tabulation.values.power(2) @ (weight**2 - weight).to_numpy()
    totals = estimate_totals(estimator, weights).totals.assign(se=np.sqrt(variances))
    return View(totals, amounts, weights, SETTINGS)


@pytest.mark.parametrize(
    "seed", [0, 51, *(pytest.param(seed, marks=pytest.mark.slow) for seed in range(1, 51))]
)
def test_every_revision_is_released(seed):
    rng, rows = np.random.default_rng(seed), 90
    weight = pd.Series(rng.choice([1.0, 1, 2, 9], 60), [f"C{i}" for i in range(60)])
    amounts = pd.DataFrame(
        {
            "company_id": rng.choice(weight.index, rows),
            "naics": rng.choice(CODES, rows),
            "state": rng.choice(["TX", "CA", "NY"], rows),
            "a": rng.lognormal(8, 1.5, rows),
            "b": rng.lognormal(8, 1.5, rows) * rng.choice([-1, 0, 1, 1], rows),
        }
    )
    rule = Rule(15, 3, (3, 90) if seed % 2 else None)
    waivers = pd.DataFrame({"action": "waive", "company_id": weight.index[: seed % 3 * 4]})
    decided = Protections(pd.concat([no_protections(), waivers]))
    old = view(amounts, weight)
    first = control_disclosure(old, rule, protections=decided, cost="sqrt_value")
    again = control_disclosure(old, rule, protections=decided, earlier=[Released(first.cells)])
    assert (first.given_away, again.given_away) == (0, 0)
    for column in ("withheld", "errors_withheld"):
        assert first.cells[column].equals(again.cells[column])

    amounts.loc[rng.integers(rows, size=3), "b"] *= -3
    same_basis = seed % 4 < 2
    if not same_basis:
        amounts.loc[rng.integers(rows, size=4), "naics"] = "238110"
    new = view(amounts[1:], weight.mask(weight == 9, 8.7))
    earlier = replace(Released(first.cells, old), same_basis=same_basis)
    second = control_disclosure(new, rule, protections=decided, earlier=[earlier]).cells
    assert second["withheld"][second["protection"] > 0].all()
