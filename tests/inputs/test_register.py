import dataclasses
import json

import numpy as np
import pandas as pd
import pytest

from econsurvey.errors import InputError, SettingsError, StoreError
from econsurvey.inputs.formats import delimited
from econsurvey.inputs.reader import unique
from econsurvey.inputs.reader.partitions import read_partition
from econsurvey.inputs.register import partition_register, preflight_register, read_register
from econsurvey.methods.draws import id_keys
from econsurvey.sources.source import Source

HEADER = "establishment_id,company_id,naics,state,payroll"


def read(source, need_employment=False, **options):
    return read_register(source, need_employment=need_employment, **options)


def refusal(source, **options):
    with pytest.raises(InputError) as caught:
        read(source, **options)
    return caught.value


def places(error):
    return [(problem.column, problem.rows) for problem in error.problems]


def listed(values):
    return values.astype("str").fillna("-").tolist()


def test_values_are_understood(source):
    loaded = read(
        source(
            f"{HEADER},Employment,ownership,country,extra\n"
            "007, NA ,541110.0,georgia,10,1,Private,U.S.A.,a\n"
            "7,,,06,0,,FEDERAL,,b\n"
            "8,NA,n/a,Ontario,5.5,3,,Canada,c\n"
            "9, ,31-33,,1,0,,PR,d\n"
        )
    )
    table = loaded.table
    assert listed(table["establishment_id"]) == ["007", "7", "8", "9"]
    assert listed(table["company_id"]) == ["NA", "7", "NA", "9"]
    assert listed(table["naics"]) == ["541110", "-", "n/a", "31-33"]
    assert listed(table["state"]) == ["GA", "CA", "-", "PR"]
    np.testing.assert_array_equal(table["employment"], [1, np.nan, 3, 0])
    assert table["government"].tolist() == [False, True, False, False]
    assert table["foreign"].tolist() == [False, False, True, False]
    report = json.loads(json.dumps(dataclasses.asdict(loaded.report)))
    assert (report["files"], report["rows"], report["ignored"]) == (["data.csv"], 4, ["extra"])
    assert report["columns"]["employment"] == "Employment"
    assert [note.split()[0] for note in report["notes"]] == ["2", "2", "1", "1", "1", "1"]


@pytest.mark.parametrize("block", [30, 1 << 20])
def test_every_problem_is_raised_at_once_without_ids(source, monkeypatch, block):
    monkeypatch.setattr(delimited, "BLOCK_BYTES", block)
    text = (
        "establishment_id,company_id,naics,state,pay,employment,ownership\n"
        "SECRET1,C,23,GA,abc,1,\n\n"
        "SECRET2,C,23,XX,-1,-1,\n"
        "SECRET1,C,23,,,1,coop\n"
        ",C,23,GA,1,1,\n"
        ",C,23,GA,1,1,\n"
        "C,,23,GA,1,1,\n"
    )
    error = refusal(source(text, columns={"payroll": "pay"}))
    assert sorted(places(error)) == [
        ("company_id", (8,)),
        ("employment", (4,)),
        ("establishment_id", (2, 5)),
        ("establishment_id", (6, 7)),
        ("ownership", (5,)),
        ("pay", (2,)),
        ("pay", (4,)),
        ("pay", (5,)),
        ("state", (4,)),
        ("state", (5,)),
    ]
    assert "SECRET" not in error.details()
    assert "abc" in error.details()
    assert "abc" not in str(error)


def test_a_missing_column_shows_the_line_to_add(source):
    register = source("establishment_id,naics,state,annual_payroll\n1,23,XX,5\n")
    with pytest.raises(InputError, match=r'\[columns.register\].*payroll = "annual_payroll"'):
        preflight_register(register, need_employment=False)
    assert places(refusal(register)) == [("payroll", ()), ("state", (2,))]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"columns": {"ownership": "owner"}}, "no column 'owner'"),
        ({"columns": {"payrol": "payroll"}}, "Did you mean 'payroll'"),
        ({"rows": {"year": ("2021",)}}, r"no column 'year'.*\[rows.register\]"),
        ({"rows": {"state": ("RI",)}}, "passes the filter"),
    ],
)
def test_settings_that_do_not_fit_the_file(source, options, message):
    with pytest.raises(InputError, match=message):
        read(source(f"{HEADER}\n1,A,23,GA,5\n", **options))


