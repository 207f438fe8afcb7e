import pytest

from econsurvey.methods.estimation.totals import CELL_KEYS
from econsurvey.publish.pages import review
from econsurvey.publish.pages.review import review_page
from econsurvey.stages.change.changes import compare_years


@pytest.fixture(scope="module")
def stored(finished):
    names = "estimates weights industry_map quality strata cells merges outliers amounts"
    return {name: finished.table(name) for name in names.split()}


@pytest.fixture(scope="module")
def manifest(finished):
    return finished.store.current(finished.year)


def page(manifest, tables, prior=None):
    read_prior = prior and prior.__getitem__
    return review_page(manifest, tables.__getitem__, read_prior=read_prior, key_item="total")


def rows(seen, selector):
    cells = "rows => rows.map(row => [...row.cells].map(cell => cell.textContent.trim()))"
    return seen.page.locator(f"{selector} tbody tr").evaluate_all(cells)


def listing(manifest, *tables):
    stage = manifest.stages["variance"]
    added = stage.model_copy(update={"tables": {name: [] for name in tables}})
    return manifest.model_copy(update={"stages": manifest.stages | {"changes": added}})


def test_it_is_marked_confidential_and_agrees_with_the_store(manifest, stored, visit):
    seen = visit(page(manifest, stored))
    for media in ("screen", "print"):
        seen.page.emulate_media(media=media)
        assert seen.page.locator(".confidential").is_visible()
    weights = stored["weights"]
    answered = (weights["response"] == "respondent").groupby(weights["stratum"]).sum()
    assert {row[0]: int(row[2]) for row in rows(seen, "#response")} == answered.to_dict()
    rses = stored["estimates"].query("level == 'industry' and item == 'total' and rse == rse")
    assert {row[0]: row[5] for row in rows(seen, "#precision") if row[5]} == {
        code: f"{rse:.1f}" for code, rse in zip(rses["code"], rses["rse"], strict=True)
    }
    assert "not compared" in seen.page.locator("#changes").inner_text()
    assert (seen.requests, seen.errors) == ([], [])


def test_a_cut_list_says_so_and_names_its_table(manifest, stored, monkeypatch):
    assert "is cut" not in page(manifest, stored)
    monkeypatch.setattr(review, "MOST_ROWS", 3)
    strata = stored["weights"]["stratum"].nunique()
    assert f"first 3 of {strata}. For all of them, export weights." in page(manifest, stored)


@pytest.mark.parametrize("restated", [False, True])
def test_the_company_that_moved_is_named(finished, manifest, stored, visit, restated):
    amounts, settings = stored["amounts"].copy(), finished.survey.settings
    weight = amounts["company_id"].map(stored["weights"].set_index("company_id")["final_weight"])
    moved = amounts.index[amounts["segment"] == "employer"][0]
    amounts.loc[moved, "total"] += 1e12 / weight[moved]
    before = stored["estimates"].copy()
    cell = (before["level"] == "sector") & (before["code"] == amounts["sector"][moved])
    before.loc[cell & (before["item"] == "total"), "estimate"] += 1e12
    tables = stored | {
        "changes": compare_years(stored["estimates"], before, settings, settings),
        "restated_amounts": amounts,
    }
    compared = listing(manifest, "changes", *["restated_amounts"] * restated)
    prior = stored if restated else stored | {"amounts": amounts}
    company, others, _ = rows(visit(page(compared, tables, prior)), "#changes")
    assert (company[0], company[-1]) == (amounts["company_id"][moved], "−1,000,000,000,000")
    assert others[-1] == "0"


def test_what_is_withheld_is_counted_by_reason(manifest, stored, visit):
    suppression = stored["estimates"].query("level == 'sector'").head(4)[CELL_KEYS]
    suppression = suppression.assign(
        year=2024,
        code="<b>",
        withheld=[True, True, True, False],
        reason=["primary", "complementary", "complementary", ""],
        protection=10.0,
        audit_lower=0.0,
        audit_upper=float("inf"),
    )
    summary, *cells = rows(
        visit(page(manifest, stored | {"suppression": suppression})), "#withheld"
    )
    assert summary == ["2024", "sector", "national", "4", "1", "2", "0", "3", "75.0"]
    assert [(cell[3], cell[-1]) for cell in cells] == [("<b>", "∞")] * 3
