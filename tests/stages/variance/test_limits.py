import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.methods.matching import is_among
from econsurvey.publish.layout import release_tables
from econsurvey.publish.methodology import methodology
from econsurvey.settings import Settings, make_settings
from econsurvey.stages.sampling.payroll import sample_payroll
from tests import adopted


@pytest.mark.parametrize(
    ("variance", "kind"),
    [
        ({}, "frame"),
        ({"multiplier": 1.96}, "symmetric"),
        ({"multiplier": 1.96, "interval": "frame"}, "frame"),
    ],
)
def test_a_chosen_multiplier_keeps_the_symmetric_interval(variance, kind):
    assert make_settings({"preset": "aces", "variance": variance}).variance.interval == kind


def test_settings_that_were_stored_without_a_kind_were_symmetric():
    stored = make_settings({"preset": "aces"}).model_dump(mode="json")
    del stored["variance"]["interval"]
    assert Settings.model_validate(stored).variance.interval == "symmetric"


def test_the_kind_changes_the_limits_alone():
    table, rows = adopted.draw()
    found = {}
    for kind in ("frame", "symmetric"):
        chosen = adopted.settings(variance={"interval": kind})
        found[kind] = notebook.estimate(*notebook.adopt(table, chosen), rows, chosen, year=2024)
    ours, usual = (results.estimates for results in found.values())
    pd.testing.assert_frame_equal(ours[["estimate", "se"]], usual[["estimate", "se"]])
    assert usual["upper"].equals(usual["estimate"] + 1.6 * usual["se"])
    assert (ours["lower"] < usual["lower"]).all()
    assert (ours["upper"] - ours["estimate"] > ours["estimate"] - ours["lower"]).any()

    release = notebook.release(found["frame"]).release
    table = next(table for table in release_tables(release) if table.number == "1c")
    total = release.cells.query("segment == 'employer' and level == 'total'").iloc[0]
    printed = [cell.value * release.items["spending"].scale for cell in table.rows[0].cells]
    assert printed == [total["lower"], total["upper"]]
    assert "not the U.S. Census Bureau's" in str(methodology(release))


def test_the_stored_moments_are_those_of_the_unsampled_companies(in_memory):
    design, stored = in_memory.design, in_memory.results.table("unsampled_payroll")
    others = design.frame[~is_among(design.frame["company_id"], in_memory.sample["company_id"])]
    rows = sample_payroll(
        others.assign(segment="employer"), design.establishments, design.classification
    )

    def moments(table):
        held = table.groupby(["sector", "company_id"])["payroll"].sum()
        return (held**2).groupby("sector").sum()

    found = moments(stored).add(stored.groupby("sector")["squares"].sum(), fill_value=0)
    assert stored["company_id"].notna().any()
    np.testing.assert_allclose(found, moments(rows), rtol=1e-6)
    assert stored["payroll"].sum() == pytest.approx(rows["payroll"].sum(), rel=1e-6)


def test_both_segments_make_the_prediction_of_their_sum(in_memory):
    cells = in_memory.results.estimates.query("level == 'total' and item == 'total'")
    spread = cells.set_index("segment")["predicted_spread"]
    assert spread["nonemployer"] > 0
    assert spread["all"] == pytest.approx(np.hypot(spread["employer"], spread["nonemployer"]))


@pytest.mark.parametrize(("then", "now"), [("symmetric", "frame"), ("frame", "symmetric")])
def test_last_year_gets_this_years_kind_of_interval(then, now):
    table, rows = adopted.draw()

    def year(number, kind, prior=None):
        chosen = adopted.settings(variance={"interval": kind})
        design, sample = notebook.adopt(table, chosen)
        return notebook.estimate(design, sample, rows, chosen, year=number, prior=prior)

    shown = year(2024, now, year(2023, then)).table("prior_estimates")
    pd.testing.assert_frame_equal(shown, year(2023, now).estimates)
