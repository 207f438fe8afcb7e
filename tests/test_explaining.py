import numpy as np
import pytest

from econsurvey import notebook
from econsurvey.errors import SettingsError
from econsurvey.store.releases import REPORT
from tests.editing import YEAR, Shops

SLICES = {
    "ratios": {"share": ["a", "total"]},
    "breakdowns": {"size": {"column": "employment", "bounds": [50]}},
}


@pytest.fixture(scope="module")
def shops():
    return Shops("aies", estimation=SLICES)


@pytest.fixture(scope="module")
def results(shops):
    return shops.run(shops.raw(2), prior=shops.run(shops.raw(1), year=YEAR - 1))


@pytest.mark.parametrize(
    ("code", "keys"),
    [
        ("all", {}),
        ("445", {"item": "a"}),
        ("all", {"geography": "tx"}),
        ("0-49", {"item": "share"}),
    ],
)
def test_the_companies_add_up_to_the_cell_and_its_change(results, code, keys):
    found = results.explain(code, **keys)
    sums = found.companies[["contribution", "difference", "variance_share"]].sum()
    np.testing.assert_allclose(sums, [found.cell["estimate"], found.change["difference"], 100])


def test_an_imputed_giant_holds_all_the_variance_of_a_census(shops):
    found = shops.run(shops.without("c002")).explain("all", geography="TX")
    giant = found.companies.set_index("company_id").loc["c002"]
    assert giant["variance_share"] == pytest.approx(100)
    assert giant["imputed"] == giant["amount"] > 0


def test_an_unknown_cell_gets_the_nearest_name(results):
    with pytest.raises(SettingsError, match="item 'totl'; did you mean 'total'"):
        results.explain("all", item="totl")


def test_the_series_has_every_year_and_the_report_plots_it(results):
    series = results.table("series")
    assert series.groupby("year").size().to_dict() == dict.fromkeys(
        [YEAR - 1, YEAR], len(results.estimates)
    )
    assert b"by year" in notebook.release(results).files[REPORT]
