import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.sample import read_sample

HEADER = "company_id,stratum,weight,payroll,segment\n"


def test_a_sample_is_read_under_the_offices_own_names(source):
    text = "ID;Cell;Wt;Payroll;Industry;Segment;State\n"
    text += "007;01;2,5;10,5;541110.0;Employer;Ohio\n008;n;4;;;Non-employer;\n"
    columns = {"company_id": "ID", "stratum": "Cell", "weight": "Wt"}
    table = read_sample(source(text, name="sample", columns=columns)).table
    first = table.loc[0, ["company_id", "stratum", "weight", "payroll", "industry", "state"]]
    assert first.tolist() == ["007", "01", 2.5, 10.5, "541110", "OH"]
    assert table["segment"].tolist() == ["employer", "nonemployer"]


def test_every_fault_is_reported_at_once_with_its_rows(source):
    rows = [
        *("a,s,0.25,1,employer", "b,s,,1,employer", "c,,2,1,employer", "d,s,2,,employer"),
        *("e,s,2,-1,employer", "f,s,2,1,farm", "g,s,2,1,", "a,s,2,1,employer", ",s,2,1,employer"),
        "h,s,1e30,1,employer",
    ]
    with pytest.raises(InputError) as raised:
        read_sample(source(HEADER + "\n".join(rows), name="sample"))
    assert {(p.column, p.fault, p.rows) for p in raised.value.problems} == {
        ("weight", "the weight is below 1", (2,)),
        ("weight", "it is blank", (3,)),
        ("stratum", "it is blank", (4,)),
        ("payroll", "it is blank", (5,)),
        ("payroll", "the value is negative", (6,)),
        ("segment", "the segment is unknown", (7,)),
        ("segment", "it is blank", (8,)),
        ("company_id", "the id is repeated", (2, 9)),
        ("company_id", "it is blank", (10,)),
        ("weight", "the weight is above a billion", (11,)),
    }


def test_a_missing_column_is_named(source):
    with pytest.raises(InputError, match="weight"):
        read_sample(source("company_id,stratum,payroll\na,s,1\n", name="sample"))
