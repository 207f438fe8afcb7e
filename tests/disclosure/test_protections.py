import numpy as np
import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.survey_inputs import SurveyInputs
from tests.disclosure.intruder import Intruder
from tests.disclosure.office import Office, even_economy, public_table


def withheld(draft, item="a"):
    return set(public_table(draft).query(f"flag == 'D' and item == '{item}'")["code"])


def with_giant():
    companies = even_economy()
    companies.loc[0, ["a", "b"]] = 60_000
    return companies


def test_a_whole_row_is_withheld_protected_and_recorded(tmp_path):
    office = Office(tmp_path)
    office.decide("withhold,424,,,A merger is pending")
    draft = office.release(even_economy())
    assert draft.suppression.query("code == '424'")["reason"].tolist() == ["analyst"] * 3
    low, high = Intruder([public_table(draft)]).bounds({(0, "424", "a"): 1})
    assert high - low > 600
    trail = office.tables["protections"]
    assert trail[["reason", "withheld"]].to_numpy().tolist() == [["A merger is pending", 3]]
    assert b"A merger is pending" in draft.files.pop("confidential/review.html")
    assert not any(b"merger" in data for data in draft.files.values())


def test_a_preference_moves_a_complement_but_never_frees_a_sensitive_cell(tmp_path):
    assert withheld(Office(tmp_path).release(with_giant())) == {"236", "237"}
    office = Office(tmp_path)
    office.decide("publish,237,,,Much asked for", "publish,236,a,,Much asked for")
    draft = office.release(with_giant())
    assert withheld(draft) == {"236", "238"}
    assert "1 cell of 2023" in draft.warnings[0]


def test_a_waiver_frees_its_own_company_only(tmp_path):
    office, companies = Office(tmp_path), with_giant()
    companies.loc[30, ["a", "b"]] = 150_000
    office.decide("waive,,,C0,Signed on 3 May")
    assert withheld(office.release(companies)) == {"423", "425"}


def test_the_dominance_rule_withholds_what_the_p_rule_would_not(tmp_path):
    companies = even_economy()
    companies.loc[0, "a"] = 20_000
    assert withheld(Office(tmp_path).release(companies)) == set()
    office = Office(tmp_path, disclosure={"dominance": {"n": 1, "k": 70}})
    assert "236" in withheld(office.release(companies))


def test_an_error_that_tells_a_weight_is_withheld_and_cannot_be_subtracted(tmp_path):
    office, companies = Office(tmp_path), even_economy().assign(weight=2)
    companies.loc[0, "a"] = 900_000
    office.release(companies)
    draft = office.release(even_economy().assign(weight=2), 2024)
    cells = public_table(draft, "prior_estimates").query("segment == 'employer'")
    blank = cells[cells[["se", "rse", "lower", "upper"]].isna().all(axis=1)]
    assert cells["estimate"].notna().all()
    assert {(c, i) for c in ("236", "23") for i in ("a", "both")} <= set(
        zip(blank["code"], blank["item"], strict=True)
    )
    assert set(blank["flag"]) == {"U"}
    changes = public_table(draft, "changes").merge(blank[["segment", "code", "item"]])
    assert changes.filter(regex="_(se|lower|upper)$").isna().all(axis=None)
    assert not changes["tested"].any()


def test_gains_and_losses_count_by_their_size(tmp_path):
    companies = even_economy()
    companies["a"] *= np.resize([1, -1], len(companies))
    office = Office(tmp_path, responses={"allow_negative": ["a"]})
    assert withheld(office.release(companies)) == set()


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["hide,236,,,why"], "row 2, column 'action': the action is unknown"),
        (["withhold,236,,,"], "row 2, column 'reason'"),
        (["withhold,,a,,why"], "withhold needs a code"),
        (["waive,236,,C0,why"], "waive takes no code"),
        (["withhold,236,,,why", "publish,236,,,why"], "decided twice"),
    ],
)
def test_a_faulty_row_is_refused(tmp_path, rows, message):
    office = Office(tmp_path)
    office.decide(*rows)
    with pytest.raises(InputError, match=message):
        SurveyInputs(office.folder.survey, 2023).read("protections")


def test_a_row_that_names_nothing_is_refused(tmp_path):
    office = Office(tmp_path)
    office.decide("withhold,239,,,why", "waive,,,C999,why")
    with pytest.raises(InputError, match=r"(?s)row 2, column 'code'.*row 3.*sample") as refusal:
        office.release(even_economy())
    assert "C999" not in str(refusal.value)
