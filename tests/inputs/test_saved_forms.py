"""Files as people and programs save them give the clean table, or name the cause."""

import io
from decimal import Decimal

import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from econsurvey.errors import InputError
from econsurvey.inputs.concordance import read_concordance
from econsurvey.inputs.formats import delimited
from econsurvey.inputs.nonemployers import read_admin_updates, read_nonemployers
from econsurvey.inputs.overrides import read_overrides
from econsurvey.inputs.register import read_register
from econsurvey.inputs.responses import read_responses
from econsurvey.inputs.tables import read_industry_map
from econsurvey.methods.frame.written_codes import untitled_code
from econsurvey.methods.id_spelling import differ_by_zeros


@pytest.fixture
def responses(source):
    return lambda content: read_responses(source(content, name="responses"), items=["x"])


@pytest.fixture
def register(source):
    def read(*rows):
        lines = [f"{n},{row},5" for n, row in enumerate(rows)]
        text = "\n".join(["establishment_id,naics,state,country,payroll", *lines])
        return read_register(source(text), need_employment=False).table

    return read


@pytest.mark.parametrize(
    "content",
    [
        '"company_id"\t"x"\n"1"\t"A"\t1500\n"2"\t"B"\t20\n',
        '"company_id" "x"\n"4" "A" 1500\n"9" "B" 20\n',
        '"company_id","x"\n"1","A",1500\n"2","B",20\n',
        "company_id;x\n1;A;1500\n2;B;20\n",
        'company_id,x\nA,"1,500"\nB,20\n',
        "company_id,x,Memo,memo\nA,1500,,\nB,20,,\n",
        "line,company_id,x\n1,A,1500\n2, ,\n3,B,20\n4,,\n",
        "company_id,x\n,(USD)\nA,1500\nB,20\n",
        "```csv\ncompany_id,x\nA,1500\nB,20\n```\n",
        'company_id,x,memo\nA,1500,"Rang twice.\nLate, short, and unsigned"\nB,20,\n',
    ],
)
def test_each_form_gives_the_clean_table(responses, content):
    table = responses(content).table
    assert table[["company_id", "x"]].to_numpy().tolist() == [["A", 1500], ["B", 20]]


@pytest.mark.parametrize(
    ("content", "fault"),
    [
        ("company_id,x\nA,1.200\nB,950\n", "row 2.*thousands separator"),
        ('company_id,x\nA,"1,234"\nB,2500\n', "row 2.*thousands separator"),
        ("company_id,x\n1,1,200\n2,3,400\n", "one more field than the header, as row names"),
        ('company_id,x,memo\nA,1,\nB,2,"Big\nC,3,\nD,4,pipe 3"\n', "row 3: .*look like records"),
        ('memo,company_id,x\n"Big,A,1\npipe 3",B,2\n', "row 2: .*look like records"),
        ("company_id,x,state,STATE\nA,1,OH,TX\n", "repeats a name, in columns 3, 4"),
        ("company_id,x\n,$000\nA,1\n", "row 2: it is a row of units"),
        ("company_id,x,naics\nA,1,Law\nB,1,Law\nC,1,Food\n", "no row has a usable NAICS code"),
    ],
)
def test_what_is_in_doubt_is_refused_by_its_cause(responses, content, fault):
    with pytest.raises(InputError, match=fault):
        responses(content)


def test_stray_quotes_are_seen_in_a_file_without_numbers(source):
    text = 'company_id,category,name\nA,new_ein,"Al\nB,new_ein,6"\n'
    with pytest.raises(InputError, match="look like records"):
        read_nonemployers(source(text, name="nonemployers"))


def test_a_header_may_be_longer_than_the_first_read(responses, monkeypatch):
    monkeypatch.setattr(delimited, "_HEAD_BYTES", 64)
    content = "Title\ncompany_id" + ",question" * 50 + ",x\nA" + "," * 51 + "7\n"
    assert responses(content).table["x"].tolist() == [7]
    monkeypatch.setattr(delimited, "LONGEST_RECORD", 200)
    with pytest.raises(InputError, match="row 2: the row is longer than the limit"):
        responses(content)


def test_decimal_ids_and_codes_are_their_digits(responses):
    def stored(*values):
        return pa.array(map(Decimal, values), pa.decimal128(38, 10))

    columns = {"company_id": stored("100", "0", "7.50"), "state": stored(6, 6, 10), "x": [1, 2, 3]}
    pq.write_table(pa.table(columns), buffer := io.BytesIO())
    table = responses(buffer.getvalue()).table
    assert table["company_id"].tolist() == ["100", "0", "7.5"]
    assert table["state"].tolist() == ["CA", "CA", "DE"]


@pytest.mark.parametrize(
    ("text", "code"),
    [
        ("236220 - Commercial building", "236220"),
        ("236220-Building", "236220"),
        ("[2362] Building", "2362"),
        ("NAICS 23", "23"),
        ("31\u201333: Manufacturing", "31-33"),
        ("Retail trade (44-45)", "44-45"),
        ("Building - 236220", "236220"),
        *((same, same) for same in ("236220 Total", "236220, 541110", "23M", "99 Unknown")),
        *((same, same) for same in ("236220 Building; 541110 Law", "236220.5", "54-11")),
    ],
)
def test_a_title_is_dropped_only_from_one_certain_code(text, code):
    assert untitled_code(text) == code


def test_every_input_drops_the_titles_of_its_codes(source, register):
    assert register("236220 Building,OH,")["naics"].tolist() == ["236220"]
    pairs = source("from_code,to_code\n236220 Old,236210 New\n", name="concordance")
    assert read_concordance(pairs).table["to_code"].tolist() == ["236210"]
    own = read_industry_map(source("naics,industry\n321 Wood,31 hard\n", name="industries"))
    assert own.table[["naics", "industry"]].to_numpy().tolist() == [["321", "31 hard"]]
    recoding = "company_id,action,value,reason\nA,industry,236220 - Building,Miscoded\n"
    assert read_overrides(source(recoding, name="overrides")).table["value"].tolist() == ["236220"]


def test_only_a_known_country_takes_a_row_in_a_state_off_the_frame(register):
    home = ["NULL", "n/a", "NA", "-", "United States (US)", "US - United States"]
    abroad = ["WA,Australia", "WA,036", "CO,Colombia (CO)", "NL,México", ",NA", "Bayern,Germania"]
    table = register(*(f"23,OH,{c}" for c in home), *(f"23,{place}" for place in abroad))
    assert table["foreign"].tolist() == [False] * len(home) + [True] * len(abroad)
    assert register("23,,Puerto Rico (PR)")["state"].tolist() == ["PR"]
    with pytest.raises(InputError, match=r"rows 2, 3, column 'country'.*unknown") as caught:
        register("23,OH,Untied States", "23,OH,1")
    assert caught.value.problems[0].examples == ("Untied States", "1")


def test_ids_that_match_only_if_respelt_are_found():
    known = pd.Series(["987654321", "1234567", "XY9", "4-51", "00-77", "55", "007"])
    respelt = ["98-7654321", "1,234,567", "xy9", "XY 9", "451", "4.51", "77", "55.000000"]
    others = ["XY9", "45-1", "007", "7", "Z"]
    found = differ_by_zeros(pd.Series([*respelt, *others]), known)
    assert found.tolist() == [True] * len(respelt) + [False] * len(others)


def test_a_failed_look_up_is_not_a_poststratum(source):
    with pytest.raises(InputError, match=r"row 3, column 'poststratum'.*spreadsheet's error"):
        read_admin_updates(source("company_id,poststratum\nA,1\nB,#N/A\n", name="admin_updates"))
