import pytest
from click.testing import CliRunner

from econsurvey_cli.main import cli as commands


def run(line):
    return CliRunner().invoke(commands, ["compare", *line.split()], catch_exceptions=False)


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        (
            "--prior $106,843 --prior-rse 1.5% --current 107,989 --current-rse 1.4",
            [
                "Current - prior 1,146 2,203 3,525 -2,379 4,671",
                "Percent change 1.07 2.07 3.32 -2.25 4.39",
                "1.6 standard errors (89.04%",
                "increase from 106,843 (prior) to 107,989 (current) is not statistically",
            ],
        ),
        (
            "--current 163069 --current-rse 1.7 --prior 172481 --prior-se 1,724.81",
            ["-9,412 3,265", "decrease from 172,481 (prior) to 163,069 (current) is statistically"],
        ),
        ("--current 4,687 --current-rse 1.3", ["Estimate 4,687.0 60.9 97.5 4,589.5 4,784.5"]),
        ("--current -$1,000 --current-se 100 --confidence 95", ["196 -1,196 -804", "1.96 stand"]),
        (
            "--percent-change \N{MINUS SIGN}17.8% --percent-change-se 5.5",
            ["-17.80 5.50 8.80 -26.60 -9.00", "decrease is statistically"],
        ),
        ("--percent-change 11 --percent-change-se 5.5 --multiplier 2", ["is not statistically"]),
        ("--current 5 --current-se 0 --prior 0 --prior-se 0", ["no percent change", "Neither"]),
        ("--current 70 --current-se 0 --prior 100 --prior-se 20", ["is not stat", "other verdict"]),
    ],
)
def test_answers(line, expected):
    result = run(line)
    assert result.exit_code == 0
    assert [part for part in expected if part not in " ".join(result.stdout.split())] == []


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("107989 1.4 106843 1.5", "unexpected extra"),
        ("--prior 5 --prior-se 1", "Give --current"),
        ("--current 5 --current-se 1 --current 6", "more than once"),
        ("--current 5", "exactly one"),
        ("--current 5 --current-se 1 --current-rse 1", "exactly one"),
        ("--current 5 --current-se 1 --prior-se 1", "not --prior itself"),
        ("--current 0 --current-rse 1", "no RSE"),
        ("--current 5 --current-rse 1,4", "not a figure"),
        ("--current 07,989 --current-rse 1", "not a figure"),  # "$107,989" after the shell
        ("--current 07989 --current-rse 1", "not a figure"),
        ("--current nan --current-rse 1", "not a figure"),
        ("--current 5 --current-se 1%", "takes an amount"),
        ("--current 5 --current-rse $1", "takes a percent"),
        ("--current 5 --current-rse -1", "negative"),
        ("--current 5 --current-se 1 --multiplier 90", "use --confidence"),
        ("--current 5 --current-se 1 --multiplier 2 --confidence 95", "not both"),
        ("--current 5 --current-se 1 --confidence 0.9", "in percent"),
        ("--percent-change 3", "go together"),
        ("--percent-change 3 --percent-change-se 1 --prior 0", "not both"),
    ],
)
def test_refusals(line, message):
    result = run(line)
    assert result.exit_code != 0
    assert message in result.stderr
    assert not result.stdout