def test_filtered_rows_are_counted_and_never_checked(source):
    text = f"year,{HEADER}\n2020,1,A,23,XX,junk\n2021,1,A,23,GA,5\n"
    options = {"rows": {"year": ("2021",)}, "columns": {"employment": "payroll"}}
    loaded = read(source(text, **options))
    assert (loaded.report.rows, loaded.report.filtered_out) == (1, 1)
    assert loaded.table["employment"].tolist() == loaded.table["payroll"].tolist() == [5]
    assert places(refusal(source(f"{text}2021,2,A,23,XX,5\n", **options))) == [("state", (4,))]


def test_options_keep_rows_for_the_frame_to_count(source):
    register = source(f"{HEADER},ownership\n1,A,23,XX,,1\n2,A,23,GA,-5,5\n")
    options = {"exclude_unknown_state": True, "exclude_invalid_payroll": True}
    table = read(register, government=["1"], private=["5"], **options).table
    assert listed(table["state"]) == ["-", "GA"]
    np.testing.assert_array_equal(table["payroll"], [np.nan, -5])
    assert table["government"].tolist() == [True, False]
    with pytest.raises(SettingsError, match="both list 'public'"):
        read(register, private=["Public"])


@pytest.mark.parametrize("text", [f"{HEADER}\n1,,23,GA,5\n", f"{HEADER},employment\n1,,23,GA,5,\n"])
def test_employment_is_required_only_when_needed(source, text):
    assert read(source(text)).table["employment"].isna().all()
    assert places(refusal(source(text), need_employment=True)) == [("employment", ())]


def test_files_of_a_glob_share_their_ids_and_columns(source, tmp_path):
    source(f"{HEADER}\n1,A,23,GA,5\n", file="a.csv")
    source("state,payroll,naics,establishment_id\nRI,1,23,2\nRI,1,23,1\n", file="b.csv")
    error = refusal(Source("register", f"{tmp_path}/*.csv", base=str(tmp_path)))
    assert [(p.file, p.column, p.rows) for p in error.problems] == [
        ("a.csv", "establishment_id", (2,)),
        ("b.csv", "company_id", ()),
        ("b.csv", "establishment_id", (3,)),
    ]


def test_equal_keys_of_different_ids_are_not_repeats(source, monkeypatch):
    monkeypatch.setattr(unique, "id_keys", lambda ids: np.zeros(len(ids), np.uint64))
    assert len(read(source(f"{HEADER}\n1,A,23,GA,5\n2,,23,GA,5\n")).table) == 2


@pytest.mark.parametrize(("partitions", "into"), [(1, "{}/a [1]"), (4, "memory://{}"), (64, "{}")])
def test_partitions_hold_the_same_rows_by_key_range(
    source, tmp_path, monkeypatch, partitions, into
):
    lines = [f"E{n},C{n % 20},{230 + n // 9},{('GA', 'RI')[n > 70]},{n}\n" for n in range(100)]
    register = source(f"{HEADER}\n{''.join(lines)}")
    whole = read(register)
    monkeypatch.setattr(delimited, "BLOCK_BYTES", 500)
    split = partition_register(
        register, into=into.format(tmp_path), partitions=partitions, need_employment=False
    )
    assert split.report == whole.report
    home = np.array([int(k) * partitions >> 64 for k in id_keys(whole.table["company_id"])])
    assert len(split.parts) == partitions
    for number, paths in enumerate(split.parts):
        expected = whole.table[home == number].reset_index(drop=True)
        for name in ("naics", "state"):
            expected[name] = expected[name].cat.remove_unused_categories()
        pd.testing.assert_frame_equal(read_partition(paths), expected)


def test_a_refusal_leaves_no_partitions(source, tmp_path):
    register = source(f"{HEADER}\n1,A,23,GA,5\n1,A,23,GA,5\n")
    with pytest.raises(InputError, match="repeated"):
        partition_register(register, into=f"{tmp_path}/out", partitions=2, need_employment=False)
    assert not list((tmp_path / "out").iterdir())
    with pytest.raises(StoreError, match="cannot be written"):
        partition_register(register, into=register.pattern, partitions=2, need_employment=False)


def test_public_registers(public_data):
    facilities = Source(
        "register",
        str(public_data / "register" / "ghgrp_facilities_2019_2022.csv.gz"),
        columns={"payroll": "emissions_total"},
        rows={"year": ("2021",)},
    )
    table = read(facilities).table
    assert (len(table), table["company_id"].nunique()) == (6521, 2239)
    assert round(table["payroll"].sum()) == 2_524_453_615
    loans = Source("register", f"{public_data}/register/ppp_*", columns={"payroll": "loan_amount"})
    assert (
        read(loans, exclude_unknown_state=True, exclude_invalid_payroll=True).report.rows == 115_372
    )
