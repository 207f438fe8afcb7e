import csv
import gzip
import io
import zipfile
from unittest import mock

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from econsurvey.errors import InputError, SettingsError
from econsurvey.inputs.formats import delimited, limits, records
from econsurvey.inputs.responses import read_responses
from econsurvey.settings.survey import load_survey

CLEAN = "company_id,state,x\n007,GA,1\nCafé,RI,2.5\nNA,CA,40\n"
RECORDS = [["007", "GA", 1], ["Café", "RI", 2.5], ["NA", "CA", 40]]


def zipped(*contents):
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("__MACOSX/._0.csv", b"\0")
        for number, content in enumerate(contents):
            archive.writestr(f"{number}.csv", content)
    return buffer.getvalue()


def small_blocks(size):
    return mock.patch.multiple(delimited, BLOCK_BYTES=size, TAIL_BYTES=200)


@pytest.fixture
def read(source):
    def load(content, items=("x",), **options):
        given = source(content, name="responses", options=options)
        return read_responses(given, items=items, allow_negative=items)

    return load


@pytest.mark.parametrize(
    ("content", "first_row", "note"),
    [
        (CLEAN, 2, None),
        (zipped(CLEAN), 2, None),
        (CLEAN + "\x1a", 2, None),
        (CLEAN.replace("é", "e\u0301"), 2, None),
        (CLEAN + '"","",""\n', 2, None),
        (CLEAN.replace("company_id", "CompanyID"), 2, None),
        (CLEAN.replace("007", '="007"'), 2, None),
        (CLEAN.replace("007", '"=""007"""'), 2, None),
        (CLEAN.replace("\n", ",,\n"), 2, None),
        (CLEAN.replace("\n", ",,\n", 2), 2, None),
        (CLEAN.replace("\n", ",\n").replace("x,", "x"), 2, None),
        (CLEAN.replace("GA", "13").replace("CA", '"6,0"').replace("RI", "44.0"), 2, None),
        (CLEAN.encode("utf-16"), 2, "UTF-16"),
        (CLEAN.encode("utf-16-be"), 2, "UTF-16-BE"),
        (gzip.compress(CLEAN.encode("utf-16-le")), 2, "UTF-16-LE"),
        (CLEAN.encode("utf-32"), 2, "UTF-32"),
        (CLEAN.encode("cp1252"), 2, "Windows-1252"),
        (CLEAN.replace(",", "|"), 2, "vertical bars"),
        (";;\n" + CLEAN.replace(",", ";").replace(".", ",") + ";;\n", 3, "mark is a comma"),
        ("sep=^\n" + CLEAN.replace(",", "^"), 3, "'^'"),
        ("Responses, final, 2023\nYear:,2023\n\n" + CLEAN, 5, "2 rows of titles"),
        ("State\n" + CLEAN, 3, "1 row of titles"),
        (CLEAN + "Total,,43.5\n", 2, "Row 5 holds the sums"),
        (CLEAN + ",,43.5\n", 2, "Row 5 holds the sums"),
        (CLEAN + ",Grand total:,50\n", 2, "not the sum"),
        (CLEAN + "TOTAL,,43.5\n\nIn dollars\nSource: our office, May, 2023\n", 2, "2 rows of foot"),
        (CLEAN + "* Provisional figures,,\n", 2, "1 row of footnotes"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_each_form_reads_as_the_clean_file(read, content, first_row, note):
    loaded = read(content)
    assert loaded.table[["company_id", "state", "x"]].to_numpy().tolist() == RECORDS
    assert loaded.table["row"].tolist() == [first_row, first_row + 1, first_row + 2]
    notes = " ".join(loaded.report.notes)
    assert note in notes if note else not notes
    assert not any(value in notes for value in ("007", "Caf", "43"))


@pytest.mark.parametrize(
    "last",
    [
        "Total,TX,43.5",
        "Total,TX,900",
        "Total,,7",
        "Acme Steel Works Inc,,",
        "D,,43.5",
        "\nA B, TX, 1",
    ],
)
def test_a_last_company_is_kept_whatever_its_name(read, last):
    assert read(CLEAN + last).table["company_id"].iloc[-1] == last.split(",")[0].strip()


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        (CLEAN + ",,44\n", "row 5, column 'company_id': it is blank"),
        (CLEAN + "SECRET", "row 5: the number of fields"),
        (CLEAN + "SECRET,GA,1,234\n", "row 5: the number of fields"),
        ("company_id,x,y\nA,1,\nSECRET,1,234,\n", "row 3: the number of fields"),
        ("company_id,x\nA,1,\nSECRET,1,234\n", "row 3: the number of fields"),
        ("company_id,x\nA,1\nB,2\nTotal,9\n", "row 4: it is labelled as a total"),
        ("SECRET,GA,5\n" + CLEAN, "row 1: it looks like data"),
        (CLEAN + "1.23E+11,GA,1\n1.23E+11,GA,1\n", "rows 5, 6, column 'company_id': a spreadsheet"),
        (CLEAN.encode() + b"\xe9,GA,1\n", "row 5: .* not UTF-8"),
        (CLEAN.encode("cp1252") + "é,GA,1\n".encode(), "row 5: .* not Windows-1252"),
        (CLEAN.encode("utf-16")[:-1], "not UTF-16"),
        (zipped(CLEAN, CLEAN), "archive of 2 files"),
        (zipped(CLEAN)[:-30], "cut short"),
        ("company_id,x" + "," * 20_000 + "\nA,1\n", "the limit is 20,000"),
        (CLEAN + "A" * 100_001 + ",GA,1\n", "row 5: .* limit of 100,000"),
        (CLEAN + "A" * 200_000 + ",GA,1\n", "row 5: .* limit of 100,000"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_what_cannot_be_settled_is_refused_by_its_cause(read, content, fault):
    with pytest.raises(InputError, match=fault) as caught:
        read(content)
    assert len(caught.value.problems) == 1
    assert not any(secret in caught.value.details() for secret in ("SECRET", "1.23E"))


@pytest.mark.parametrize("pack", [gzip.compress, zipped])
def test_unpacking_is_limited(read, pack):
    with (
        mock.patch.object(limits, "ANY_PACKING_BELOW", 1000),
        pytest.raises(InputError, match="200 times its size"),
    ):
        read(pack(CLEAN.encode() + b"\n" * 500_000))


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("1,234,567.5", 1234567.5),
        ("1.234.567,5", 1234567.5),
        ("1 234,567", 1234.567),
        ("1\u00a0234", 1234),
        ("1'234.5", 1234.5),
        ("0,123", 0.123),
        ("$1,234", 1234),
        ("12,5 €", 12.5),
        ("$ (1,234.00)", -1234),
        ("-$5", -5),
        ("5-", -5),
        ("\u22125", -5),
        (" $ -  ", 0),
        ("1,5E+03", 1500),
        (".", None),
    ],
)
def test_numbers_however_spelt(read, text, value):
    assert read(f"company_id;x\nA;{text}\n").table["x"].fillna(0.25).item() == (
        0.25 if value is None else value
    )


@pytest.mark.parametrize("text", ["1,23,4", "12 34", "(-5)", "5%", "5k", "1.2.3", "--", "$", "5E"])
def test_near_numbers_are_refused(read, text):
    with pytest.raises(InputError, match="not a number"):
        read(f"company_id;x\nA;{text}\n")


@pytest.mark.parametrize("delimiter", ",;\t")
@pytest.mark.parametrize("column", ["x", "y"])
@pytest.mark.parametrize(
    ("first", "late", "value"),
    [("1.234", "2,5", 1234), ("1.234", "2.5", 1.234), ("1,234", "2.5", 1234)],
)
def test_the_last_row_can_settle_the_first(read, delimiter, column, first, late, value):
    rows = [["company_id", "x", "y"], ["A", first, 1], *([f"C{n}", 1, 1] for n in range(200))]
    rows.append(["Z", late, 1] if column == "x" else ["Z", 1, late])
    out = io.StringIO()
    csv.writer(out, delimiter=delimiter).writerows(rows)
    with small_blocks(500):
        assert read(out.getvalue(), items=("x", "y")).table["x"][0] == value


@pytest.mark.parametrize(
    ("content", "by_point", "by_comma"),
    [
        ('company_id,x\nA,"1,234"\n', 1234, 1.234),
        ("company_id;x\nA;1.234\n", 1.234, 1234),
        ("company_id\tx\nA\t1.200\nB\t950\n", 1.2, 1200),
    ],
)
def test_a_mark_in_doubt_needs_the_setting(read, content, by_point, by_comma):
    with pytest.raises(InputError, match=r"row 2.*thousands separator.*\[formats.responses\]"):
        read(content)
    assert [read(content, decimal=mark).table["x"][0] for mark in ".,"] == [by_point, by_comma]


def test_a_column_may_not_change_its_mark(read):
    with pytest.raises(InputError, match=r"row 4.*decimal comma, but other rows show a point"):
        read("company_id;x\nA;1.5\nB;2.5\nC;3,5\n")


def test_a_code_page_may_show_only_after_the_first_megabyte(read):
    text = "company_id,x\n" + "".join(f"C{n:020},1\n" for n in range(50_000)) + "Café,2\n"
    with small_blocks(300_000):
        assert read(text.encode("cp1252")).table["company_id"].iloc[-1] == "Café"


def test_naics_however_spelt(read):
    spelt = ["541110.0", "541110,0", "541,110", "5411", "31\u201333", "44 - 45"]
    text = "company_id;naics;x\n" + "".join(f"C{n};{code};1\n" for n, code in enumerate(spelt))
    assert read(text).table["naics"].tolist() == [*["541110"] * 3, "5411", "31-33", "44-45"]


def test_format_settings_reach_the_reader(tmp_path):
    toml = 'preset = "aces"\n[formats.responses]\ndecimal = ","\ndelimiter = "~"\nheader_row = 2\n'
    (tmp_path / "survey.toml").write_text(toml + 'encoding = "cp037"')
    (tmp_path / "responses_2023.csv").write_bytes("B~1\ncompany_id~x\nA~1,234\n".encode("cp037"))
    table = read_responses(load_survey(tmp_path).source("responses", 2023), items=["x"]).table
    assert table[["company_id", "x", "row"]].to_numpy().tolist() == [["A", 1.234, 3]]
    (tmp_path / "survey.toml").write_text(toml + 'encoding = "klingon"')
    with pytest.raises(SettingsError, match="not an encoding"):
        load_survey(tmp_path)


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], derandomize=True)
@given(
    records=st.lists(
        st.tuples(st.text('0aé,;|" \n', max_size=4), st.integers(-(10**11), 10**11), st.booleans()),
        min_size=2,
        max_size=15,
    ),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from([".", ",", ".,", ",.", ", ", ",\u00a0", ".'"]),
    money=st.sampled_from(["{}", "${}", "{} €"]),
    negative=st.sampled_from(["-{}", "({})", "{}-"]),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
    pack=st.sampled_from([bytes, gzip.compress, zipped]),
    extras=st.sets(st.sampled_from(["sep", "title", "spare", "total", "footnote", "end"])),
    block=st.sampled_from([9, 60, 1 << 20]),
)
def test_random_tables_in_random_dialects_read_back_unchanged(
    read, records, delimiter, marks, money, negative, ending, quoting, encoding, pack, extras, block
):
    def line(*fields):
        out = io.StringIO()
        spare = ["", ""] * ("spare" in extras)
        csv.writer(out, delimiter=delimiter, quoting=quoting).writerow([*fields, *spare])
        return out.getvalue().removesuffix("\r\n") + ending

    def spelt(cents):
        digits = f"{abs(cents) // 100:,}.{abs(cents) % 100:02}"
        text = money.format(digits.translate({ord("."): marks[0], ord(","): marks[1:]}))
        return negative.format(text) if cents < 0 else text

    text = f"sep={delimiter}{ending}" * ("sep" in extras)
    text += (line("Returns, 2023; final", "", "") + ending) * ("title" in extras)
    text += line("Company ID", " STATE", "X")
    expected = []
    for number, (name, cents, gap) in enumerate(records):
        text += line("", "", "") * gap
        expected.append([f"0{name}{number}", cents / 100, len(text.encode().splitlines()) + 1])
        text += line(f"0{name}{number}", "06", spelt(cents))
    text += line("Total", "", spelt(sum(cents for _, cents, _ in records))) * ("total" in extras)
    text += line("Note: provisional", "", "") * ("footnote" in extras) + "\x1a" * ("end" in extras)
    with small_blocks(block):
        table = read(pack(text.encode(encoding))).table
    assert table[["company_id", "x", "row"]].to_numpy().tolist() == expected


