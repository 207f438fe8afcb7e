import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError, StoreError
from tests.editing import ITEMS, YEAR, Shops, cell, overrides_in

NAN = np.nan


@pytest.fixture(scope="module")
def shops():
    return Shops(edits={"rules": {"cap": "b <= 20 * payroll", "jump": "a <= 50 * prior_a"}})


@pytest.fixture(scope="module")
def clean(shops):
    return shops.run()


def thousandfold(shops, company):
    rows = shops.answers
    return rows.assign(
        **{i: rows[i].mask(rows["company_id"] == company, 1000 * rows[i]) for i in ITEMS}
    )


def changes(results):
    table = results.table("value_changes")
    return table[["establishment_id", "item", "method"]].to_numpy().tolist()


def test_clean_responses_keep_their_results(shops, clean):
    off = Shops(edits={"enabled": False}, imputation={"enabled": False}).run()
    assert clean.table("value_changes").empty
    assert (clean.estimates["imputation_rate"] == 0).all()
    pd.testing.assert_frame_equal(clean.estimates[off.estimates.columns], off.estimates)
    with pytest.raises(StoreError, match=r"Set edits\.enabled"):
        off.table("review")


def test_a_wrong_unit_is_corrected_and_listed(shops, clean):
    results = shops.run(thousandfold(shops, "c001"))
    listed = results.table("value_changes")
    assert set(zip(listed["company_id"], listed["method"], strict=True)) == {("c001", "thousands")}
    np.testing.assert_allclose(listed["before"], 1000 * listed["after"])
    assert cell(results)["estimate"] == pytest.approx(cell(clean)["estimate"])
    effects = results.table("editing_effects").query("item == 'total'")
    assert effects["amount"].sum() == pytest.approx(cell(results)["estimate"])


def test_one_establishment_in_the_wrong_unit_leaves_the_other_alone(shops):
    own = shops.true("e401")[ITEMS]
    assert {row[0] for row in changes(shops.run(shops.changed(e401=dict(own * 1000))))} == {"e401"}


def test_parts_are_prorated_or_the_odd_one_is_deduced(shops):
    near, far = shops.true("e001"), shops.true("e002")
    results = shops.run(shops.changed(e001={"total": near.total * 1.02}, e002={"b": far.b * 10}))
    assert changes(results) == [
        ["e001", "a", "prorating"],
        ["e001", "b", "prorating"],
        ["e002", "b", "deduce"],
    ]
    after = results.table("value_changes")["after"]
    np.testing.assert_allclose(after, [near.a * 1.02, near.b * 1.02, far.b])
    assert results.table("reported_totals").empty  # nothing is left for the gate to stop at
    assert cell(results)["imputation_rate"] == 0


def test_without_imputation_a_rejected_value_stays_and_leads_the_review():
    shops = Shops(imputation={"enabled": False}, edits={"rules": {"cap": "b <= 20 * payroll"}})
    results = shops.run(shops.changed(e002={"b": shops.true("e002").b * 60, "total": NAN}))
    assert results.table("value_changes").empty
    failure = results.table("edit_failures").iloc[0]
    assert failure[["company_id", "rule", "items", "action"]].tolist() == [
        "c002",
        "cap",
        "b",
        "rejected",
    ]
    review = results.table("review")
    assert review.loc[0, ["company_id", "item", "failed"]].tolist() == ["c002", "b", "cap"]
    assert review["cumulative_share"].iloc[-1] == pytest.approx(100)


def test_last_years_values_serve_rules_and_movements_unless_in_the_wrong_unit(shops):
    rng = np.random.default_rng(2)
    last = thousandfold(shops, "c005")
    last[ITEMS] = last[ITEMS].mul(rng.lognormal(0, 0.02, len(last)), axis=0)
    last.loc[3, ITEMS] /= 70
    results = shops.run(prior_responses=last)
    failures = results.table("edit_failures")[["company_id", "rule"]].to_numpy().tolist()
    assert ["c003", "jump"] in failures
    assert {company for company, _ in failures} == {"c003"}
    last.loc[3, ITEMS] *= 10
    listed = shops.run(prior_responses=last).table("edit_failures")
    assert listed[["company_id", "rule", "action"]].to_numpy().tolist() == [
        ["c003", "movement", "listed"]
    ]


def test_an_analyst_confirms_corrects_or_asks_to_impute(shops, tmp_path):
    rows = ("c001,confirm,,,", "c002,impute,,a,TX", "c003,value,9e9,b,OH")
    results = shops.run(thousandfold(shops, "c001"), overrides=overrides_in(tmp_path, *rows))
    listed = results.table("value_changes")
    assert listed[["company_id", "item", "method"]].to_numpy().tolist() == [
        ["c002", "total", "deduce"],
        ["c002", "a", "ratio"],
        ["c003", "b", "override"],
        ["c003", "total", "override"],
    ]
    assert listed.loc[1, "before"] == shops.true("e402").a
    assert listed.loc[3, "before"] == shops.true("e003").total
    assert set(results.table("edit_failures")["action"]) == {"left"}
    assert "c001" not in set(results.table("review")["company_id"])
    assert sorted(results.overrides["action"]) == ["confirm", "impute", "value"]


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        (["c001,confirm,12,a,OH"], "row 2, column 'value': the company now reports another"),
        (["c001,confirm,,z,"], "row 2, column 'item': it is not an item"),
        (["c001,impute,,a,NY"], "row 2: it matches no row"),
        (["c001,confirm,,,", "c001,impute,,a,"], "row 3: another override confirms"),
    ],
)
def test_an_override_that_cannot_apply_is_refused(shops, tmp_path, rows, said):
    with pytest.raises(InputError, match=said):
        shops.run(overrides=overrides_in(tmp_path, *rows))


