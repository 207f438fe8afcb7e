import pandas as pd
import pytest

from econsurvey.simulate.responses import simulate_responses
from econsurvey.simulate.scope import in_scope
from econsurvey.simulate.truth import true_totals


@pytest.fixture(scope="module")
def truth(register, nonemployers, survey):
    totals = true_totals(register, nonemployers, **survey)
    return totals.pivot(index=["segment", "level", "code"], columns="item", values="truth")


def test_the_truth_adds_up(truth):
    employer, nonemployer, both = (
        truth.loc[segment, "total", "all"] for segment in ("employer", "nonemployer", "all")
    )
    sectors = truth.loc["employer", "sector", :]
    assert sectors.sum().equals(employer)
    assert (employer + nonemployer).equals(both)
    assert len(sectors) == 20
    assert {"23", "31-33", "44-45", "48-49", "unclassified"} <= set(sectors.index)
    # The nation has twice as many nonemployers to each employer as these tables have.
    assert 0.02 < 2 * nonemployer.sum() / both.sum() < 0.1


def test_a_census_with_full_response_finds_the_truth(register, nonemployers, survey, truth):
    forms = simulate_responses(register, nonemployers, response_rate=1, **survey)
    below_floor = nonemployers.query("category == 'sole_proprietor' and receipts < 1000")
    employers = register.loc[in_scope(register), "company_id"].nunique()
    assert forms["company_id"].nunique() == employers + len(nonemployers) - len(below_floor)
    assert not (forms["status"] == "nonrespondent").any()
    items = survey["items"]
    assert forms[items].sum().to_dict() == truth.loc["all", "total", "all"].to_dict()
    factories = forms.loc[forms["naics"].str.startswith("3"), items]
    assert factories.sum().to_dict() == truth.loc["employer", "sector", "31-33"].to_dict()


def test_out_of_scope_records_change_nothing(register, survey):
    totals = true_totals(register, **survey)
    assert set(totals["segment"]) == {"employer", "all"}
    pd.testing.assert_frame_equal(totals, true_totals(register[in_scope(register)], **survey))
