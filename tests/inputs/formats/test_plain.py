from unittest import mock

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from econsurvey.errors import InputError
from econsurvey.findings import Findings
from econsurvey.inputs.formats import delimited, records
from econsurvey.inputs.formats.detect import table_openers
from econsurvey.inputs.formats.plain import plain_text
from econsurvey.inputs.formats.table import Kind

KINDS = {"id": Kind.ID, "amount": Kind.NUMBER, "code": Kind.CODE}
# Long codes that differ only in their tails, since codes are compared eight bytes at a time.
CODES = st.builds(str.__add__, st.sampled_from(["", "a" * 7, "a" * 15, "é" * 12]), st.text("ab "))
WHOLE = st.integers(-(10**15) + 1, 10**15 - 1).map(str) | st.sampled_from(["", "-0", "007"])
ODD = st.sampled_from(["-", "1e5", " 1", "+1", "1.5", "9" * 17, "NA", '"1"', "1,2", "\r", "\n"])


def lines(numbers):
    return st.lists(st.tuples(st.text("0Aé ", max_size=20), numbers, CODES), max_size=25)


def everything_read(source):
    findings, found = Findings(), []
    try:
        [opener] = table_openers(source, None)
        for block in opener().blocks(KINDS, findings):
            cells = [map(repr, column.to_pylist()) for column in block.columns.columns]
            found += zip(block.rows.tolist(), *cells, strict=True)
    except InputError as error:
        return error.problems
    return found, findings.problems


@settings(suppress_health_check=[HealthCheck.function_scoped_fixture], max_examples=150)
@given(
    rows=lines(WHOLE) | lines(WHOLE | WHOLE | ODD),
    ending=st.sampled_from(["\n", "\r\n"]),
    delimiter=st.sampled_from(",\t"),
)
def test_plain_text_is_read_as_arrow_reads_it(source, rows, ending, delimiter):
    body = [tuple(KINDS), *[("first", "1", "a")] * 3, *rows]
    text = "".join(delimiter.join(row) + ending for row in body)
    # The last piece is never cut, so this one holds only what follows.
    tail = delimiter.join(("last", "1", "a")) + ending
    file = source((text + tail * 2).encode())
    with mock.patch.multiple(delimited, BLOCK_BYTES=len(text.encode()), TAIL_BYTES=3):
        ours = everything_read(file)
        with mock.patch.object(records, "plain_text", return_value=None):
            assert ours == everything_read(file)


def test_a_sound_file_needs_the_parser_only_for_its_last_piece(source):
    file = source(b"id,amount,code\r\n" + b"".join(b"E%d,%d,x\r\n" % (n, -n) for n in range(3000)))
    parser = mock.patch.object(delimited.arrow_csv, "read_csv", wraps=delimited.arrow_csv.read_csv)
    with mock.patch.multiple(delimited, BLOCK_BYTES=9000, TAIL_BYTES=20), parser as parsed:
        found, problems = everything_read(file)
    assert parsed.call_count == 1
    assert not problems
    assert found[1:] == [(n + 2, f"'E{n}'", f"-{n}.0", "'x'") for n in range(1, 3000)]


@pytest.mark.parametrize(
    "text",
    [
        b"aaa,b\nc\nd,e,f\n",
        b"aaa,b\n , \n",
        b"aaa,b\r\nc\r,d\n",
        b"aaa,b\nc,d\r\n",
        b'aaa,b\nc,"d"\n',
    ],
)
def test_uneven_text_is_left_to_the_parser(text):
    assert plain_text(text, ",") is None


@pytest.mark.parametrize("distinct", [30_000, 40_000])
def test_codes_may_outnumber_the_table_that_numbers_them(distinct):
    codes = [f"a long common start {n}" for n in np.random.default_rng(1).permutation(distinct)] * 2
    plain = plain_text("".join(f"{code}\n" for code in codes).encode(), ",")
    column = plain.column(0, Kind.CODE, len(codes), numbers=True)
    assert column.dictionary.tolist() == codes[:distinct]
    assert column.indices.tolist() == [*range(distinct)] * 2
