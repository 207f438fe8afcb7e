"""A restatement is no correction, and hides none."""

import pandas as pd

from econsurvey.disclosure.reported import reported_amounts
from tests.disclosure.office import Office, even_economy, public_table


def test_a_new_industry_that_rests_on_one_large_weight_is_no_correction(tmp_path):
    companies = even_economy()
    companies = companies.assign(weight=companies["company_id"].map({"C16": 200}).fillna(1))
    office = Office(tmp_path, design={"industries": "naics2"}, estimation={"levels": ["industry"]})
    office.release(companies)
    office.folder.configure(design={"industries": "naics3"})
    assert office.release(companies, 2024).release.restated
    assert office.tables["corrections"].empty
    assert not office.tables["suppression"]["withheld"].any()


def test_rows_that_a_restatement_joins_keep_what_each_reported():
    keys = dict.fromkeys(["company_id", "segment", "sector", "industry", "naics"], "x")
    keys["state"] = None
    # One row had its parts imputed under a reported total of 10. The other gave only a `b` of 5.
    imputed = pd.DataFrame(
        {"amounts_row": [0, 0, 1, 1], "item": ["a", "b", "a", "both"], "value": [6.0, 4, 7, 7]}
    )
    joined = pd.DataFrame({"a": [13.0], "b": 9.0, "both": 22.0})
    tables = (t.assign(**keys).astype(dict.fromkeys(keys, "str")) for t in (joined, imputed))
    reported = reported_amounts(*tables, {"a": ["a"], "b": ["b"], "both": ["a", "b"]})
    assert reported.loc[0, ["a", "b", "both"]].tolist() == [6, 9, 15]


def test_a_correction_cannot_be_had_by_adding_up_the_new_industries(tmp_path):
    companies = even_economy()
    office = Office(tmp_path, design={"industries": "naics2"}, estimation={"levels": ["industry"]})
    office.release(companies)
    companies.loc[16, "a"] += 500
    office.estimate(companies)
    office.folder.configure(design={"industries": "naics3"})
    prior = public_table(office.release(companies, 2024), "prior_estimates")
    hidden = set(prior.loc[prior["estimate"].isna() & (prior["item"] == "a"), "code"])
    assert "all" in hidden
    assert hidden & {"236", "237", "238"}
