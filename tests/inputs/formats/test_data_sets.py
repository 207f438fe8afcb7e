from functools import partial
from unittest import mock

import numpy as np
import pandas as pd
import pyreadstat
import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.formats import statistical
from econsurvey.inputs.reader.reading import estimated_rows
from econsurvey.inputs.responses import read_responses
from econsurvey.sources.source import Source

WRITERS = {
    "sas7bdat": pyreadstat.write_sas7bdat,
    "xpt": pyreadstat.write_xport,
    "xpt 5": partial(pyreadstat.write_xport, file_format_version=5),
    "dta": pyreadstat.write_dta,
    "dta 114": partial(pd.DataFrame.to_stata, write_index=False, version=114),
    "dta 118": partial(pd.DataFrame.to_stata, write_index=False, version=118),
    "sav": pyreadstat.write_sav,
    "sav by rows": partial(pyreadstat.write_sav, row_compress=True),
    "zsav": partial(pyreadstat.write_sav, compress=True),
}
MANY = {"id": [f"C{n:020}" for n in range(1000)], "x": np.arange(1000.0)}


@pytest.fixture
def path(tmp_path):
    return tmp_path / "data"


def write(path, form, columns, **options):
    WRITERS[form](pd.DataFrame(columns), path, **options)


def located(path, **options):
    return Source("responses", str(path), columns={"company_id": "id"}, options=options)


def read(path, **options):
    return read_responses(located(path, **options), items=["x"], allow_negative=["x"])


@pytest.mark.parametrize("form", WRITERS)
def test_values_come_through_in_chunks(path, form):
    ids, x = ["007   ", "NA", "Café", "7", "Z"], [0, -0.1, np.nan, 123456789012.34, 1e-3]
    write(path, form, {"ID": ids, "X": x, "NAICS": [541110, np.nan, 23, 23, 23], "STATE": 6})
    with mock.patch.object(statistical, "BLOCK_ROWS", 2):
        table = read(path).table
    assert table["company_id"].tolist() == ["007", "NA", "Café", "7", "Z"]
    np.testing.assert_array_equal(table["x"], x)
    assert table["naics"].dropna().tolist() == ["541110", "23", "23", "23"]
    assert (set(table["state"]), table["row"].tolist()) == ({"CA"}, [1, 2, 3, 4, 5])
    assert estimated_rows(located(path)) == 5


@pytest.mark.parametrize("form", WRITERS)
@pytest.mark.parametrize("lost", [2000, 4001])
def test_a_data_set_cut_short_is_refused(path, form, lost):
    write(path, form, MANY)
    path.write_bytes(path.read_bytes()[:-lost])
    with pytest.raises(InputError, match="cut short"):
        read(path)


def test_a_transport_file_of_two_data_sets_is_refused(path):
    write(path, "xpt 5", MANY)
    path.write_bytes(path.read_bytes() + path.read_bytes()[240:])
    with pytest.raises(InputError, match="several data sets"):
        read(path)


def test_a_transport_file_is_read_as_windows_text_unless_a_code_page_is_set(path):
    write(path, "xpt", {"id": ["Caf?"], "x": [1.0]})
    path.write_bytes(path.read_bytes().replace(b"Caf?", b"Caf\xe8"))
    loaded = read(path)
    assert loaded.table["company_id"].tolist() == ["Cafè"]
    assert "Windows-1252" in loaded.report.notes[0]
    assert read(path, encoding="cp1250").table["company_id"].tolist() == ["Cafč"]
    with pytest.raises(InputError, match="Set `encoding`"):
        read(path, encoding="utf-8")


def test_special_missing_values_are_missing(path):
    write(path, "dta", {"id": list("AB"), "x": [1.5, "a"]}, missing_user_values={"x": ["a"]})
    loaded = read(path)
    assert loaded.table["x"].isna().tolist() == [False, True]
    assert "special missing" in loaded.report.notes[0]


@pytest.mark.parametrize(
    ("form", "one", "dot_a"),
    [
        ("xpt", b"\x41\x10" + bytes(6), b"A" + bytes(7)),
        ("sas7bdat", np.float64(1).tobytes(), bytes(5) + b"\xfd\xff\xff"),
    ],
)
def test_special_missing_values_of_sas_are_missing(path, form, one, dot_a):
    write(path, form, {"id": list("AB"), "x": [1.0, 2.0]})
    path.write_bytes(path.read_bytes().replace(one, dot_a))
    assert read(path).table["x"].isna().tolist() == [True, False]


def test_encoded_text_is_read_by_its_labels(path):
    texts = {"id": ["007", "B"], "naics": ["23", "541110"], "state": ["GA", "RI"], "x": ["5", "9"]}
    labels = {name: dict(enumerate(values, 1)) for name, values in texts.items()}
    write(path, "dta", {name: [1, 2] for name in texts}, variable_value_labels=labels)
    assert read(path).table[["company_id", "naics", "state", "x"]].to_numpy().tolist() == [
        ["007", "23", "GA", 5],
        ["B", "541110", "RI", 9],
    ]
    assert read(path, value_labels=False).table["state"].tolist() == ["AL", "AK"]


def test_the_titles_of_ids_and_industries_are_not_their_codes(path):
    labels = {"id": {70: "Acme"}, "naics": {541110: "Offices of lawyers"}}
    write(path, "dta", {"id": [70], "naics": [541110], "x": [1]}, variable_value_labels=labels)
    assert read(path).table[["company_id", "naics"]].to_numpy().tolist() == [["70", "541110"]]


def test_a_labelled_code_among_amounts_is_not_an_amount(path):
    labels = {"x": {999999: "Refused"}}
    write(path, "dta", {"id": list("AB"), "x": [5, 999999]}, variable_value_labels=labels)
    with pytest.raises(InputError, match="row 2, column 'x': it is not a number"):
        read(path)


@pytest.mark.parametrize(
    ("form", "zeros"), [("sas7bdat", "Z5."), ("xpt", "Z5."), ("dta", "%05.0f")]
)
def test_ids_have_the_zeros_of_their_format(path, form, zeros):
    write(path, form, {"id": [7.0, 123456.0], "x": 1.0}, variable_format={"id": zeros})
    assert read(path).table["company_id"].tolist() == ["00007", "123456"]


def test_an_id_too_long_for_statas_float_is_refused(path):
    write(path, "dta 118", {"id": np.float32([7, 123456789]), "x": 1.0})
    with pytest.raises(InputError, match="row 2, column 'id': the id is stored in a number too"):
        read(path)


def test_what_spss_declares_missing_is_no_amount(path):
    write(
        path,
        "sav",
        {"id": [7.0, 8, 9], "x": [-9.0, 99998, 5], "status": [1.0, 2, 1]},
        missing_ranges={"x": [-9, {"lo": 99990, "hi": 99999}]},
        variable_value_labels={"x": {-9: "Refused"}, "status": {1: "Respondent", 2: "Duplicate"}},
        variable_format={"id": "N3"},
    )
    loaded = read(path)
    assert loaded.table.fillna({"x": 0.5})[["company_id", "x", "status"]].to_numpy().tolist() == [
        ["007", 0.5, "respondent"],
        ["008", 0.5, "duplicate"],
        ["009", 5, "respondent"],
    ]
    assert any("declares missing" in note for note in loaded.report.notes)


def test_an_spss_file_need_not_state_its_rows(path):
    write(path, "sav by rows", MANY)
    content = path.read_bytes()
    path.write_bytes(content[:80] + b"\xff" * 4 + content[84:])
    assert read(path).table["x"].tolist() == MANY["x"].tolist()
