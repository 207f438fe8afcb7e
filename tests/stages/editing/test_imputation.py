from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import HandoffError
from econsurvey.methods.variance.bootstrap.factors import bootstrap_scheme
from econsurvey.stages.estimation.stage import read_estimator
from econsurvey.stages.variance.spread import deviations, imputation_variance, linearised
from econsurvey.stages.work import layered
from econsurvey.store.releases import REPORT, REVIEW
from schemas.editing import check_changes
from schemas.handoffs import check_table
from tests.editing import ITEMS, YEAR, Shops, cell, overrides_in

NAN = np.nan


@pytest.fixture(scope="module")
def shops():
    return Shops()


def test_a_silent_giant_is_imputed_in_its_own_places_and_passes_no_weight(shops):
    results = shops.run(shops.without("c002"))
    certain = shops.sample.query("probability == 1 and industry == '445'")["company_id"]
    peers = shops.without("c002").merge(certain, on="company_id")
    ratio = peers["a"].sum() / shops.register.merge(peers["establishment_id"])["payroll"].sum()
    own = results.table("amounts").query("company_id == 'c002'")
    assert own["state"].tolist() == ["OH", "TX"]
    np.testing.assert_allclose(own["a"], ratio * shops.register.loc[[2, 402], "payroll"])
    weights = results.weights.set_index("company_id")
    assert weights.loc["c002", ["response", "imputed"]].tolist() == ["nonrespondent", True]
    assert (weights["final_weight"] == weights["weight"]).all()
    texas = cell(results, geography="TX")
    assert texas["imputation_rate"] == pytest.approx(100 * own["total"].iloc[1] / texas["estimate"])
    assert texas["respondents"] == 39
    assert texas["se"] > 0 == cell(shops.run(), geography="TX")["se"]
    assert results.quality.set_index("measure").loc["coverage_rate", "value"].max() < 100


def test_a_trend_comes_before_a_ratio(shops):
    last = shops.answers.assign(**{item: shops.answers[item] / 1.1 for item in ITEMS})
    rows = shops.changed(e001={"a": NAN, "total": NAN}).query("company_id != 'c002'")
    for given in ({"prior_responses": last}, {"prior": shops.run(last, year=YEAR - 1)}):
        results = shops.run(rows, **given)
        assert set(results.table("value_changes")["method"]) == {"trend"}
        assert cell(results)["estimate"] == pytest.approx(cell(shops.run())["estimate"])


def test_a_trend_that_predicts_worse_than_payroll_is_passed_over(shops):
    noise = np.random.default_rng(3).lognormal(0, 1, len(shops.answers))
    last = shops.answers.assign(**{item: shops.answers[item] * noise for item in ITEMS})
    for screen, method in ((True, "ratio"), (False, "trend")):
        results = Shops(imputation={"screen": screen}).run(
            shops.without("c002"), prior_responses=last
        )
        assert set(results.table("value_changes")["method"]) == {method}


def test_parts_imputed_under_a_reported_total_leave_it_exact(shops):
    results = shops.run(shops.changed(e402={"a": NAN, "b": NAN}))
    total, part = (cell(results, item, geography="TX") for item in ("total", "a"))
    assert total["estimate"] == pytest.approx(shops.answers["total"][400:].sum(), rel=1e-12)
    assert (total["imputation_rate"], total["se"]) == (0, 0)
    assert part["se"] == pytest.approx(cell(results, "b", geography="TX")["se"])
    assert part["se"] > 0


def test_an_item_that_nobody_gave_stays_blank_and_the_rest_is_still_called_imputed(shops):
    results = shops.run(shops.without("c002").assign(b=NAN, total=NAN))
    total, part = cell(results), cell(results, "a")
    assert total["imputation_rate"] == part["imputation_rate"] > 0
    assert total["se"] == pytest.approx(part["se"])
    assert "many_blanks" in total["flag"]


def test_totals_count_even_where_nobody_gave_their_parts(shops):
    results = shops.run(shops.answers.assign(a=NAN, b=NAN))
    assert cell(results)["estimate"] == pytest.approx(cell(shops.run())["estimate"])
    assert cell(results)["imputation_rate"] == 0
    assert "no_respondents" in cell(results, "a")["flag"]


@pytest.mark.parametrize("imputes", [True, False])
def test_a_row_with_only_a_companys_id_adds_nothing_to_its_other_rows(imputes):
    shops = Shops(imputation={"enabled": imputes})
    rows = shops.changed(e001={"state": "CA"})
    results = shops.run(pd.concat([rows, rows[["company_id"]][:3]]))
    assert results.table("value_changes").empty
    assert cell(results)["estimate"] == pytest.approx(cell(shops.run(rows))["estimate"])


def test_a_silent_establishment_and_a_donor():
    shops = Shops(responses={"link": "establishment"}, imputation={"donor_items": ["b"]})
    results = shops.run(shops.answers.drop(402))
    listed = results.table("value_changes").set_index("item")
    assert listed["method"].to_dict() == {"a": "ratio", "b": "donor"}
    certain = shops.sample.query("probability == 1 and industry == '445'")["company_id"]
    payroll = shops.register["payroll"][shops.register["company_id"].isin(certain)]
    nearest = np.log(payroll / payroll[402]).abs().drop(402).idxmin()
    assert listed.loc["b", "after"] == shops.answers.loc[nearest, "b"]