def test_a_point_in_euros_parts_the_thousands(read):
    assert read("company_id,x\nA,1.234 €\nB,950 €\n").table["x"].tolist() == [1234, 950]


@pytest.mark.parametrize(
    ("text", "noted"),
    [
        ("Amounts in thousands\n" + CLEAN, True),
        (CLEAN + "\nNote: in $000\n", True),
        ("Returns of 2000\n" + CLEAN, False),
    ],
)
def test_a_unit_named_around_the_table_is_pointed_out(read, text, noted):
    assert any("[units]" in note for note in read(text).report.notes) == noted


def test_a_filter_sees_through_floats_and_counts_near_misses(source):
    text = "company_id,x,year,kind\nA,1,2021,a\nB,1,2021.0,a\nC,1,2021,A\nD,1,2020,a\n"
    loaded = read_responses(source(text, rows={"year": ("2021",), "kind": ("a",)}), items=["x"])
    assert loaded.table["company_id"].tolist() == ["A", "B"]
    assert any(note.startswith("1 row with a value that differs") for note in loaded.report.notes)


@given(st.text('a,"\r\n ', max_size=40), st.booleans())
@settings(derandomize=True, deadline=None)
def test_records_are_the_same_whether_or_not_the_scan_is_compiled(text, last):
    found = []
    for scan in (records._scan.py_func, records._scan):
        with mock.patch.object(records, "_scan", mock.Mock(wraps=scan, signatures=[1])):
            split = records.find_records(text.encode(), ",", last=last)
        found.append([part.tolist() for part in (split.offsets, split.lines, split.fields)])
    assert found[0] == found[1]
