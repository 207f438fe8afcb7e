import gzip
import zipfile

import pandas as pd
import pytest

from econsurvey.acs.cells import read_cells
from econsurvey.acs.tables import read_table
from econsurvey.errors import InputError

ROWS = [
    ["GEO_ID", "NAME", "B1_001E", "B1_001M"],
    ["Geography", "Name", "Estimate!!Total", "Margin of Error!!Total"],
    ["01", "East", "1200", "330"],
    ["02", "West", "250000+", "***"],
]
CLEAN = "".join(",".join(row) + "\n" for row in ROWS)


def zipped(path, members):
    with zipfile.ZipFile(path, "w") as archive:
        for name, text in members.items():
            archive.writestr(name, text)


SAVERS = {
    "semicolons": lambda path: path.write_text(CLEAN.replace(",", ";")),
    "tabs": lambda path: path.write_text(CLEAN.replace(",", "\t")),
    "margins": lambda path: path.write_text(f"Income\n\n{CLEAN}\nSource: the ACS\n"),
    "lower": lambda path: path.write_text(
        CLEAN.replace("B1_001E", "b1_001e").replace("GEO", "geo")
    ),
    "gzip": lambda path: path.write_bytes(gzip.compress(CLEAN.encode())),
    "zip": lambda path: zipped(path, {"B1-Data.csv": CLEAN, "B1-Column-Metadata.csv": "a,b"}),
    "workbook": lambda path: pd.DataFrame(ROWS).to_excel(path, header=False, index=False),
    "parquet": lambda path: pd.DataFrame(ROWS[1:], columns=ROWS[0]).to_parquet(path),
}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.xlsx"  # the content decides the format


@pytest.mark.parametrize("way", SAVERS)
def test_a_table_saved_again_reads_the_same(path, way):
    path.write_text(CLEAN)
    clean = read_table(path).rows
    SAVERS[way](path)
    pd.testing.assert_frame_equal(read_table(path).rows, clean)
    assert read_cells(path).iloc[2].tolist() == ROWS[2]


def test_an_archive_gives_its_year_and_one_table(path):
    zipped(path, {"ACSDT1Y2005.B1-Data.csv": CLEAN, "notes.txt": "none"})
    assert read_table(path).rows["se"][0] == pytest.approx(200)
    zipped(path, {"B1-Data.csv": CLEAN, "B2-Data.csv": CLEAN})
    with pytest.raises(InputError, match="2 tables"):
        read_table(path)


@pytest.mark.parametrize(
    ("figures", "options", "expected"),
    [
        ("1.200;±3,5", {}, [1200, 3.5]),
        ("50,8%;0,1", {}, [50.8, 0.1]),
        ("1 200;3.5", {}, [1200, 3.5]),
        ("1.200;35", {"decimal": ","}, [1200, 35]),
        ("1,200;35", {"decimal": "."}, [1200, 35]),
    ],
)
def test_decimal_marks(path, figures, options, expected):
    path.write_text(f"NAME;B1_001E;B1_001M\nA;{figures}\n")
    assert read_table(path, options=options).rows.loc[0, ["estimate", "moe"]].tolist() == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("NAME;B1_001E;B1_001M\nA;1.200;35", "row 2.*--decimal"),
        ('NAME,B1_001E,B1_001M\nA,"1,200","3,5"', "row 2.*--decimal"),
        ("NAME,B1_001E,B1_001M\nA\0,1,1", "set --encoding"),
        ("[" * 100_000, "nested too deeply"),
        ('[["NAME"],[["A"]]]', "array of arrays"),
    ],
    ids=range(5),
)
def test_doubt_is_named(path, text, message):
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        read_table(path)


def test_percents_that_a_workbook_holds_as_fractions_are_refused(path):
    view = {"Label (Grouping)": ["Young"], "X!!Percent": 0.25, "X!!Percent Margin of Error": "±0.1"}
    pd.DataFrame(view).to_excel(path, index=False)
    with pytest.raises(InputError, match="percents into fractions"):
        read_table(path)


def test_levels_get_their_zeros_back(path):
    path.write_text("B1_001E,B1_001M,STATE,COUNTY\n5,1,1,13\n6,1,11.0,3\n")
    assert read_table(path).rows["geoid"].tolist() == ["01013", "11003"]


def test_population_groups_join_the_variable(path):
    one = "NAME,POPGROUP,POPGROUP_LABEL,S1_001E,S1_001M\nA,002,First,50,5\n"
    path.write_text(one)
    assert read_table(path).rows["variable"].tolist() == ["S1_001"]
    path.write_text(one + "A,004,Second,30,4\n")
    table = read_table(path)
    assert table.rows["variable"].tolist() == ["S1_001:002", "S1_001:004"]
    assert table.select(variable="S1_001E").rows["label"].tolist() == ["First", "Second"]
    assert table.select(variable="S1_001:004").rows["estimate"].tolist() == [30]
