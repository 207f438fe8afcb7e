import datetime
import io
import zipfile
from unittest import mock

import openpyxl
import pytest
import xlsxwriter
import xlwt

from econsurvey.errors import InputError
from econsurvey.inputs.formats import limits
from econsurvey.inputs.formats.spreadsheets import sheet, xlsx
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.responses import read_responses

HEADER = ["company_id", "x"]
TABLE = [HEADER, ["A", 1], ["B", 2]]


def cells(rows):
    """A value is given alone or with its number format."""
    for down, row in enumerate(rows):
        for across, cell in enumerate(row):
            if cell is not None:
                yield down, across, *(cell if isinstance(cell, tuple) else (cell, "General"))


def saved(save):
    save(buffer := io.BytesIO())
    return buffer.getvalue()


def by_openpyxl(rows, merge=None, **others):
    book = openpyxl.Workbook()
    for name, content in {"Data": rows, **others}.items():
        page = book.create_sheet(name)
        for down, across, value, form in cells(content):
            cell = page.cell(down + 1, across + 1)
            cell.number_format, cell.value = form, value
    if merge:
        book["Data"].merge_cells(merge)
    return saved(book.save)


def by_xlsxwriter(rows, result=0, **options):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), options) as book:
        page = book.add_worksheet()
        for down, across, value, form in cells(rows):
            if str(value).startswith("="):
                page.write_formula(down, across, value, None, result)
            else:
                page.write(down, across, value, book.add_format({"num_format": form}))
    return buffer.getvalue()


def by_xlwt(rows):
    book = xlwt.Workbook()
    page = book.add_sheet("Data")
    for down, across, value, form in cells(rows):
        if value == "#N/A":
            page.row(down).set_cell_error(across, 0x2A)
        else:
            value = xlwt.Formula(value[1:]) if str(value).startswith("=") else value
            page.write(down, across, value, xlwt.easyxf(num_format_str=form))
    return saved(book.save)


def with_inline_text(rows):
    return by_xlsxwriter(rows, constant_memory=True)


WRITERS = pytest.mark.parametrize("write", [by_openpyxl, by_xlsxwriter, with_inline_text, by_xlwt])


@pytest.fixture
def read(source):
    def call(content, **options):
        found = source(content, name="responses", file="data.xlsx", options=options)
        return read_responses(found, items=["x"], allow_negative=["x"])

    return call


def refusal(read, content, **options):
    with pytest.raises(InputError) as caught:
        read(content, **options)
    (problem,) = caught.value.problems
    return problem


@WRITERS
def test_a_dressed_sheet_gives_its_records_with_excels_row_numbers(read, write):
    rows = [
        ["Capital spending, 2024"],
        [],
        [None, "Company ID", "NAICS", "State", "X", "Comment"],
        [None, (7, "00000"), 541110, 6, (1234.5, '"$"#,##0.00_);[Red]("$"#,##0.00)'), "#N/A"],
        [],
        [None, 123456789012345, "31-33", "Georgia", (2, "000")],
        [None, (12345678, r"00\-0000000"), 23, (6, "00"), -0.25],
        [None, "NA & é", 541110, "RI"],
        [None, "Total", None, None, 1236.25],
        [],
        [None, "Source: our office"],
    ]
    loaded = read(write(rows))
    assert loaded.table[["company_id", "naics", "state", "row"]].to_numpy().tolist() == [
        ["00007", "541110", "CA", 4],
        ["123456789012345", "31-33", "GA", 6],
        ["01-2345678", "23", "CA", 7],
        ["NA & é", "541110", "RI", 8],
    ]
    assert loaded.table["x"].fillna(99).tolist() == [1234.5, 2, -0.25, 99]
    for note in ("header is row 3", "Row 9 holds the sums", "1 row of footnotes", "the zeros"):
        assert note in " ".join(loaded.report.notes)


