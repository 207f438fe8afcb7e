"""Cells and rows that look like data and are not."""

import pandas as pd
import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.register import read_register
from econsurvey.inputs.responses import read_responses
from econsurvey.inputs.sample import read_sample
from econsurvey.methods.id_spelling import differ_by_zeros

HEADER = "establishment_id,company_id,naics,state,payroll,employment\n"


@pytest.fixture
def read(source):
    return lambda rows, **options: read_register(
        source(HEADER + rows, options=options), need_employment=False
    )


def test_sass_missing_company_does_not_make_one_company_of_all_single_units(read):
    table = read("1,.,23,OH,5,1\n2,.,23,OH,6,1\n3,7.5,23,OH,7,1\n").table
    assert table["company_id"].tolist() == ["1", "2", "7.5"]


@pytest.mark.parametrize("word", ["NA", "NULL", "\\N", "0"])
def test_a_word_for_no_company_is_noted_and_can_be_set(read, word):
    rows = f"1,{word},23,OH,5,1\n2,{word},{word},OH,6,{word}\n3,A,23,OH,7,1\n"
    kept = read(rows)
    assert kept.table["company_id"].tolist() == [word, word, "A"]
    assert any(note.startswith("2 rows with a company such as NA") for note in kept.report.notes)
    table = read(rows, missing=word).table
    assert table["company_id"].tolist() == ["1", "2", "A"]
    assert table.isna().sum()[["naics", "employment"]].tolist() == [1, 1]


@pytest.mark.parametrize("word", ["NA", "NULL", "\\N"])
def test_a_programs_word_for_no_number_is_missing_not_zero(source, word):
    loaded = read_responses(source(f"company_id,x\nNA,{word}\nB,2.5\n"), items=["x"])
    assert loaded.table["company_id"].tolist() == ["NA", "B"]
    assert loaded.table["x"].fillna(-1).tolist() == [-1, 2.5]
    assert f"data.csv: In 'x', {word} is a missing value." in loaded.report.notes


def test_a_failed_look_up_is_not_a_company(read):
    with pytest.raises(InputError, match=r"rows 2.*3, column 'company_id'.*spreadsheet's error"):
        read("1,#N/A,23,OH,5,1\n2,#REF!,23,OH,6,1\n3,#12,23,OH,7,1\n")


@pytest.mark.parametrize("start", ["Subtotal,,", "OH Total,,", "Sub-total OH,,all", "OH,,Total"])
def test_a_subtotal_is_not_counted_as_an_establishment(read, start):
    rows = "1,,23,OH,5,1\n2,,23,OH,6,1\n{},OH,11,2\n3,,23,TX,7,1\n"
    with pytest.raises(InputError, match=r"row 4.*labelled as a subtotal"):
        read(rows.format(start))
    assert len(read(rows.format("Total,,23")).table) == 4


def test_ids_that_went_through_a_float_do_not_pass_for_strangers():
    ids, known = pd.Series(["1001", "1002", "7.0"]), pd.Series(["1001.0", "1002", "7.0", "7"])
    assert differ_by_zeros(ids, known).tolist() == [True, False, False]
    marked = pd.Series(["'1002", "7\u200b", "O'Hara"])
    assert differ_by_zeros(marked, known).tolist() == [True, True, False]


def test_a_strata_subtotal_is_not_a_sampled_company(source):
    rows = "company_id,stratum,weight,payroll\nA,1,2,1\nB,1,2,1\nTotal,1,{},2\nC,2,2,1\n"
    with pytest.raises(InputError, match=r"row 4.*is a subtotal"):
        read_sample(source(rows.format(4)))
    assert len(read_sample(source(rows.format(2))).table) == 4


def test_ids_that_sas_rounded_do_not_merge_companies(read):
    with pytest.raises(InputError, match=r"rows 2, 3, column 'company_id'.*scientific"):
        read("1,1.23457E11,23,OH,5,1\n2,1.23457E11,23,OH,6,1\n3,1E11,23,OH,7,1\n")


def test_partial_codes_may_be_filled_out(read):
    table = read("1,,541---,OH,5,1\n2,,5411//,OH,6,1\n3,,31-33,OH,7,1\n").table
    assert table["naics"].tolist() == ["541", "5411", "31-33"]
