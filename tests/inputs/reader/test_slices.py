"""Reading in slices gives what one pass gives, or leaves the input to that pass."""

import gzip
import pickle
from dataclasses import replace
from unittest import mock

import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.errors import InputError
from econsurvey.inputs.formats import delimited
from econsurvey.inputs.nonemployers import partition_nonemployers, slice_nonemployers
from econsurvey.inputs.reader import slices
from econsurvey.inputs.reader.partitions import read_partition
from econsurvey.inputs.register import partition_register, slice_register
from econsurvey.sources.source import Source
from econsurvey.vocabulary import NONEMPLOYER_CATEGORIES

HEADER = "establishment_id,company_id,naics,state,payroll,remark"
# Read from one of their line breaks on, these open a quotation or pass for records.
REMARKS = [
    "",
    "é",
    '"a, b"',
    '"one\ntwo"',
    '"\n"',
    '"a\r\n\r\n""b"",\n"',
    '"x\nZ,C,23,GA,1,y\na\nb\nc"',
]


def lines(count=12):
    return [f"E{n},C{n // 2},541110,GA,{n}," for n in range(count)]


@pytest.fixture
def short_head(monkeypatch):
    """Keep the faults out of what is read with the header."""
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 150)


class Workers:
    """Runs each task twice, on copies, as a cluster that loses workers may."""

    def __init__(self):
        self.rounds = []

    def __call__(self, function, items):
        self.rounds.append(len(items))
        function(items[0])
        return [self.sent(self.sent(function)(self.sent(item))) for item in items]

    @staticmethod
    def sent(value):
        return pickle.loads(pickle.dumps(value))


def read_in_slices(source, folder, *, rows=3, block=1 << 20, workers=None):
    """Return whether slices took the input, having checked them against one pass."""
    readers, options = (slice_nonemployers, partition_nonemployers), {}
    if source.name == "register":
        readers, options = (slice_register, partition_register), {"need_employment": False}
    options |= {"into": str(folder / "spill"), "partitions": 2}
    with (
        mock.patch.object(slices, "SLICE_ROWS", rows),
        mock.patch.multiple(delimited, BLOCK_BYTES=block, TAIL_BYTES=20),
    ):
        sliced = readers[0](source, workers or Workers(), **options)
    if sliced is None:
        assert not list(folder.glob("spill/*"))
        return False
    whole = readers[1](source, **options)
    for ours, theirs in zip(sliced.parts, whole.parts, strict=True):
        pd.testing.assert_frame_equal(read_partition(ours), read_partition(theirs))
    # Notes come in the order that blocks give rise to them.
    assert sorted(sliced.report.notes) == sorted(whole.report.notes)
    assert replace(sliced.report, notes=[]) == replace(whole.report, notes=[])
    return True


@settings(max_examples=20, deadline=None, derandomize=True)
@given(
    st.lists(
        st.tuples(
            st.sampled_from(["", "C1", '"C\n2"']),
            st.sampled_from(["5", "1.5", '"1,000.25"', "$7"]),
            st.sampled_from(REMARKS),
            st.sampled_from(["", "", "\n"]),
        ),
        min_size=4,
        max_size=10,
    ),
    st.sampled_from(["\n", "\r\n", "\r"]),
    st.sampled_from(["", "\ufeff", "A title\n\n"]),
    st.sampled_from(["", "\n", "\n\x1a", "\n\nSource: us\n"]),
    st.integers(1, 4),
    st.sampled_from([7, 60, 1 << 20]),
)
def test_sound_text_is_read_alike_wherever_it_is_cut(
    tmp_path_factory, rows, newline, start, end, size, block
):
    body = [
        f"E{n},{company},23,GA,{payroll},{remark}{gap}"
        for n, (company, payroll, remark, gap) in enumerate(rows)
    ]
    # The last slice must hold a record of its own.
    body += [f"F{n},,23,GA,1," for n in range(12)]
    folder = tmp_path_factory.mktemp("cut")
    (folder / "data.csv").write_bytes((start + newline.join([HEADER, *body]) + end).encode())
    source = Source("register", str(folder / "data.csv"))
    assert read_in_slices(source, folder, rows=size + 2, block=block)


