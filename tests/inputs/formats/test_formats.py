import csv
import gzip
import io
import os
from decimal import Decimal
from unittest import mock

import pyarrow as pa
import pyarrow.parquet as pq
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from econsurvey.errors import InputError
from econsurvey.inputs.formats import delimited
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.responses import read_responses
from econsurvey.sources.source import Source

GOOD = b"company_id,x\n" + b"".join(b"C%d,%d\n" % (n, n) for n in range(500))
reusing_the_file = settings(suppress_health_check=[HealthCheck.function_scoped_fixture])


def read(source):
    return read_responses(source, items=["x"], allow_negative=["x"]).table


def parquet(**columns):
    buffer = io.BytesIO()
    pq.write_table(pa.table(columns), buffer)
    return buffer.getvalue()


@reusing_the_file
@given(
    records=st.lists(
        st.tuples(
            st.text('0a,é" \t\n', max_size=5),
            st.floats(allow_nan=False, allow_infinity=False),
            st.sampled_from(["", "\r\n", "  \r\n"]),
        ),
        min_size=1,
        max_size=12,
    ),
    delimiter=st.sampled_from(",\t"),
    ending=st.sampled_from(["\n", "\r\n", "\r"]),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig"]),
    pack=st.sampled_from([bytes, gzip.compress]),
    block=st.sampled_from([7, 50, 1 << 20]),
    ended=st.booleans(),
)
def test_any_dialect_reads_back_with_an_editors_line_numbers(
    source, records, delimiter, ending, quoting, encoding, pack, block, ended
):
    def line(*fields):
        out = io.StringIO()
        csv.writer(out, delimiter=delimiter, quoting=quoting).writerow(fields)
        return out.getvalue().removesuffix("\r\n") + ending

    text, expected = ending + line("x", "company_id", "note"), []
    for number, (name, value, gap) in enumerate(records):
        text += gap
        expected.append([f"0{name}{number}", value, len(text.encode().splitlines()) + 1])
        text += line(repr(value), f"0{name}{number}", name)
    text = text if ended else text.removesuffix(ending)
    with mock.patch.multiple(delimited, BLOCK_BYTES=block, TAIL_BYTES=3):
        table = read(source(pack(text.encode(encoding))))
    assert table[["company_id", "x", "row"]].to_numpy().tolist() == expected


@settings(reusing_the_file, max_examples=200)
@given(st.text('a1,,"" \n\n\r\ufeff', max_size=25))
def test_malformed_text_is_refused_or_read_as_python_reads_it(source, body):
    try:
        table = read_responses(source(f"company_id,note\n{body}"), items=[]).table
    except InputError:
        return
    records = csv.reader(io.StringIO(body, newline=""))
    assert table["company_id"].tolist() == [r[0].strip() for r in records if "".join(r).strip()]


