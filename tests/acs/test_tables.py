import numpy as np
import pytest

from econsurvey.acs.derived import total
from econsurvey.acs.notes import Note
from econsurvey.acs.tables import read_table
from econsurvey.errors import InputError, MethodError

# Each holds 1,200 ±329, a controlled 50 and a top-coded median.
LAYOUTS = {
    "data.census.gov download": (
        '\ufeff"GEO_ID","NAME","B1_001E","B1_001M",\n'
        '"Geography","Name","Estimate!!Total","Margin of Error!!Total",\n'
        '"01","Doña","1200","329",\n"02","B","50","*****",\n"03","C","250,000+","***",\n'
    ),
    "American FactFinder download": (
        "GEO.id,GEO.id2,GEO.display-label,HD01_VD01,HD02_VD01\r\n"
        "Id,Id2,Geography,Estimate; Total,Margin of Error; Total\r\n"
        'US01,01,Doña,1200,+/-329\r\nUS02,02,B,50,*****\r\nUS03,03,C,"250,000+",***\r\n\r\n'
    ),
    "tidycensus table": (
        '"","GEOID","NAME","variable","estimate","moe"\n"1","01","Doña","B1_001",1.2e+03,329\n'
        '"2","02","B","B1_001",50,-555555555.0\n"3","03","C","B1_001",250001,-333333333'
    ),
    "Census Data API table": (
        '[["NAME","B1_001E","B1_001M","B1_001EA","state"],["Doña",1200,329,null,"01"],'
        '["B","50","-555555555",null,"02"],["C","250001","-333333333","250,000+","03"]]'
    ),
}
VIEW = (
    '"Label (Grouping)","X!!Estimate","X!!Margin of Error","X!!Percent",'
    '"X!!Percent Margin of Error"\r\n"AGE","","","",""\r\n'
    '"\xa0\xa0All","1,200","*****","1,200","(X)"\r\n'
    '"\xa0\xa0\xa0\xa0Young","300","±329","25.0%","±0.1"\r\n'
    '"\xa0\xa0Young","N","N","(X)","(X)"\r\n'
)
HEADER = "GEO_ID,NAME,B1_001E,B1_001M\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, *, name="table.txt", encoding="utf-8", **options):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return read_table(tmp_path / name, **options)

    return from_text


@pytest.mark.parametrize("layout", LAYOUTS)
def test_layouts_are_told_from_content(read, layout):
    table = read(LAYOUTS[layout])
    assert table.layout == layout
    assert table.rows["geoid"].tolist() == ["01", "02", "03"]
    assert table.rows["geography"][0] == "Doña"
    np.testing.assert_allclose(
        table.rows[["estimate", "moe", "se"]], [[1200, 329, 200], [50, 0, 0], [np.nan] * 3]
    )
    assert table.rows["bound"][2] in (250000, 250001)
    assert np.isnan(total(table.estimates).value)
    assert total(table.select(geography=["01", "b"]).estimates).value == 1250


def test_table_view(read):
    rows = read(VIEW).rows.set_index("variable")
    assert rows["label"].tolist()[:3] == ["AGE > All", "AGE > All > Young", "AGE > Young"]
    assert rows.loc["row_4_percent", ["estimate", "moe"]].tolist() == [25, 0.1]
    assert rows["se"].isna().tolist() == [False, False, True, True, False, True]


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16"])
def test_other_encodings(read, encoding):
    assert read(HEADER + "01,Doña,1,1", encoding=encoding).rows["geography"][0] == "Doña"


def test_api_levels_make_the_id(read):
    table = read('[["B1_001E","B1_001M","state","county"],["1",null,"01","003"]]')
    assert (table.rows["geoid"][0], table.estimates.note[0]) == ("01003", Note.BLANK_MARGIN)


def test_the_year_comes_from_the_caller_or_the_name(read):
    text = HEADER + "01,A,1,330"
    assert read(text, name="ACS_05_EST_B1.csv").rows["se"][0] == pytest.approx(200)
    assert read(text, year=2005).divisor == 1.65
    assert read(text, name="ACS_05_EST_B1.csv", year=2006).divisor == 1.645


def test_selection(read):
    table = read(HEADER + "01,A (1),1,1\n02,B,1,1")
    assert table.select(variable="B1_001E", geography="a (*").rows["geoid"].tolist() == ["01"]
    with pytest.raises(MethodError, match="B1_001"):
        table.select(variable="B2")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "empty"),
        (HEADER, "no rows"),
        (HEADER + "Id,Name,Estimate,Margin of Error", "no rows"),
        (HEADER + "01,A,1,1\n\n02,B,1,-4", "row 4, column 'B1_001M': not a margin"),
        (HEADER + "01,A,many,1", "row 2, column 'B1_001E': not an estimate"),
        (HEADER + "01,A,1,1\n02,B,1", "row 3: the number of fields"),
        (HEADER + "01,A,1,1\n01,A,2,1", "row 3: a geography appears again"),
        ("NAME,B1_001E\nA,1", "no column of estimates with a column of margins"),
        ("B1_001E,B1_001M\n1,1", "no column names the geography"),
        ("NAME,B1_001E,B1_001M,B1_001M\nA,1,1,2", "appears twice"),
        ("GEO.id,HC01_VC03,HC02_VC03\nId,2016 Estimate,2015 Estimate\n1,2,3", "no column of"),
        (",,Low,total\nA,Estimate,4,4\nA,Margin of Error,+/-3,0", "rearranged"),
        ('[["NAME"],["A"', "JSON breaks"),
        ("[]", "no rows"),
        ('{"error": 1}', "array of arrays"),
        ("PK\x03\x04", "Unpack"),
    ],
)
def test_bad_files_are_refused(read, text, message):
    with pytest.raises(InputError, match=f"table.txt.*{message}"):
        read(text)


@pytest.mark.parametrize(
    ("name", "rows", "notes"),
    [
        (
            "ACSDT5Y2020.B19013-Data.csv",
            1005,
            {Note.NOT_COMPUTED: 195, Note.BOTTOM_CODED: 3, Note.TOP_CODED: 2},
        ),
        (
            "ACSDP1Y2022.DP05-2023-12-11T034310.csv",
            91 * 2,
            # 17 cells hold (X): five estimates with their margins, and seven margins alone.
            {Note.CONTROLLED: 18, Note.NOT_APPLICABLE: 5, Note.MARGIN_WITHHELD: 7},
        ),
        ("ACS_16_1YR_B05002_with_ann.csv", 271 * 27, {Note.CONTROLLED: 4}),
        ("IowaMedianIncome.csv", 99, {}),
        ("acs5_2024_b19013_zcta.json", 27, {Note.NOT_COMPUTED: 2, Note.OPEN_ENDED: 2}),
    ],
)
def test_real_downloads(public_data, name, rows, notes):
    table = read_table(public_data / "acs" / name)
    assert len(table.rows) == rows
    found = table.estimates.note[table.estimates.note != Note.NONE]
    assert dict(zip(*np.unique(found, return_counts=True), strict=True)) == notes
    assert table.rows["estimate"].min() >= 0


def test_the_real_rearranged_table_is_refused(public_data):
    with pytest.raises(InputError, match="rearranged"):
        read_table(public_data / "acs" / "ACS_14_5YR_B19001.csv")