def test_a_correction_beside_a_blank_part_keeps_the_total(shops, tmp_path):
    own = shops.true("e003")
    overrides = overrides_in(tmp_path, f"c003,value,{own.a},a,OH")
    results = shops.run(shops.changed(e003={"a": 1.0, "b": NAN}), overrides=overrides)
    last = results.table("value_changes").iloc[-1]
    assert last[["item", "method", "after"]].tolist() == ["b", "deduce", own.b]


@pytest.mark.parametrize("edits", [True, False])
def test_a_value_that_an_analyst_threw_out_is_not_next_years_base(edits, tmp_path):
    shops = Shops(edits={"enabled": edits})
    rows = shops.changed(e001={"a": 20 * shops.true("e001").a, "total": NAN})
    last = shops.run(rows, year=YEAR - 1, overrides=overrides_in(tmp_path, "c001,impute,,a,OH"))
    assert not edits or last.table("review").loc[0, "company_id"] != "c001"
    listed = shops.run(shops.without("c001"), prior=last).table("value_changes")
    assert listed.query("item == 'a' and state == 'OH'")["method"].tolist() == ["ratio"]
    with pytest.raises(InputError, match="another override confirms or corrects"):
        shops.run(overrides=overrides_in(tmp_path, "c001,value,5,a,OH", "c001,impute,,,"))


def test_a_right_report_is_not_divided_because_last_years_was_too_small():
    shops = Shops()
    last = shops.answers.copy()
    last.loc[last["company_id"] == "c001", ITEMS] /= 1000
    assert changes(shops.run(prior_responses=last)) == []


def test_ids_that_are_not_an_establishments_own_do_not_match_the_years(shops):
    rows = shops.answers.assign(establishment_id=shops.answers["state"].map({"OH": "1", "TX": "2"}))
    results = shops.run(rows, prior_responses=rows)
    assert results.table("edit_failures").empty
    assert results.table("review").empty


def test_a_total_that_was_not_reported_does_not_undo_prorating():
    totals = {"grand": ["a", "b", "c"], "total": ["a", "b"]}
    shops = Shops(estimation={"items": ["a", "b", "c"], "totals": totals})
    rows = shops.answers.assign(c=shops.answers["a"], total=NAN)
    rows["grand"] = rows[["a", "b", "c"]].sum(axis=1) * np.where(rows.index == 1, 1.02, 1)
    assert changes(shops.run(rows)) == [["e001", item, "prorating"] for item in "abc"]


def test_a_new_establishment_is_not_held_to_a_guessed_payroll():
    shops = Shops(responses={"link": "establishment"}, edits={"rules": {"cap": "b <= 9 * payroll"}})
    new = shops.answers[1:2].assign(establishment_id="new", a=6e6, b=3e6, total=9e6)
    assert changes(shops.run(pd.concat([shops.answers, new]))) == []


def test_a_silent_establishment_follows_the_correction_of_its_siblings():
    shops = Shops(responses={"link": "establishment"}, imputation={"enabled": False})
    third = shops.register[1:2].assign(establishment_id="silent", state="CA", payroll=1e4)
    shops.design = notebook.design(pd.concat([shops.register, third]), shops.settings)
    shops.sample = notebook.select(shops.design, shops.settings, year=YEAR)
    results = shops.run(shops.changed(e401=dict(shops.true("e401")[ITEMS] * 1000)))
    assert cell(results)["estimate"] == pytest.approx(cell(shops.run())["estimate"])


def test_the_effects_on_an_item_of_some_sectors_add_up_to_its_estimate():
    shops = Shops(estimation={"items": ["a", "b", "c"], "item_sectors": {"c": ["44-45"]}})
    results = shops.run(shops.raw(1).assign(c=lambda rows: rows["a"]))
    effects = results.table("editing_effects").query("item == 'c'")["amount"].sum()
    assert effects == pytest.approx(results.estimates.query("item == 'c'")["estimate"].item())


def test_impute_needs_imputation(tmp_path):
    with pytest.raises(InputError, match="imputation is off"):
        Shops(imputation={"enabled": False}).run(overrides=overrides_in(tmp_path, "c001,impute,,,"))


def test_the_order_of_rows_changes_nothing(shops):
    rows, last = shops.raw(1), shops.raw(2)
    one, other = (
        shops.run(
            rows.sample(frac=1, random_state=n), prior_responses=last.sample(frac=1, random_state=n)
        )
        for n in (1, 2)
    )
    for name in ("estimates", "value_changes", "review", "follow_up", "replicate_imputations"):
        pd.testing.assert_frame_equal(one.table(name), other.table(name), check_exact=True)