@WRITERS
def test_a_number_cell_is_not_reread_by_the_decimal_mark_of_text_beside_it(read, write):
    rows = [HEADER, ["A", 1.234], ["B", "1.234,5"], ["C", "2.000"], ["D", -1e-7]]
    assert read(write(rows)).table["x"].tolist() == [1.234, 1234.5, 2000, -1e-7]


@WRITERS
@pytest.mark.parametrize(
    ("row", "column", "fault"),
    [
        (["B", "=1+1"], "x", "never computed"),
        ([1234567890123456, 2], "company_id", "more than 15 digits"),
        (["B", (datetime.date(2024, 1, 5), "d-mmm")], "x", "a date"),
        (["B", True], "x", "not a number"),
    ],
)
def test_a_cell_without_a_sound_value_is_refused(read, write, row, column, fault):
    problem = refusal(read, write([HEADER, ["A", 1], [], row, ["C", 3]]))
    assert (problem.rows, problem.column) == ((4,), column)
    assert fault in problem.fault


def test_error_cells_are_refused_even_in_the_last_row(read):
    rows = [*TABLE, ["C", "#N/A"]]
    computed = by_xlsxwriter([*TABLE, ["C", "=1/0"]], result="#DIV/0!")
    for content in (by_openpyxl(rows), by_xlwt(rows), computed):
        assert "row 4, column 'x': the cell holds an error" in refusal(read, content).describe()


def test_a_computed_formula_gives_its_result(read):
    assert read(by_xlsxwriter([HEADER, ["A", "=2+3"]], result=5)).table["x"].tolist() == [5]


def test_merged_cells_are_not_taken_for_blanks(read):
    problem = refusal(read, by_openpyxl([*TABLE, ["C"], ["D", 4]], merge="B3:B4"))
    assert (problem.rows, problem.column, "merged" in problem.fault) == ((4,), "x", True)
    assert len(read(by_openpyxl([["Title"], [], *TABLE], merge="A1:B2")).table) == 2


def test_the_only_sheet_like_the_table_is_read(read):
    loaded = read(by_openpyxl([["Read me first"]], Figures=TABLE))
    assert loaded.report.notes == ["data.xlsx: The sheet 'Figures' is read, and not 'Data'."]


@pytest.mark.parametrize("other", [TABLE, [["C", 3]]], ids=["another year", "a continuation"])
def test_several_candidate_sheets_are_not_guessed_between(read, other):
    problem = refusal(read, by_openpyxl(TABLE, More=other))
    assert "'Data', 'More'" in problem.fault
    assert "`sheet` under `[formats.responses]`" in problem.remedy


def test_a_sheet_is_chosen_by_name_or_number(read):
    content = by_openpyxl(TABLE, **{"2024": [HEADER, ["Z", 9]]})
    for chosen, ids in (("data", ["A", "B"]), (3, ["Z"]), ("2024", ["Z"]), (2024, ["Z"])):
        assert read(content, sheet=chosen).table["company_id"].tolist() == ids
    assert "its sheets are 'Sheet', 'Data', '2024'" in refusal(read, content, sheet="x").fault


def test_blocks_keep_every_row_and_can_be_read_again(read, source):
    # The decimal mark shows only in the last row, so the sheet is read twice.
    content = by_openpyxl([HEADER, *([f"C{n}", "1,000"] for n in range(250)), ["Z", "0,5"]])
    with mock.patch.object(sheet, "BLOCK_ROWS", 7):
        table = read(content).table
    assert (table["row"].tolist(), table["x"].sum()) == (list(range(2, 253)), 250.5)
    assert estimated_rows(source(content)) == 251