@pytest.mark.parametrize(
    ("content", "fault", "rows"),
    [
        (b"", "empty", ()),
        (b"\xef\xbb\xbf\r\n\r\n", "empty", ()),
        (b"company_id,x\n\n,\n", "no rows", ()),
        (b"company_id,x\nA,1\n\nB\nC,1,2\n", "number of fields", (4, 5)),
        (b'company_id,x\nA,1\n"B,2\nC,3\n', "quotation mark", (3,)),
        (b'company_id,x\n"A,1\n"B,2\nC,3\n', "quotation mark", (2,)),
        (b'"company_id,x\nA,1\n', "quotation mark", (1,)),
        (b"company_id,x\nA,1\n\0\0\0", "zero bytes", (3,)),
        (b"company_id,x,X\nA,1,2\n", "repeats a name", ()),
        (b"SECRET,12\nB,3\n", "no header", ()),
        (b'[{"company_id": "SECRET",\n"x": 1}]', "JSON", ()),
        (b'{"company_id": "SECRET", "x": 1}', "JSON", ()),
        (b"PK\x03\x04rest", "cut short", ()),
        (gzip.compress(GOOD)[:-20], "cut short", ()),
        (parquet(company_id=["A"], x=[1])[:-9], "cut short", ()),
        (parquet(company_id=pa.array([], pa.string()), x=pa.array([], pa.int8())), "no rows", ()),
        (parquet(company_id=["A"], x=[[1]]), "type list", ()),
        (parquet(company_id=[b"A", b"\xff"], x=[1, 2]), "type binary", ()),
        (parquet(company_id=["A"], x=[True]), "not a number", (1,)),
        (parquet(company_id=["A", "B"], x=[None, float("nan")]), "not a number", (2,)),
        (parquet(company_id=[1.0, 2.5, 1e17], x=[1, 2, 3]), "not exact", (2, 3)),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_unusable_files_are_refused(source, content, fault, rows):
    with pytest.raises(InputError, match=fault) as caught:
        read(source(content))
    assert [(p.file, p.rows) for p in caught.value.problems] == [("data.csv", rows)]
    assert "SECRET" not in caught.value.details()


@pytest.mark.parametrize("text", ["nan", "inf", "-Infinity", "1e999", "n/a", "0x10"])
def test_only_finite_plain_numbers_are_numbers(source, text):
    with pytest.raises(InputError, match="row 3, column 'x': it is not a number"):
        read(source(f"company_id,x\nA,1\nB,{text}\n"))


@pytest.mark.parametrize("other", ["4", " "])
def test_both_parsers_of_numbers_agree(source, other):
    table = read(source(f"company_id,x\nA,+1\nB, .5 \nC,2.\nD,1E3\nE,{other}\n"))
    assert table["x"].tolist()[:4] == [1, 0.5, 2, 1000]


@pytest.mark.parametrize("ids", [[7, 123456789012], [7.0, 123456789012.0], [" 7", "123456789012"]])
def test_parquet_types_become_text_and_floats(source, ids):
    content = parquet(
        company_id=ids, x=[Decimal("0.10"), Decimal("2.50")], naics=[541110.0, None], state=[6, 13]
    )
    table = read(source(content))
    assert table["company_id"].tolist() == ["7", "123456789012"]
    assert table["x"].tolist() == [0.1, 2.5]
    assert table["naics"].cat.categories.tolist() == ["541110"]
    assert table["state"].tolist() == ["CA", "GA"]


def test_a_parquet_folder_gives_its_subfolders_as_a_column(tmp_path):
    table = pa.table({"company_id": ["A", "B"], "x": [1, 2], "state": ["RI", "GA"]})
    pq.write_to_dataset(table, tmp_path, partition_cols=["state"])
    (tmp_path / "_SUCCESS").touch()
    source = Source("responses", str(tmp_path))
    assert read(source)[["company_id", "state"]].to_numpy().tolist() == [["B", "GA"], ["A", "RI"]]
    assert estimated_rows(source) == len(source.digests()) == 2


def test_other_folders_are_refused(tmp_path):
    with pytest.raises(InputError, match="empty folder"):
        read(Source("responses", str(tmp_path)))
    (tmp_path / "a.csv").write_bytes(GOOD)
    with pytest.raises(InputError, match=r"a\.csv in it is not Parquet"):
        read(Source("responses", str(tmp_path)))


@pytest.mark.skipif(os.name != "posix" or os.geteuid() == 0, reason="permissions do not apply")
def test_a_file_without_permission_is_refused(source):
    closed = source(GOOD)
    closed.files()[0].chmod(0)
    for action in (read, Source.digests):
        with pytest.raises(InputError, match="permission denied"):
            action(closed)


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_rows_are_estimated_from_the_start_of_a_file(source, pack):
    assert estimated_rows(source(pack(GOOD))) == 500
    text = b"company_id,x\n" + b"".join(b"C%08d,%06d\n" % (n, n) for n in range(150_000))
    assert estimated_rows(source(pack(text))) == pytest.approx(150_000, rel=0.3)
