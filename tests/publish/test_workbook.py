import io

import openpyxl

from econsurvey.publish.compose import compose_release
from econsurvey.publish.layout import release_tables
from econsurvey.publish.workbook import workbook
from tests.publish.releases import small_inputs, small_release


def test_the_sheets_hold_the_tables_and_the_contents_lead_to_them():
    release = small_release("aies", publish={"unreliable_rse": 4.0})
    book = openpyxl.load_workbook(io.BytesIO(workbook(release)))
    links = [cell.hyperlink.location for cell in book["Contents"]["A"] if cell.hyperlink]
    assert links == [f"'{name}'!A1" for name in book.sheetnames[1:]]
    for table in release_tables(release):
        sheet = book[f"Table {table.number}"]
        corner = sheet[sheet.freeze_panes]
        written = sheet.iter_rows(min_row=corner.row, min_col=corner.column)
        for row, cells in zip(table.rows, written, strict=False):
            expected = [cell.text() if cell.value is None else cell.value for cell in row.cells]
            assert [cell.value for cell in cells] == expected
            marked = ['"U"' in cell.number_format for cell in cells]
            assert marked == [cell.flag == "U" for cell in row.cells]


def test_text_never_becomes_a_formula():
    inputs = small_inputs(title="=1+1", publish={"titles": {"structures": "{=2+2}"}})
    release = compose_release(**inputs | {"industry_titles": {"3110": "=3+3"}})
    book = openpyxl.load_workbook(io.BytesIO(workbook(release)))
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert {"=1+1, 2024", "{=2+2}", "=3+3"} <= {cell.value for cell in cells}
    assert not [cell for cell in cells if cell.data_type == "f"]
