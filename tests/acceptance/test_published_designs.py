"""The presets against the counts in the Census Bureau's descriptions of its surveys."""

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.geography import REGIONS, areas
from econsurvey.industry_maps import shipped_map
from econsurvey.settings import make_settings
from econsurvey.simulate.register import simulate_register
from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.truth import true_totals

YEAR = 2009


def register_of(**columns):
    table = pd.DataFrame(columns)
    ids = table.index.astype("str")
    return table.assign(establishment_id=ids, company_id=ids)


def count_strata(preset, **design):
    """Every industry has one certainty company and 60 others."""
    code_of = {industry: code for code, industry in shipped_map(preset).prefixes.items()}
    register = register_of(
        naics=np.repeat(list(code_of.values()), 61),
        state="MO",
        payroll=np.tile([*np.geomspace(1e4, 1e7, 60), 3e8], len(code_of)),
        employment=np.tile([499] * 60 + [500], len(code_of)),
    )
    settings = make_settings({"preset": preset, "design": design})
    return len(notebook.design(register, settings).strata)


def test_aces_has_675_strata():
    assert count_strata("aces") == 675


def test_icts_has_660_strata_before_collapsing():
    # The Bureau's 642 after collapsing depends on its register.
    assert count_strata("icts", collapse=False, target_rse=3.0) == 660
    assert count_strata("icts", target_rse=3.0) < 660


def test_aies_has_23_direct_use_states_and_27_areas():
    direct = make_settings({"preset": "aies"}).design.direct_states
    assert [len(set(states) & set(direct)) for states in REGIONS.values()] == [4, 7, 7, 5]
    assert len(set(areas(direct).values())) == 27


def test_the_aies_states_add_up():
    settings = make_settings({"preset": "aies"})
    register = register_of(naics="445110", state=["MO", "TN"], payroll=[366_156.0, 11_127.0])
    answers = register.assign(**dict.fromkeys(settings.estimation.items, register["payroll"]))
    design = notebook.design(register, settings)
    sample = notebook.select(design, settings, year=YEAR)
    cells = notebook.estimate(design, sample, answers, settings, year=YEAR).estimates
    cells = cells.query("item == 'receipts' and level == 'naics3'").set_index("geography")
    assert cells.loc[["MO", "TN", "US"], "estimate"].tolist() == [366_156, 11_127, 377_283]


def test_icts_estimates_its_items_and_their_totals():
    settings = make_settings({"preset": "icts"})
    chance = {"items": settings.estimation.items, "seed": 1, "year": YEAR}
    register = simulate_register(5000, seed=1)
    coded = register.assign(
        government=register["ownership"] == "government", foreign=register["country"] != "US"
    ).drop(columns=["ownership", "country"])
    design = notebook.design(coded, settings)
    sample = notebook.select(design, settings, year=YEAR)
    answers = simulate_responses(register, **chance)
    results = notebook.estimate(design, sample, answers, settings, year=YEAR)

    found = results.estimates.query("segment == 'all'").set_index("item")["estimate"]
    truth = true_totals(register, **chance).query("segment == 'all'").set_index("item")["truth"]
    capitalized = truth.index.str.startswith("capitalized")
    assert found["capitalized"] == pytest.approx(truth[capitalized].sum(), rel=0.1)
    assert found["noncapitalized"] == pytest.approx(truth[~capitalized].sum(), rel=0.1)
    assert found["total"] == pytest.approx(found[truth.index].sum())
    assert {"unit_response_rate", "coverage_rate"} <= set(results.quality["measure"])
