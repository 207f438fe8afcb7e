import json

import numpy as np
import pandas as pd
import pytest

from econsurvey.acs.pums.codes import percent_with
from econsurvey.acs.pums.errors import tabulate, weight_columns
from econsurvey.acs.pums.files import read_extract
from econsurvey.errors import InputError, MethodError

REPLICATES = np.random.default_rng(3).choice([6, 20, 34], (4, 80))


def records(weight="WGTP", stem=None, **variables):
    frame = pd.DataFrame(REPLICATES, columns=weight_columns(stem or weight)[1:])
    return frame.assign(**{weight: 20}, **variables)


@pytest.fixture
def read(tmp_path):
    def from_frame(frame, *, save=lambda f, path: f.to_csv(path, index=False), **options):
        save(frame, tmp_path / "pums.xlsx")
        return read_extract(tmp_path / "pums.xlsx", **{"weight": "WGTP"} | options)

    return from_frame


def as_api_reply(frame, path):
    path.write_text(json.dumps([list(frame), *json.loads(frame.to_json(orient="values"))]))


@pytest.mark.parametrize(
    "save",
    [
        lambda frame, path: frame.to_csv(path),
        lambda frame, path: frame.to_csv(path, sep=";", decimal=",", na_rep="NA"),
        lambda frame, path: frame.to_csv(path, na_rep="nan", compression="zip"),
        lambda frame, path: frame.to_excel(path, index=False, startrow=2),
        lambda frame, path: frame.to_stata(path),
        lambda frame, path: frame.to_parquet(path),
        as_api_reply,
    ],
)
def test_any_format_gives_the_same_records(read, save):
    frame = records(TEN=[1, 2, 3, None], HINCP=[10.5, 20, 30, None])
    found = read(frame, save=save, numbers=["HINCP"], codes=["TEN"]).records
    expected = frame.assign(TEN=["1", "2", "3", ""])[found.columns]
    pd.testing.assert_frame_equal(found, expected, check_dtype=False)


@pytest.mark.parametrize(
    ("name", "code"),
    [("HINCP", -60000), ("WAGP", -1), ("JWMNP", 0), ("INCTOT", 9999999), ("X", "bbb"), ("X", "NA")],
)
def test_numbers_that_do_not_apply_are_blank_and_named(read, name, code):
    extract = read(records(**{name: [10, 20, 30, code]}), numbers=[name])
    assert extract.records[name].mean() == 20
    assert f"In {name}, {code} is read as blank (1 record)." in extract.notes


@pytest.mark.parametrize(
    ("name", "given", "expected"),
    [
        ("TEN", ["1", "01", "2.0", "b"], ["01", "01", "2", ""]),
        ("TEN", ["1", "2", "0", "0"], ["1", "2", "", ""]),
        ("TEN", ["1", "0", "0", ""], ["1", "0", "0", ""]),
        ("X", ["a", "b", "N", "NA"], ["a", "b", "N", ""]),
        ("X", ["1e+05", "0", "00", "5"], ["100000", "00", "00", "5"]),
    ],
)
def test_codes(read, name, given, expected):
    assert read(records(**{name: given}), codes=[name]).records[name].tolist() == expected


def test_an_unknown_code_is_named_and_can_be_declared(read):
    frame = records(X=[10, 20, 30, 99999], WAGP=[-1, 1, 2, 3])
    assert "99999 counts as data" in read(frame, numbers=["X"]).notes[0]
    found = read(frame, numbers=["X", "WAGP"], missing={"X": ["99999"], "WAGP": []}).records
    assert (found["X"].mean(), found["WAGP"].sum()) == (20, 5)


def test_a_code_that_no_record_has_is_named():
    values, notes = percent_with(pd.Series(["01", "2", ""], name="TEN"), ["1", "7"])
    np.testing.assert_array_equal(values, [100, 0, np.nan])
    assert notes == ["No record has TEN=7; its codes are 01, 2."]


@pytest.mark.parametrize(("weight", "stem"), [("PERWT", "REPWTP"), ("HHWT", "REPWT")])
def test_ipums_weights(read, weight, stem):
    frame = records(weight, stem, **{stem: 1})
    expected = tabulate(records(), weight="WGTP")
    for given in (frame, read(frame, weight=weight).records):
        pd.testing.assert_frame_equal(tabulate(given, weight=weight), expected)
    with pytest.raises(MethodError, match="do not belong together"):
        tabulate(frame, weight=stem)


def test_a_weight_somewhat_off_its_replicates_is_noted():
    assert "adds up to 100" in tabulate(records().assign(WGTP=25), weight="WGTP")["note"][0]


def test_a_household_counts_once(read):
    people = records("HHWT", "REPWT", SERIAL=[1, 1, 2, 2], PERNUM=[1, 2, 1, 2])
    extract = read(people, weight="HHWT")
    assert extract.records["HHWT"].sum() == 40
    assert "2 records with PERNUM above 1" in extract.notes[0]
    assert "repeat a SERIAL" in read(people.drop(columns="PERNUM"), weight="HHWT").notes[0]
    with pytest.raises(InputError, match="lack their first person"):
        read(people[1:], weight="HHWT")


def test_a_row_of_sums_is_set_aside(read):
    extract = read(pd.concat([records(), records().sum().to_frame().T]))
    assert extract.records["WGTP"].sum() == 80
    assert "Row 6 holds the sums" in extract.notes[0]


def test_copies_of_a_column_must_agree(read):
    frame = records(SEX=[1, 2, 1, 2])
    assert len(read(pd.concat([frame, frame["SEX"]], axis=1), codes=["SEX"]).records) == 4
    with pytest.raises(InputError, match="appears twice"):
        read(pd.concat([frame, frame["SEX"] + 1], axis=1), codes=["SEX"])


def test_a_spreadsheet_error_is_no_code(read):
    with pytest.raises(InputError, match="row 3, column 'TEN'"):
        read(records(TEN=[1, "#REF!", 2, 3]), codes=["TEN"])
