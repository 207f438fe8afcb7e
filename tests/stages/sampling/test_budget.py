import re

import pandas as pd
import pytest
from hypothesis import given
from hypothesis import settings as trials
from hypothesis import strategies as st

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.held_year import held_store
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.publish.facts import methodology_facts
from econsurvey.stages.sampling.budget import design_reached, rounded_up
from schemas.selection import Targets, check_probabilities, check_sample
from tests.offices import YEAR, make_office, run_year


@pytest.fixture(scope="module", params=["aces", "aies"])
def designer(request, tmp_path_factory):
    folder = make_office(tmp_path_factory.mktemp("office"), request.param)
    inputs = SurveyInputs(folder.survey, YEAR)
    register, base = inputs.read("register").table, inputs.survey.settings

    def design(rows=register, overrides=None, **changes):
        settings = base.model_copy(update={"design": base.design.model_copy(update=changes)})
        return notebook.design(rows, settings, overrides=overrides), settings

    design.register, design.folder = register, folder
    return design


def size(design):
    return design.strata["sample_size"].sum()


@trials(max_examples=5)
@given(st.integers(200, 650))
def test_the_size_is_exact_and_no_stricter_target_fits(designer, wanted):
    design, settings = designer(sample_size=wanted)
    sample = notebook.select(design, settings, year=YEAR)
    check_sample(sample, design.strata, on_frame=wanted)
    if design.probabilities is None:
        assert (design.strata["design_rse"] <= design.strata["target_rse"]).all()
    else:
        check_probabilities(design.probabilities, design.strata)
        assert not design.targets["missed"].any()
    reached = design_reached(settings.design, design.strata).common_target
    stricter = settings.design.at_target(0.98 * reached)
    assert size(designer(**dict(stricter))[0]) > wanted


def test_the_least_size_that_is_named_works(designer):
    with pytest.raises(SettingsError, match="at least") as refusal:
        designer(sample_size=5)
    least = int(re.search(r"at least (\d+)", str(refusal.value))[1])
    assert size(designer(sample_size=least)[0]) == least
    with pytest.raises(SettingsError, match=f"at least {least}"):
        designer(sample_size=least - 1)


def test_a_size_above_the_population_is_a_census(designer):
    design, settings = designer(sample_size=10**6)
    assert (notebook.select(design, settings, year=YEAR)["weight"] == 1).sum() == len(design.frame)
    assert not design.strata["target_rse"].any()
    assert design.targets is None or not Targets.checked(design.targets)["missed"].any()
    assert "every one is taken" in notebook.plan(design, settings, targets=[5]).notes[0]


def test_a_table_of_targets_keeps_its_proportions(designer):
    design, _ = designer(sample_size=300, target_rse={"default": 4.0, "10": 2.0})
    targets = design.strata.groupby("industry")["target_rse"].first()
    assert size(design) == 300
    assert targets.drop("10").tolist() == pytest.approx([2 * targets["10"]] * (len(targets) - 1))


def test_forced_companies_count_and_row_order_does_not(designer):
    forced = designer()[0].frame.nsmallest(20, "payroll")["company_id"]
    designer.folder.override(*(f"{company},certainty,,asked" for company in forced))
    overrides = SurveyInputs(designer.folder.survey, YEAR).read_overrides()
    shuffled = designer.register.sample(frac=1, random_state=1)
    (design, settings), (other, _) = (
        designer(rows, overrides, sample_size=300) for rows in (designer.register, shuffled)
    )
    pd.testing.assert_frame_equal(design.strata, other.strata, check_exact=True)
    sample = notebook.select(design, settings, year=YEAR)
    assert len(sample) == 300
    assert set(forced) <= set(sample.loc[sample["certainty"], "company_id"])
    assert notebook.plan(design, settings, targets=[1e6]).sizes["sample_size"].min() == size(
        designer(overrides=overrides, **dict(settings.design.at_target(1e6)))[0]
    )


@pytest.mark.parametrize("preset", ["aces", "aies"])
def test_the_appendix_has_the_target_reached(tmp_path, preset):
    design, results = run_year(make_office(tmp_path, preset, design={"sample_size": 400}))
    facts = methodology_facts(held_store(results.year).revision(YEAR, 1), results.table)
    reached = design.strata["target_rse"].max()
    assert abs(reached - 8) > 0.5
    assert facts["target_rse"] == pytest.approx([reached] * 2, rel=0.011)
    if preset == "aies":
        assert facts["subnational_rse"] == pytest.approx(5 * reached, rel=0.011)


def test_a_stated_target_is_never_below_the_one_reached():
    assert [rounded_up(t) for t in (0, 1.1, 1.2301, 0.012345, 1234)] == [0, 1.1, 1.24, 0.0124, 1240]