def zipped(name):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(name, "")
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (by_openpyxl([]), "empty"),
        (by_openpyxl([HEADER]), "no rows"),
        (by_openpyxl(TABLE)[:-40], "cut short"),
        (by_xlwt(TABLE)[:1000], "damaged"),
        (zipped("[Content_Types].xml"), "damaged"),
        (zipped("xl/workbook.bin"), ".xlsb"),
        (zipped("META-INF/manifest.xml"), "OpenDocument"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_workbooks_are_refused(read, content, fault):
    assert fault in refusal(read, content).fault


def test_the_limits_hold(read):
    with mock.patch.object(limits, "LARGEST_UNPACKED", 1000):
        assert "unpacks to more" in refusal(read, by_openpyxl(TABLE)).fault
    with mock.patch.object(limits, "MOST_COLUMNS", 1):
        assert "2 columns" in refusal(read, by_openpyxl(TABLE)).fault
    with mock.patch.object(sheet, "LONGEST_FIELD", 3):
        assert refusal(read, by_openpyxl([*TABLE, ["long", 1]])).rows == (4,)


@WRITERS
@pytest.mark.parametrize(
    ("form", "noted"), [("#,##0,", True), ('0.0,,"M"', True), ("#,##0", False), ('0", x"', False)]
)
def test_an_amount_shown_in_thousands_is_read_in_full_with_a_note(read, write, form, noted):
    loaded = read(write([HEADER, ["A", (1234567.5, form)], ["B", 2]]))
    assert loaded.table["x"].tolist() == [1234567.5, 2]
    assert any("read in full" in note for note in loaded.report.notes) == noted


def test_hidden_rows_are_read_with_a_note(read):
    new, old = openpyxl.load_workbook(io.BytesIO(by_openpyxl(TABLE))), xlwt.Workbook()
    new["Data"].row_dimensions[3].hidden = True
    page = old.add_sheet("Data")
    for down, across, value, _ in cells(TABLE):
        page.write(down, across, value)
    page.row(2).hidden = True
    for book in (new, old):
        loaded = read(saved(book.save))
        assert loaded.table["x"].tolist() == [1, 2]
        assert any("hidden" in note for note in loaded.report.notes)


@pytest.mark.parametrize("other", [[["naics", "title"], [23, "Building"]], [["Key", "Meaning"]]])
def test_the_only_sheet_with_every_required_column_is_read(read, source, other):
    content = by_openpyxl(other, Figures=TABLE)
    loaded = read(content)
    assert loaded.table["x"].tolist() == [1, 2]
    assert "'Figures' is read, and not 'Data'" in loaded.report.notes[0]
    assert estimated_rows(source(content, name="responses")) > 0


def test_unread_headings_may_repeat_and_spare_lines_are_counted(read):
    days = [(datetime.date(2024, 1, day), "d-mmm") for day in (1, 2)]
    rows = [["No.", *HEADER, *days], [1, "A", 1], [2, "B", 2], [3, "Total", 3], [4], [5]]
    loaded = read(by_openpyxl(rows))
    assert loaded.table["x"].tolist() == [1, 2]
    assert "2 rows with nothing in any column that is read, skipped." in loaded.report.notes


def test_rows_that_are_only_formatted_are_not_parsed(read):
    with xlsxwriter.Workbook(buffer := io.BytesIO(), {"constant_memory": True}) as book:
        page, border = book.add_worksheet(), book.add_format({"border": 1})
        filled = {0: HEADER, 1: ["A", 1], 7000: ["B", 2], 19_999: ["C", 3]}
        for at in range(20_000):
            page.write_row(at, 0, filled.get(at, [None, None]), border)
    with mock.patch.object(xlsx, "_column", wraps=xlsx._column) as parsed:
        table = read(buffer.getvalue()).table
    assert table[["x", "row"]].to_numpy().tolist() == [[1, 2], [2, 7001], [3, 20_000]]
    assert parsed.call_count < 10_000


@pytest.mark.parametrize(
    "kept", [b'<row r="2"><c r="A2"><f/></c></row><row r="3">', b'<row r="2"/><row ht="9">']
)
def test_a_formula_or_a_row_that_others_are_counted_from_is_not_cut(kept):
    assert xlsx._without_empty_rows(kept) == kept