def test_a_slice_that_began_between_quotes_is_read_again(source, tmp_path):
    text, workers = lines(), Workers()
    text[4] += '"' + "Z,C,23,GA,1,y\na\nb\nc\n" * 10 + '"'
    assert read_in_slices(source("\n".join([HEADER, *text])), tmp_path, rows=12, workers=workers)
    assert len(workers.rounds) > 2


@pytest.mark.parametrize(
    "changes",
    [
        {7: "E7,C,541110,GA,abc,"},
        {7: "E7,C,541110,GA,1"},
        {7: 'E7,C,541110,GA,1,"open'},
        {7: "E7,C,541110,GA,1,\0"},
        {11: "E0,C,541110,GA,1,"},
        {11: "C0,,541110,GA,1,"},
        {0: "E0,C,541110,GA,1.5,", 11: 'E11,C,541110,GA,"1,5",'},
        {n: f"E{n},C,none,GA,1," for n in range(12)},
        {n: f"E{n},C,541110,Z{n},1," for n in range(12)},
        {7: ",,,,dollars,"},
    ],
)
@pytest.mark.usefixtures("short_head")
def test_a_fault_is_left_to_the_one_pass(source, tmp_path, changes):
    text = [changes.get(n, line) for n, line in enumerate(lines())]
    register = source("\n".join([HEADER, *text]))
    assert not read_in_slices(register, tmp_path)
    with pytest.raises(InputError):
        partition_register(register, into=str(tmp_path), partitions=1, need_employment=False)


@pytest.mark.parametrize(
    ("last", "encoding"),
    [("Total,,,,66,", "utf-8"), ('F,C,23,GA,"1,234",', "utf-8"), ("F,Cé,23,GA,1,", "cp1252")],
)
@pytest.mark.usefixtures("short_head")
def test_so_is_a_row_whose_meaning_rests_on_the_whole_file(source, tmp_path, last, encoding):
    text = "\n".join([HEADER, *lines(), last]).encode(encoding)
    assert not read_in_slices(source(text), tmp_path)


def test_a_row_of_units_and_a_filter_are_taken_as_in_one_pass(source, tmp_path):
    text = [HEADER, ",,,,dollars,", *(line + "ab"[n > 8] for n, line in enumerate(lines()))]
    assert read_in_slices(source("\n".join(text), rows={"remark": ("b",)}), tmp_path)
    none = source("\n".join(text), rows={"remark": ("c",)})
    assert not read_in_slices(none, tmp_path / "other")


def test_the_files_of_a_glob_are_cut_or_joined_by_size(tmp_path):
    text, workers = lines(24), Workers()
    for name, own in {"a": text[:2], "b": text[2:4], "c": text[4:16]}.items():
        (tmp_path / f"{name}.data").write_text("\n".join([HEADER, *own]))
    packed = "\n".join([HEADER, *text[16:], "Total,,,,156,"]).replace(",", ";")
    (tmp_path / "d.data").write_bytes(gzip.compress(packed.encode()))
    source = Source("register", f"{tmp_path}/*.data")
    assert read_in_slices(source, tmp_path, rows=4, workers=workers)
    assert workers.rounds[0] == 1 + 3 + 1


@pytest.mark.parametrize("repeated", [False, True])
def test_parquet_is_cut_between_row_groups_and_files(tmp_path, repeated):
    for part, category in enumerate(NONEMPLOYER_CATEGORIES[:2]):
        (folder := tmp_path / "data" / f"category={category}").mkdir(parents=True)
        ids = range(part * (7 - repeated), part * (7 - repeated) + 7)
        table = pd.DataFrame({"company_id": ids, "receipts": [None, *range(6)]})
        table.to_parquet(folder / "part.parquet", row_group_size=2)
    source, workers = Source("nonemployers", str(tmp_path / "data")), Workers()
    assert read_in_slices(source, tmp_path, rows=5, workers=workers) != repeated
    assert workers.rounds[0] == 3
