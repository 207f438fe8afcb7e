import pandas as pd
from pandas.testing import assert_frame_equal

from econsurvey.study.experiment import run_study
from econsurvey.study.options import StudyOptions
from econsurvey.study.population import build_population


def test_the_command_gives_the_library_results_and_leaves_the_store_alone(cli, fresh, in_memory):
    fresh.configure(compute={"workers": 3})
    sizes = ["--samples", 30, "--evaluated", 12, "--replicates", 10]
    result = cli("study", fresh, "--year", fresh.year, *sizes)
    assert result.exit_code == 0
    assert "No company reported them" in result.stdout
    assert fresh.stored_files() is None

    folder = fresh.path / f"study_{fresh.year}"
    assert (folder / "CONFIDENTIAL.txt").read_text().startswith("CONFIDENTIAL")
    assert [path.read_bytes()[:4] for path in folder.glob("*.png")] == [b"\x89PNG"] * 3
    options = StudyOptions(samples=30, evaluated=12, replicates=10)
    expected = run_study(
        build_population(in_memory.design, in_memory.settings, options, year=fresh.year)
    )
    figures = ["truth", "relative_bias", "se_ratio", "coverage"]
    written = pd.read_csv(folder / "domains.csv", dtype=dict.fromkeys(figures, float))
    assert_frame_equal(written[figures], expected[figures])


def test_an_unsuitable_method_is_refused_with_the_reason(cli, economy):
    result = cli("study", economy, "--year", economy.year, "--methods", "jackknife,syg")
    assert result.exit_code == 1
    assert "joint probabilities of Chromy's method" in result.stderr


def test_a_folder_with_other_files_is_refused(cli, fresh):
    result = cli("study", fresh, "--year", fresh.year, "--out", fresh)
    assert result.exit_code == 1
    assert "not a study's folder" in result.stderr
