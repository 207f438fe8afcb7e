import io

import pandas as pd
import pytest
from click.testing import CliRunner

from econsurvey.acs.pums.errors import weight_columns
from econsurvey_cli.acs.output import number
from econsurvey_cli.main import cli

DESIGN = "--design-factor 1.5 --sample-percent 1"


@pytest.fixture
def acs(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_text(
        "GEO_ID,NAME,B1_001E,B1_001M,B1_002E,B1_002M\n"
        '01,A,100,10,1,1\n02,B,200,10,2,1\n03,C,"250,000+",***,3,1\n04,D,105,10,4,1\n'
    )
    people = pd.DataFrame([[10] + [13] * 80, [30] * 81, [5] * 81], columns=weight_columns("PWGTP"))
    people.assign(ST=["01", "01", "02"], SEX=[1, 2, 2], WAGP=[100, 200, None]).to_csv("p.csv")
    return lambda line: CliRunner().invoke(cli, ["acs", *line.split()], catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "status", "words"),
    [
        ("se 1,000 --year 2005", 0, "606.061"),
        ("se 1,234 ±329", 0, "error: 200 "),
        ("se -555555555", 0, "0 (controlled"),
        ("se --bounds 500 300 800 --year 2004", 0, "181.818"),
        ("sum 1,234 ± 30 -12+/-40 5 fixed", 0, "±50, from 1,177 to 1,277"),
        ("sum 250001 -333333333 1 2", 0, "Sum: not available"),
        ("difference -5 30 -8 40 --se", 0, "Difference: 3\nStandard error: 50"),
        ("difference 9 49.5 1 65.8 --periods 2005 2006", 0, "Standard error: 50\n"),
        ("proportion 900 20 1000 80 --se", 0, "0.0747262 (ratio formula"),
        ("percent 100 30 300 40 over 1000 80 --se", 0, "40%\nStandard error: 3.84187"),
        ("ratio 2500 100 1000 30 --se", 0, "Standard error: 0.125"),
        ("ratio 1 1 0 1", 0, "not available (the denominator is 0)"),
        ("product 1000 80 .4 .02 --se", 0, "37.7359"),
        ("test 1060 30 1000 40 --se", 0, "not significantly different at 90%"),
        ("test 1060 30 1000 40 --se --periods 2005-2007 2006-2008", 0, "significantly higher"),
        ("test 1000 ***** 1060 30 --se --confidence 95", 0, "significantly lower"),
        ("test 1060 30 1000 fixed --se --confidence 99", 0, "not significantly"),
        ("test 1060 30 1000 **", 0, "No test is possible"),
        ("test 1 fixed 2 *****", 0, "no sampling error"),
        (f"pums total 10,000 1,000,000 {DESIGN}", 0, "1,485"),
        (f"pums percent 20 50000 {DESIGN}", 0, "2.66983"),
        ("pums replicates p.csv --by st", 0, "all replicates agree"),
        ("read t.csv", 0, "top-coded"),
        ("pairs t.csv --variable B1_001", 0, "2 significantly different, 1 not, 3 with no test"),
        ("pairs t.csv --geography 01 --variable B1_*", 0, "may be correlated"),
        ("pairs t.csv", 1, "Choose one with --variable"),
        ("read absent.csv", 1, "absent.csv"),
        ("read t.csv --to t.csv", 2, "being read"),
        ("sum 1 -2", 1, "not a margin"),
        ("sum 1 2 3", 2, "with its margin"),
        ("sum 1 2 --yaer 2005", 2, "No such option"),
        ("test 1 2 3 p.csv t.csv", 2, "in quotes"),
        ("test 1 2 3 4 --periods 2007 2006-2008", 1, "same length"),
        ("percent 5 1 3 1", 1, "ratio"),
        ("pums replicates p.csv --percent SEX", 2, "VARIABLE=CODE"),
        ("sum 0 12 0 9", 0, "a margin of ±12."),
        ("sum 0 12 0 9 --largest-zero", 0, "±12, from"),
        ("ratio 0 12 0 9 over 1 fixed --largest-zero", 0, "±12, from"),
        ("percent 200 66 601 198", 0, "may be far too small"),
        ("pums replicates p.csv --percent SEX=3 --to -", 0, "; No record has SEX=3"),
        ("pums replicates p.csv --mean WAGP --missing 200", 0, "200 is read as blank"),
        ("read t.csv --encoding none", 2, "--encoding"),
    ],
)
def test_answers(acs, line, status, words):
    result = acs(line)
    assert words in result.output
    assert result.exit_code == status


@pytest.mark.parametrize(
    ("options", "estimate", "se"),
    [
        ("", 45, 6),
        ("--total WAGP", 7000, 600),
        ("--mean wagp", 175, 2 * (175 - 7300 / 43)),
        ("--percent SEX=01", 1000 / 45, 2 * (1300 / 48 - 1000 / 45)),
    ],
)
def test_pums_as_csv(acs, options, estimate, se):
    table = pd.read_csv(io.StringIO(acs(f"pums replicates p.csv {options} --to -").stdout))
    assert table.loc[0, ["estimate", "se"]].tolist() == pytest.approx([estimate, se])


@pytest.mark.parametrize(("name", "load"), [("o.parquet", pd.read_parquet), ("o.xlsx", None)])
def test_written_pairs_keep_ids_and_verdicts(acs, name, load):
    acs(f"pairs t.csv --variable B1_001 --significant-only --to {name}")
    table = load(name) if load else pd.read_excel(name, dtype=object)
    assert table[["first_id", "second_id", "verdict"]].to_numpy().tolist() == [
        ["01", "02", "first is lower"],
        ["02", "04", "first is higher"],
    ]


def test_display_rounds_halves_away_from_zero():
    shown = map(number, [1234566.5, -1234566.5, 0.1234565, 1e-7, -0.0, 1000])
    assert list(shown) == ["1,234,567", "-1,234,567", "0.123457", "0.0000001", "0", "1,000"]
