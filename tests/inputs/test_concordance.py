import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.concordance import read_concordance
from econsurvey.sources.source import Source

HEADER = "from_code,to_code,share\n"


def test_shares_are_optional_code_by_code(source):
    rows = "517910,517911.0,0.6\n517910,517919,0.4\n236115,236115,\n236115,236115,\n"
    table = read_concordance(source(HEADER + rows)).table.fillna(-1)
    assert table.to_numpy().tolist() == [
        ["517910", "517911", 0.6],
        ["517910", "517919", 0.4],
        ["236115", "236115", -1],
    ]


@pytest.mark.parametrize(
    ("rows", "fault"),
    [
        ("5179,517911,\n", "six-digit"),
        ("517910,,\n", "blank"),
        ("517910,517911,60\n517910,517919,40\n", "add up to 1"),
        ("517910,517911,1\n517910,517919,\n", "incomplete"),
        ("517910,517911,0.6\n517910,517911,0.4\n", "two shares"),
        ("517910,517911,2\n517910,517919,-1\n", "negative"),
    ],
)
def test_faults_are_refused(source, rows, fault):
    with pytest.raises(InputError, match=fault):
        read_concordance(source(HEADER + rows))


def test_official_concordances(public_data):
    for old, rows in {2002: 1200, 2007: 1184, 2012: 1069, 2017: 1150}.items():
        path = f"{public_data}/naics/concordance_{old}_{old + 5}.csv"
        assert len(read_concordance(Source("concordance", path)).table) == rows
