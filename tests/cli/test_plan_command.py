import pandas as pd
import pytest

from tests.offices import YEAR, make_office


@pytest.mark.slow
def test_a_second_year_is_planned_then_drawn_to_its_size(tmp_path, cli):
    design = {"sample_size": 200, "rotation_years": 5, "target_rse": 0.01}
    folder = make_office(tmp_path, design=design)
    first = cli("plan", folder, "--year", YEAR - 1, "--target", 3)
    assert "200 of" in first.stdout
    assert "Predicted" not in first.stdout
    assert folder.stored_files() is None

    assert cli("run", folder, "--year", YEAR - 1, "--no-publish").exit_code == 0
    gates = {gate["name"]: gate for gate in folder.store.current(YEAR - 1).gates}
    assert gates["industry_rse"]["passed"]  # judged by the target reached, and not by 0.01
    before = folder.stored_files()
    assert "investment had a kappa of" in cli("plan", folder, "--year", YEAR, "--target", 3).stdout
    assert folder.stored_files() == before
    assert (tmp_path / f"plan_{YEAR}" / "sizes.png").read_bytes().startswith(b"\x89PNG")

    said = cli("select", folder, "--year", YEAR).stdout
    sample = folder.table("sample")
    planned = pd.read_csv(tmp_path / f"plan_{YEAR}" / "industries.csv", dtype={"industry": "str"})
    assert planned["sample_size"].tolist() == sample.groupby("industry").size().tolist()
    years = sample.loc[sample["probability"] < 1, "years_in_sample"]
    assert f"Of {len(years)} noncertainty employers, {(years == 2).sum()} (" in said
