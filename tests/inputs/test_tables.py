import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.tables import read_industry_map, read_naics_list
from econsurvey.sources.source import Source


def test_a_code_listed_twice_alike_is_read_once(source):
    table = read_industry_map(source("naics,industry\n23,01\n23.0,01\n31-33,02\n")).table
    assert table[["naics", "industry"]].to_numpy().tolist() == [["23", "01"], ["31-33", "02"]]
    assert table["title"].isna().all()


def test_a_faulty_map_is_refused(source):
    with pytest.raises(InputError, match="two industries") as caught:
        read_industry_map(source("naics,industry\n23,a\n23,b\n4x,c\n51,\n"))
    assert [problem.rows for problem in caught.value.problems] == [(2, 3), (4,), (5,)]


def test_official_lists(public_data):
    for year in range(2002, 2023, 5):
        table = read_naics_list(Source("naics", f"{public_data}/naics/naics_{year}.csv")).table
        assert table.set_index("code")["title"]["23"] == "Construction"
