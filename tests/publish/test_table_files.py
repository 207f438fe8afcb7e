import numpy as np
import openpyxl
import pandas as pd
import pytest

from econsurvey.errors import EconsurveyError
from econsurvey.publish.table_files import write_table

RISKY = ["=1+1", "+A1", "-A1", "@SUM(A1)", " =1", "\t1"]
PLAIN = ["007", "-12", "31-33", "{=1+1}"]
TABLE = pd.DataFrame({"=id": [*RISKY, *PLAIN], "x": [0.1 + 0.2, np.nan, -1, np.inf, *range(6)]})


def test_csv_escapes_formulas_and_keeps_every_digit(tmp_path):
    assert write_table(TABLE, tmp_path / "t.csv") == len(RISKY)
    read = pd.read_csv(tmp_path / "t.csv", dtype={"'=id": "str"})
    assert read["'=id"].tolist() == [*(f"'{text}" for text in RISKY), *PLAIN]
    assert read["x"].equals(TABLE["x"])


def test_parquet_is_unchanged(tmp_path):
    write_table(TABLE, tmp_path / "t.parquet")
    assert pd.read_parquet(tmp_path / "t.parquet").equals(TABLE)


def test_excel_holds_text_as_text(tmp_path):
    write_table(TABLE, tmp_path / "t.xlsx")
    sheet = openpyxl.load_workbook(tmp_path / "t.xlsx").active
    assert [(c.value, c.data_type) for c in sheet["A"]] == [
        (t, "s") for t in ["=id", *RISKY, *PLAIN]
    ]
    assert [cell.value for cell in sheet["B"][2:5]] == [None, -1, "inf"]


@pytest.mark.parametrize(
    ("name", "rows", "message"),
    [
        ("t.txt", 1, "must end in"),
        ("t.xlsx", 2**20, "more than Excel"),
        ("a/t.csv", 1, "cannot be"),
    ],
)
def test_a_refused_export_leaves_nothing(tmp_path, name, rows, message):
    (tmp_path / "a").touch()
    with pytest.raises(EconsurveyError, match=message):
        write_table(pd.DataFrame({"x": np.zeros(rows)}), tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["a"]
