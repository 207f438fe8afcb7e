import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.overrides import read_overrides
from econsurvey.methods.override_actions import ACTIONS, digest, restate_shares

HEADER = "company_id,action,value,reason,item,naics\n"


def test_synonyms_take_their_standard_form(source):
    rows = "1,Reclassify,Not in business,a,,\n1,correct,5,b,x,\n1,exempt,,c,,\n1,force,,d,,\n"
    table = read_overrides(source(HEADER + rows)).table
    assert dict(zip(table["action"], table["value"], strict=True)) == {
        "status": "not_in_business",
        "value": "5.0",
        "outlier_weight": "exempt",
        "certainty": "yes",
    }


def test_a_header_alone_means_none(source):
    assert read_overrides(source(HEADER)).table.empty


def test_the_digest_follows_decisions_and_not_their_order(source):
    first, second = "1,value,5,a,x,\n", "2,value,6,b,x,\n"
    digests = [
        digest(read_overrides(source(HEADER + rows)).table)
        for rows in (first + second, second + first, first + second.replace("6", "7"))
    ]
    assert digests[0] == digests[1] != digests[2]


def test_a_code_or_a_split(source):
    rows = "007,Restate,517210.0,call,,\n007,restate,517210: 0.6; 517911:0.4,filing,,517910\n"
    shares = restate_shares(read_overrides(source(HEADER + rows)).table).fillna("")
    assert shares.drop(columns="file").to_numpy().tolist() == [
        ["007", "", 2, "517210", 1.0],
        ["007", "517910", 3, "517210", 0.6],
        ["007", "517910", 3, "517911", 0.4],
    ]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("1,restate,517210,,,", "'reason': it is blank"),
        ("1,rename,517210,why,,", "action is unknown"),
        ("1,restate,517210:0.6,why,,", "does not suit"),
        ("1,restate,517210;517911,why,,", "does not suit"),
        ("1,restate,517210:nan,why,,", "does not suit"),
        ("1,restate,517210:1;517210:1,why,,", "does not suit"),
        ("1,status,closed,why,,", "does not suit status"),
        ("1,value,,why,,", "does not suit value"),
        ("1,value,inf,why,,", "does not suit value"),
        ("1,outlier_weight,0.9,why,,", "does not suit outlier_weight"),
        ("1,exempt,3,why,,", "does not suit outlier_weight"),
        ("1,certainty,no,why,,", "does not suit certainty"),
        ("1,exempt,,why,,\n1,outlier_weight,2,why,,", "twice"),
        ("1,restate,517210,why,receipts,", "takes no item"),
        ("1,restate,517210,why,,x", "not a NAICS code"),
        ("1,restate,517210,why,,\n1,restate,517911,why,,", "twice"),
    ],
)
def test_faults_are_refused(source, rows, fault):
    with pytest.raises(InputError, match=fault):
        read_overrides(source(f"{HEADER}{rows}\n"))


def test_a_corrected_value_that_may_have_a_thousands_point_is_refused():
    parse = ACTIONS["value"].parse
    assert [parse(text) for text in ("1.234", "1.2340", "1234")] == [None, "1.234", "1234.0"]
