"""The tutorial, and every other example in the manual, runs as it is written."""

import contextlib
import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from pathlib import Path

import pandas as pd
import pytest

from econsurvey.settings import make_settings
from tests.manual import PAGES, ROOT, blocks

TUTORIAL = PAGES["docs/tutorial.md"].partition("\n## Describe the survey\n")[2]
# These install, test or deploy, or need a download or minutes of simulation.
ELSEWHERE = re.compile(r"scripts/|deploy/|examples/|benchmarks")


def examples(language):
    return [
        pytest.param(block, id=f"{Path(page).stem}-{number}")
        for page, text in PAGES.items()
        if page != "docs/tutorial.md"
        for number, block in enumerate(blocks(text, language), 1)
        if not ELSEWHERE.search(block)
    ]


def paste(script, cli):
    """Run a block in this process, which spares each command its start-up. Return the output."""
    shown = ""
    for match in re.finditer(r"(?s:[^\n]*<<'END'\n.*?\nEND)|.+", script.replace("\\\n", "")):
        program, *words = shlex.split(match[0].partition("\n")[0], comments=True)
        if program == "econsurvey":
            done = cli(*words)
            assert done.exit_code == 0, f"{match[0]}\n{done.output}"
            shown += done.output
        elif program == "cd":
            os.chdir(*words)
        else:
            shown += in_bash(match[0])
    return shown


def in_bash(script):
    path = f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}"
    done = subprocess.run(
        ["bash", "-ec", script],
        env=os.environ | {"PATH": path, "PYTHONPATH": str(ROOT)},
        capture_output=True,
        text=True,
        check=False,
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


@pytest.fixture(scope="module")
def tutorial(cli, tmp_path_factory):
    """The survey's folder after the tutorial, and what each of its blocks printed."""
    with contextlib.chdir(tmp_path_factory.mktemp("tutorial")):
        printed = {block: paste(block, cli) for block in blocks(TUTORIAL, "sh")}
        return Path.cwd(), printed


@pytest.fixture
def in_survey(tutorial, tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(tutorial[0], tmp_path / "my-survey"))


def test_the_tutorial_prints_what_it_shows(tutorial):
    for shown in blocks(TUTORIAL, "text"):
        assert shown in tutorial[1][blocks(TUTORIAL.partition(shown)[0], "sh")[-1]]


def test_the_tutorial_does_what_it_says(tutorial):
    folder, printed = tutorial
    assert len(pd.read_csv(folder / "mailing.csv")) == 300
    queried = pd.read_csv(folder / "review.csv").head().set_index("company_id")
    assert queried.loc["C000000018", "reported"] == 619_330
    changed = pd.read_csv(folder / "value_changes.csv").query("method == 'thousands'")
    assert set(changed["company_id"]) == {"C000001094"}
    assert "C000001094" in next(text for block, text in printed.items() if " diff " in block)
    assert pd.read_csv(folder / "changes.csv")["percent_change_se"].notna().all()
    for year in (2024, 2025):
        assert "Investment survey" in (folder / f"public/{year}/report.html").read_text("utf-8")


@pytest.mark.slow
def test_the_tutorial_runs_in_a_real_shell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = in_bash("".join(blocks(TUTORIAL, "sh")))
    assert [shown for shown in blocks(TUTORIAL, "text") if shown not in printed] == []


@pytest.mark.slow
@pytest.mark.usefixtures("in_survey")
@pytest.mark.parametrize("block", examples("sh"))
def test_commands_run_in_the_tutorials_folder(block, cli):
    assert paste(block, cli)


@pytest.mark.usefixtures("in_survey")
@pytest.mark.parametrize("block", examples("python"))
def test_python_runs_in_the_tutorials_folder(block):
    exec(block, {})


@pytest.mark.parametrize("block", examples("console"))
def test_a_transcript_is_what_the_command_prints(block, cli):
    command, _, shown = block.removeprefix("$ ").partition("\n")
    assert paste(command, cli).startswith(shown)


@pytest.mark.parametrize("block", examples("toml"))
def test_settings_are_accepted(block):
    make_settings({"preset": "aces"} | tomllib.loads(block))


@pytest.mark.parametrize(
    ("example", "year"), [("facilities", 2022), ("loans", 2020), ("colombia", 2015)]
)
def test_downloads_become_an_examples_inputs(example, year, cli, tmp_path, monkeypatch):
    ignored = shutil.ignore_patterns("data", "store")
    shutil.copytree(ROOT / "examples", tmp_path / "examples", ignore=ignored)
    monkeypatch.chdir(tmp_path)
    imitate_downloads(tmp_path / "downloads")
    assert "rows to" in in_bash(f"python examples/make_data.py {example} downloads")
    checked = paste(f"econsurvey check examples/{example} --year {year}", cli)
    assert "register: 2 rows" in checked
    assert "responses: 2 rows" in checked
    if example == "facilities":
        (file,) = Path("examples/facilities-aies/data").iterdir()
        assert set(pd.read_csv(file)["company_id"]) == {"ACME INC", "1002"}


def imitate_downloads(folder):
    folder.mkdir()
    facilities = {
        "Facility Id": [1001, 1002],
        "State": ["TX", "OH"],
        "Primary NAICS Code": [221112, 327310],
        "Total reported direct emissions": [5e5, 3e4],
    }
    for year in range(2019, 2023):
        pd.DataFrame(facilities).to_excel(folder / f"ghgp_data_{year}.xlsx", startrow=3)
        (folder / f"parents_{year}.csv").write_text(
            "GHGRP FACILITY ID,PARENT COMPANY NAME,PARENT CO. PERCENT OWNERSHIP\n"
            '1001,Abel LLC,9\n1001,"Acme, Inc.",91\n'
        )
        (folder / f"eam_{year - 7}.csv").write_text(
            "NORDEMP,NORDEST,DPTO,CIIU4,PERSONAL,SALPEYTE,VALORVEN,INVEBRTA\n"
            "1,11,5,1011,20,400,9000,-3\n2,21,11,1410,60,900,7000,50\n"
        )
    (folder / "public_150k_plus.csv").write_text(
        "LoanNumber,BorrowerState,CurrentApprovalAmount,JobsReported,NAICSCode\n"
        "71,GA,200000,12,722511\n72,MT,310000,,236115\n73,,150000,9,\n"
    )
