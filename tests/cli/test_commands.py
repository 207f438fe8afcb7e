import io
import json
import subprocess
import sys

import pandas as pd
import pytest

from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import load_survey
from econsurvey.store.draft import new_revision

LIGHT = """
import sys
from econsurvey_cli.main import cli
survey, to = sys.argv[1:]
for command in (["--help"], ["status", survey], ["export", survey, "--year=2024", "frame", to]):
    cli(command, standalone_mode=False)
print(sorted({"prefect", "great_expectations"} & set(sys.modules)))
"""


def test_light_commands_import_neither_prefect_nor_great_expectations(finished, tmp_path):
    command = [sys.executable, "-c", LIGHT, str(finished), f"--to={tmp_path / 'frame.csv'}"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "revision 1 is current" in done.stdout
    assert (tmp_path / "frame.csv").exists()
    assert (done.stdout.splitlines()[-1], done.stderr) == ("[]", "")


def test_a_new_survey_from_init_and_simulate_passes_check(cli, tmp_path):
    assert cli("init", tmp_path).exit_code == 0
    assert "already exists" in cli("init", tmp_path).stderr
    assert "Nothing has been run yet" in cli("status", tmp_path).stdout
    assert "No input of 2024 exists" in cli("check", tmp_path, "--year", 2024).stderr
    cli("simulate", "register", "--companies", 200, "--to", tmp_path / "register_2023.csv")
    assert "responses: not there yet" in cli("check", tmp_path, "--year", 2024).stdout
    assert cli("simulate", "responses", tmp_path, "--year", 2024).exit_code == 0
    assert "may hold real" in cli("simulate", "responses", tmp_path, "--year", 2024).stderr
    checked = cli("check", tmp_path, "--year", 2024)
    assert (checked.exit_code, checked.stdout.splitlines()[-1]) == (0, "No problems found.")
    assert not (tmp_path / "store").exists()


def test_each_new_survey_has_its_own_seed(cli, tmp_path):
    for name in "ab":
        cli("init", tmp_path / name)
    assert load_survey(tmp_path / "a").settings.seed != load_survey(tmp_path / "b").settings.seed


def test_simulated_responses_are_the_frozen_samples(finished, cli, tmp_path):
    cli("simulate", "responses", finished, "--year", 2024, "--to", tmp_path / "r.parquet")
    ids = set(pd.read_parquet(tmp_path / "r.parquet")["company_id"])
    sampled = set(finished.table("sample")["company_id"])
    assert ids <= sampled
    assert len(ids) > len(sampled) / 2


def test_simulated_responses_are_in_the_surveys_own_unit(cli, tmp_path):
    cli("simulate", "register", "--companies", 200, "--to", tmp_path / "register_2023.csv")
    read = []
    for unit in ("dollars", "thousands"):
        file = tmp_path / f"{unit}.toml"
        file.write_text(
            f'preset = "aies"\ninputs.responses = "{unit}.csv"\nunits.responses = "{unit}"'
        )
        cli("simulate", "responses", file, "--year", 2024)
        read.append(SurveyInputs(load_survey(file), 2024).read("responses").table)
    pd.testing.assert_frame_equal(*(table.drop(columns="file") for table in read))


@pytest.mark.parametrize(
    ("suffix", "read"),
    [("csv", pd.read_csv), ("parquet", pd.read_parquet), ("xlsx", pd.read_excel)],
)
@pytest.mark.parametrize("table", ["strata", "estimates", "activity", "outliers"])
def test_tables_export_in_each_format(finished, cli, tmp_path, table, suffix, read):
    to = tmp_path / f"{table}.{suffix}"
    assert cli("export", finished, "--year", 2024, table, "--to", to).exit_code == 0
    numbers = finished.table(table).select_dtypes("number")
    assert len(numbers.columns)
    pd.testing.assert_frame_equal(read(to)[numbers.columns], numbers, check_dtype=False, rtol=1e-14)


def test_replicates_come_with_their_scale(finished, cli, tmp_path):
    cli("export", finished, "--year", 2024, "replicates", "--to", tmp_path / "r.csv")
    beside = json.loads((tmp_path / "r.csv.json").read_text())
    assert beside.items() >= {"method": "jackknife", "scale": 0.98, "df": 49}.items()
    piped = cli("export", finished, "--year", 2024, "replicates", "--to", "-")
    assert json.loads(piped.stderr) == beside
    columns = ["company_id", "final_weight", *(f"rep_{n}" for n in range(1, 51))]
    assert list(pd.read_csv(io.StringIO(piped.stdout))) == columns


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--year", 2024, "estimate"], "did you mean 'estimates'?"),
        (["--year", 2023, "estimates"], "no finished run for 2023"),
        (["--year", 2024, "estimates", "--revision", 7], "no revision 7"),
    ],
)
def test_export_refuses_what_is_not_there(finished, cli, arguments, message):
    result = cli("export", finished, *arguments, "--to", "-")
    assert (result.exit_code, result.stdout) == (1, "")
    assert message in result.stderr


def test_export_refuses_a_damaged_file(ran, cli):
    (ran.path / "store/2024/0001/variance/estimates.parquet").write_bytes(b"damaged")
    result = cli("export", ran, "--year", 2024, "estimates", "--to", "-")
    assert (result.exit_code, result.stdout) == (1, "")
    assert "estimates.parquet in the store is damaged" in result.stderr


def test_a_second_run_on_the_year_is_refused(ran, cli):
    with new_revision(ran.store, ran.year):
        result = cli("estimate", ran, "--year", ran.year)
    assert result.exit_code == 1
    assert "Another run is working on 2024" in result.stderr


@pytest.mark.parametrize(
    "arguments",
    [
        ["--from", "weights", "--reason", " "],
        ["--from", "weights", "--reason", "why", "--redraw"],
        ["--from", "nowhere", "--reason", "why"],
    ],
)
def test_wrong_usage_is_status_2(economy, cli, arguments):
    assert cli("rerun", economy, "--year", 2024, *arguments).exit_code == 2


@pytest.mark.slow  # the tutorial's test takes two years through the same commands
def test_demo_shows_the_truth_and_spares_a_folder_in_use(cli, tmp_path):
    shown = cli("demo", "--companies", 100, "--out", tmp_path)
    assert (shown.exit_code, shown.stderr) == (0, "")
    truth = pd.read_csv(tmp_path / "truth_2024.csv").query("segment == 'all' and item == 'total'")
    assert f"{truth['truth'].item():,.0f}" in shown.stdout
    assert "is in use" in cli("demo", "--out", tmp_path).stderr
