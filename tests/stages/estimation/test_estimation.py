"""The stages together, on a census small enough to add up by eye and on the synthetic economy."""

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError, SettingsError
from econsurvey.methods.flags import has_flag
from econsurvey.settings import make_settings

REGISTER = pd.DataFrame(
    {
        "establishment_id": ["a1", "a2", "b1", "c1", "d1"],
        "company_id": ["a", "a", "b", "c", "d"],
        "naics": ["541110", "722511", "541110", "541110", "541110"],
        "state": "OH",
        "payroll": [90.0, 10, 100, 200, 300],
    }
)
ROWS = [
    ("a", None, None, 10.0),
    ("a", "221111", None, 4.0),
    ("a", "111110", None, 1000.0),
    ("b", None, "respondent", 6.0),
    ("d", None, "not_in_business", 50.0),
    ("stranger", None, None, 1000.0),
]


def census(rows=ROWS, register=REGISTER, columns=("company_id", "naics", "status", "y"), **chosen):
    design = {"industries": "naics2", "certainty": {"payroll": 1}}
    settings = make_settings(
        {"preset": "aces", "design": design, "estimation": {"items": ["y"]}} | chosen
    )
    built = notebook.design(register, settings)
    sample = notebook.select(built, settings, year=2024)
    return notebook.estimate(
        built, sample, pd.DataFrame(rows, columns=columns), settings, year=2024
    )


def by_industry(results):
    return results.estimates.query("level == 'industry'").set_index("code")


def test_a_company_carries_one_weight_into_each_industry_and_every_code_has_a_row():
    # c did not answer and has as much payroll as a and b; d had closed and passes nothing on.
    cells = by_industry(census())
    assert cells["estimate"].to_dict() == {"22": 8, "54": 32, "72": 0}
    assert cells["respondents"].tolist() == [1, 2, 0]
    assert has_flag(cells["flag"], "no_respondents").tolist() == [False, False, True]


def test_every_unused_row_is_listed():
    listed = census().responses.set_aside.set_index("row")["reason"].to_dict()
    assert listed == {4: "agricultural_production", 6: "not_in_business", 7: "outside_sample"}


def test_a_company_that_closed_during_the_year_counts_as_it_reported():
    results = census([(company, None, "respondent", 5.0) for company in "abcd"])
    assert by_industry(results).loc["54", ["estimate", "se"]].tolist() == [20, 0]
    assert any("closed during the year is a respondent" in note for note in census().notes)


def test_rows_linked_by_establishment_take_its_industry():
    results = census(
        [("a1", 1.0), ("a2", 2.0), ("b1", 4.0)],
        columns=["establishment_id", "y"],
        responses={"link": "establishment", "absent": "zero"},
    )
    assert by_industry(results)["estimate"].to_dict() == {"54": 5, "72": 2}


def test_unusable_register_codes_make_no_stray_rows():
    register = REGISTER.assign(naics=["541110", "ABC", "999999", None, "5"])
    results = census([(company, None, None, 5.0) for company in "abcd"], register)
    assert set(results.estimates["code"]) == {"all", "54", "unclassified"}
    assert by_industry(results)["estimate"].tolist() == [5, 15]


@pytest.mark.parametrize(
    ("arguments", "error", "message"),
    [
        ({"rows": [("a", None, "closed", 1.0)]}, InputError, "row 2.*status is unknown"),
        ({"rows": []}, InputError, "no rows"),
        ({"estimation": {"items": ["z"]}}, InputError, "column 'z'"),
        ({"design": {}}, SettingsError, "needs employment"),
        ({"estimation": {"items": ["y"], "outlier_years": [2023]}}, SettingsError, "names 2023"),
        (
            {"rows": [("a", "wrong", 1.0)], "columns": ["company_id", "industry", "y"]},
            InputError,
            "not an industry of the map",
        ),
    ],
)
def test_what_would_be_misread_is_refused(arguments, error, message):
    with pytest.raises(error, match=message):
        census(**arguments)


def test_nonemployers_enter_national_totals_only(in_memory):
    cells = in_memory.results.estimates.query("item == 'total'")
    sums = cells.groupby(["segment", "level"])["estimate"].sum()
    assert list(sums["nonemployer"].index) == list(sums["all"].index) == ["total"]
    assert sums["nonemployer", "total"] > 0
    assert sums["employer"].tolist() == pytest.approx([sums["employer", "total"]] * 3)
    assert sums["all", "total"] == pytest.approx(
        sums["employer", "total"] + sums["nonemployer", "total"]
    )


def estimate(year, *, updates=None, earlier=None, **chosen):
    return notebook.estimate(
        year.design,
        year.sample,
        year.responses,
        make_settings({"preset": "aces", **chosen}),
        year=year.year,
        admin_updates=year.admin_updates if updates is None else updates,
        earlier=earlier,
    )


def three_labels(year):
    ids = year.design.nonemployers["company_id"]
    labels = np.random.default_rng(1).choice(["x", "y", "z"], len(ids))
    return pd.DataFrame({"company_id": ids, "poststratum": labels})


@pytest.mark.parametrize(("count", "expected"), [(8, [3, 3, 1, 1]), (7, [3, 2, 1, 1])])
def test_eight_or_seven_poststrata(in_memory, count, expected):
    results = estimate(
        in_memory, updates=three_labels(in_memory), nonemployers={"poststrata": count}
    )
    weights = results.weights.query("segment == 'nonemployer'")
    found = weights.groupby("stratum")["poststratum"].nunique()
    order = ["possible_employer", "new_ein", "corporation_partnership", "sole_proprietor"]
    assert found[order].tolist() == expected


def test_frame_counts_are_used_only_when_updates_cover_the_frame(in_memory):
    everyone = three_labels(in_memory)
    weights = estimate(in_memory, updates=everyone).weights.query("stratum == 'new_ein'")
    on_frame = everyone[in_memory.design.nonemployers["category"] == "new_ein"]
    assert weights.groupby("poststratum")["base_weight"].sum().to_dict() == pytest.approx(
        on_frame["poststratum"].value_counts().to_dict()
    )
    sampled = everyone[everyone["company_id"].isin(in_memory.sample["company_id"])]
    for results in (
        estimate(in_memory, updates=sampled),
        estimate(in_memory, updates=everyone, nonemployers={"poststratum_counts": "sample"}),
    ):
        assert results.weights["base_weight"].equals(results.weights["weight"])
        assert any("response cells only" in note for note in results.notes)


def test_earlier_years_set_the_outlier_limit(in_memory):
    own, years = in_memory.results, {"outlier_years": [2023]}
    assert len(own.outliers)
    alike = estimate(in_memory, earlier={2023: own}, estimation=years)
    assert alike.weights["final_weight"].tolist() == pytest.approx(
        own.weights["final_weight"].tolist()
    )
    wilder = own.outlier_excesses.assign(share=own.outlier_excesses["share"] * 100)
    earlier = {2023: notebook.Results(**vars(own) | {"outlier_excesses": wilder})}
    assert estimate(in_memory, earlier=earlier, estimation=years).outliers.empty


def test_outliers_none_leaves_weights_alone(in_memory):
    weights = estimate(in_memory, estimation={"outliers": "none"}).weights
    assert weights["final_weight"].equals(weights["adjusted_weight"])