def test_a_giant_keeps_the_little_that_it_gave():
    shops = Shops(responses={"sufficient": ["a"]})
    blank = {"a": NAN, "total": NAN}
    results = shops.run(shops.changed(e002=blank, e402=blank))
    own = results.table("amounts").query("company_id == 'c002'")
    assert own["b"].tolist() == shops.answers.loc[[2, 402], "b"].tolist()
    assert results.table("follow_up")["company_id"].tolist() == ["c002"]
    assert results.weights.set_index("company_id").loc["c002", "response"] == "nonrespondent"


def test_follow_up_leads_with_the_giant_and_an_override_imputes_a_sampled_company(shops, tmp_path):
    small = shops.sample.query("probability < 1").nsmallest(1, "weight").iloc[0]
    overrides = overrides_in(tmp_path, f"{small.company_id},impute,,,")
    giant = shops.sample.nlargest(1, "payroll")["company_id"].iloc[0]
    results = shops.run(shops.without(giant, small.company_id), overrides=overrides)
    assert results.table("follow_up")["company_id"].tolist() == [giant, small.company_id]
    assert (results.weights["final_weight"] == results.weights["weight"]).all()


def test_imputed_values_are_no_cover_and_a_mostly_imputed_cell_is_flagged(shops):
    def texas(reporting):
        results = shops.run(shops.without(*(f"c{n:03d}" for n in range(reporting, 40))))
        draft = notebook.release(results)
        return draft.release.cells.query("geography == 'TX' and item == 'total'").iloc[0], draft

    assert texas(2)[0]["flag"] == "D"
    shown, draft = texas(12)
    assert shown["flag"] == "U"
    assert 50 < shown["imputation_rate"] == round(shown["imputation_rate"])
    assert b"Imputation rates of" in draft.files[REPORT]
    assert b"Nonrespondents to chase" in draft.files[REVIEW]


def test_the_handoffs_pass_and_an_unlisted_change_does_not(shops):
    year = shops.run(shops.raw(1)).year
    for name in ("edits", "imputation", "outliers"):
        for table, held in year.stages[name].tables.items():
            check_table(table, held.read())
    before, after, changes, reports = year.handoffs["changed values"]
    check_changes(before, after, changes, reports, items=["a", "b"])
    with pytest.raises(HandoffError, match="every change is listed"):
        check_changes(before, after, changes[:-9], reports, items=["a", "b"])


def test_the_linearised_variance_is_that_of_the_replicates():
    shops = Shops("aies", variance={"method": "syg"})
    results = shops.run(shops.raw(1))
    stages, weights = layered(results.year.stages), results.weights
    outputs = [stages[name] for name in ("frame", "sample", "responses")]
    estimator = read_estimator(weights, results.table("amounts"), *outputs, shops.settings)
    final, signs = weights["final_weight"].to_numpy(), bootstrap_scheme("doubled_half", 2000)

    still = deviations(estimator, weights, np.tile(final[:, None], 2000), (range(2000), signs))[-1]
    np.testing.assert_allclose(
        signs.variance(still), imputation_variance(estimator, final), rtol=0.1
    )
    texas = (results.estimates["geography"] == "TX").to_numpy()
    np.testing.assert_allclose(
        results.estimates["variance"][texas], signs.variance(still)[texas], rtol=0.1
    )

    nudge = 1e-6 * np.random.default_rng(1).normal(size=len(final))
    both = (final * (1 + nudge))[:, None], (range(1), replace(signs, scale=np.inf))
    moved = deviations(estimator, weights, *both)[-1, :, 0]
    np.testing.assert_allclose(moved, next(linearised(estimator, final)) @ nudge, rtol=1e-4)


def test_a_restated_year_keeps_its_imputation(shops):
    prior = shops.run(shops.raw(1), year=YEAR - 1)
    results = Shops(design={"industries": "naics2"}).run(prior=prior)
    restated = results.table("prior_estimates").query("level == 'total'")
    columns = ["estimate", "se", "imputation_rate", "respondents"]
    expected = prior.estimates.query("level == 'total'")[columns]
    assert results.changes["restated"].all()
    np.testing.assert_allclose(restated[columns], expected)
    assert notebook.release(results).release.prior["imputation_rate"].max() > 0


@pytest.mark.slow
@pytest.mark.parametrize("method", ["jackknife", "doubled_half"])
def test_the_variance_is_the_mean_squared_error(method):
    shops, found = Shops(variance={"method": method, "replicates": 50}), []
    for seed in range(300):
        shops.settings = shops.settings.model_copy(update={"seed": seed})
        shops.sample = notebook.select(shops.design, shops.settings, year=YEAR)
        shops.answers = shops.reports(np.random.default_rng([1, seed]))
        results, truth = shops.run(shops.raw(seed)), shops.answers.groupby("state")["a"].sum()
        for area, total in {"US": truth.sum(), "TX": truth["TX"]}.items():
            own = cell(results, "a", geography=area)
            found.append((area, own["variance"], (own["estimate"] - total) ** 2))
    sums = pd.DataFrame(found).groupby(0).sum()
    assert (sums[1] / sums[2]).between(0.8, 1.25).all(), sums[1] / sums[2]
