import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.overrides import read_overrides, restate_shares

HEADER = "company_id,action,value,reason,item,naics\n"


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
        ("1,restate,517210,why,receipts,", "takes no item"),
        ("1,restate,517210,why,,x", "not a NAICS code"),
        ("1,restate,517210,why,,\n1,restate,517911,why,,", "twice"),
    ],
)
def test_faults_are_refused(source, rows, fault):
    with pytest.raises(InputError, match=fault):
        read_overrides(source(f"{HEADER}{rows}\n"))
