import numpy as np
import pytest

from econsurvey.errors import InputError, SettingsError
from econsurvey.findings import problem_at
from econsurvey.inputs.responses import preflight_responses, read_responses


def places(source, **options):
    with pytest.raises(InputError) as caught:
        read_responses(source, items=["x"], **options)
    return [(problem.column, problem.rows) for problem in caught.value.problems]


def test_absent_columns_are_missing_and_rows_can_be_named(source):
    text = "company_id,status,x\nA,r,0\n\nB,Not in business,\nC,,-2\n"
    table = read_responses(
        source(text),
        items=["x"],
        optional_items=["y"],
        statuses={"R": "respondent"},
        allow_negative=["x"],
    ).table
    assert table[["establishment_id", "naics", "industry", "state", "y"]].isna().all(axis=None)
    assert table["status"].tolist()[:2] == ["respondent", "not_in_business"]
    np.testing.assert_array_equal(table["x"], [0, np.nan, -2])
    (problem,) = problem_at(table[1:], column="x", fault="it is odd", remedy="Look.")
    assert problem.describe() == "data.csv, rows 4, 5, column 'x': it is odd. Look."


@pytest.mark.parametrize(
    ("rows", "expected"),
    [
        ("A,23,GA,,1\nA,23.0,13,,1\nA,23,RI,,1", [("company_id", (2, 3))]),
        ("A,,,,1\nA,,,,1", [("company_id", (2, 3))]),
        ("A,23,XX,,1\nA,23,YY,,1", [("state", (2, 3))]),
        ("A,23,,respondent,1\nA,42,,,1\nA,51,,duplicate,1", [("status", (2, 4))]),
        ("A,23,,maybe,1\n,23,,,1\nB,,,,-1", [("status", (2,)), ("company_id", (3,)), ("x", (4,))]),
    ],
)
def test_faults_are_placed(source, rows, expected):
    assert places(source(f"company_id,naics,state,status,x\n{rows}\n")) == expected


def test_by_establishment_reads_no_company_industry_or_state(source):
    text = "establishment_id,company_id,state,x\n1,,XX,1\n2,A,GA,2\n"
    loaded = read_responses(source(text), items=["x"], by_establishment=True)
    assert loaded.table[["company_id", "state"]].isna().all(axis=None)
    assert loaded.report.ignored == ["company_id", "state"]
    repeat = source(f"{text}1,B,RI,3\n")
    assert places(repeat, by_establishment=True) == [("establishment_id", (2, 4))]


def test_a_mapped_column_is_not_also_taken_under_its_own_name(source):
    responses = source("company_id,industry,x\nA,23,1\n", columns={"naics": "industry"})
    assert "industry" not in read_responses(responses, items=["x"]).report.columns


def test_without_its_key_column_the_file_is_refused(source):
    assert places(source("x\n1\n2\n")) == [("company_id", ())]


def test_settings_are_checked(source):
    responses = source("company_id,x\nA,1\n", name="responses")
    with pytest.raises(InputError, match=r"no column 'y'.*\[columns.responses\]"):
        preflight_responses(responses, items=["y"])
    with pytest.raises(SettingsError, match="cannot be called 'row'"):
        read_responses(responses, items=["row"])
    with pytest.raises(SettingsError, match="'closed'"):
        read_responses(responses, items=["x"], statuses={"C": "closed"})


def test_labels_and_the_companies_of_establishments_are_kept_for_the_stage(source):
    text = "establishment_id,company_id,state,status,x\n1,A,Ohio,duplicate,1\n2,A,GA,respondent,2\n"
    text += "Total,A,US,,3\nTotal,B,All,,4\n,C,,,5\n3,,GA,,6\n"
    table = read_responses(
        source(text), items=["x"], by_establishment=True, with_companies=True
    ).table
    assert table["company_id"].tolist()[:5] == list("AAABC")
    by_company = source(text.replace("3,,GA", "3,D,GA"))
    table = read_responses(by_company, items=["x"], status_by_row=True).table
    assert table["state"].tolist()[:4] == ["OH", "GA", "US", "All"]
