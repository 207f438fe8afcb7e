import pandas as pd
import pytest

from econsurvey.publish.pages.drivers import Year, find_drivers, largest_changes


def year(*rows, ratio=False):
    """Rows are company, NAICS code, state, amount and weight; a weight of 1 is a certainty."""
    table = pd.DataFrame(rows, columns=["company_id", "naics", "state", "sales", "final_weight"])
    table = table.assign(segment="employer", sector="23", industry=table["naics"].str[:3])
    weights = table.drop_duplicates("company_id").assign(response="respondent")
    return Year(table, weights.assign(probability=1 / weights["final_weight"]), ratio)


def change(**chosen):
    cell = {"segment": "employer", "level": "naics3", "code": "236", "geography": "US"}
    return pd.DataFrame([cell | chosen])


def drivers(cell, current, prior):
    found = find_drivers(cell, current=current, prior=prior, item="sales", direct_states=["CA"])
    return found[0].companies.set_index("company_id")


def test_companies_are_ranked_by_the_change_in_their_weighted_amounts_in_the_cell():
    prior = year(("a", "236115", "CA", 10, 1), ("gone", "236115", "CA", 20, 5))
    current = year(
        ("a", "236115", "CA", 30, 1),
        ("a", "236220", "OR", 5, 1),
        ("a", "238110", "CA", 999, 1),
        ("new", "236115", "WA", 4, 10),
    )
    found = drivers(change(), current, prior)
    assert list(found["difference"].items()) == [("gone", -100), ("new", 40), ("a", 25)]
    assert found["prior_response"].isna().tolist() == [False, True, False]
    west = drivers(change(geography="balance_west"), current, prior)
    assert west["difference"].to_dict() == {"new": 40, "a": 5}


def test_a_ratio_estimates_factor_reaches_only_the_sampled_companies():
    rows = ("certain", "236115", "CA", 100, 1), ("sampled", "236115", "CA", 10, 5)
    found = drivers(change(current=160, prior=150), year(*rows, ratio=True), year(*rows))
    assert found["difference"].to_dict() == {"sampled": pytest.approx(10)}


def test_only_significant_changes_in_the_item_count_largest_first():
    changes = pd.concat(
        [
            change(code="236", item="sales", difference=5, significant=True),
            change(code="237", item="sales", difference=-9, significant=True),
            change(code="238", item="sales", difference=99, significant=False),
            change(code="238", item="other", difference=99, significant=True),
        ],
        ignore_index=True,
    )
    assert largest_changes(changes, "sales")["code"].tolist() == ["237", "236"]
