"""Rows that give a derived total without its parts."""

import numpy as np
import pandas as pd
import pytest

from tests.editing import ITEMS, Shops, overrides_in

BARE = {"a": np.nan, "b": np.nan}


def counted(results):
    return results.table("amounts").query("company_id == 'c001'")["total"].sum()


def reported(shops):
    return shops.answers.query("company_id == 'c001'")[ITEMS].sum()


def test_a_company_row_with_only_the_total_is_not_added_to_the_parts():
    shops = Shops()
    whole = pd.DataFrame([{"company_id": "c001", "total": reported(shops)["total"]}])
    results = shops.run(pd.concat([shops.answers, whole]))
    assert counted(results) == reported(shops)["total"]


def test_parts_given_for_the_company_are_not_added_to_its_establishments_totals():
    shops = Shops()
    whole = pd.DataFrame([{"company_id": "c001", "naics": "Total", **reported(shops)}])
    results = shops.run(pd.concat([shops.changed(e001=BARE, e401=BARE), whole]))
    assert counted(results) == reported(shops)["total"]
    assert results.table("value_changes").empty


def test_an_establishment_with_only_its_total_is_not_silent():
    shops = Shops(responses={"link": "establishment"})
    assert counted(shops.run(shops.changed(e401=BARE))) == pytest.approx(reported(shops)["total"])


def test_a_company_with_only_totals_can_be_made_a_respondent(tmp_path):
    shops = Shops()
    rows = shops.changed(e001=BARE, e401=BARE)
    rows["status"] = np.where(rows["company_id"] == "c001", "nonrespondent", None)
    results = shops.run(rows, overrides=overrides_in(tmp_path, "c001,status,respondent,,"))
    assert counted(results) == pytest.approx(reported(shops)["total"])


def test_rows_that_the_frame_cannot_size_do_not_depend_on_their_order():
    shops = Shops()
    own, shares = (
        shops.answers[["company_id", "state"]],
        {"445110": 0.13, "445120": 0.371, "484110": 0.77},
    )
    rows = pd.concat(
        own.assign(naics=code, **shops.answers[["a", "b"]] * k) for code, k in shares.items()
    )
    rows.iloc[::7, -2:] = np.nan
    one, other = (shops.run(rows.sample(frac=1, random_state=n)) for n in (1, 2))
    pd.testing.assert_frame_equal(one.estimates, other.estimates, check_exact=True)
