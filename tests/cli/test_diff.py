import pandas as pd
import pytest


def test_diff_names_the_input_the_setting_the_cells_and_the_company(ran, run_flow, cli, tmp_path):
    weights = ran.table("weights").query("certainty and response == 'respondent'")
    company, weight = weights[["company_id", "final_weight"]].iloc[0]

    def correct(rows):
        row = rows.index[rows["company_id"] == company][0]
        rows.loc[row, "new_equipment"] = str(float(rows.loc[row, "new_equipment"]) + 5e8)
        return rows

    assert "fewer than two revisions" in cli("diff", ran, "--year", ran.year).stderr
    ran.edit("responses", correct)
    ran.configure(variance={"replicates": 20}, disclosure={"p": 23.5})
    run_flow("estimate", ran, reason="a late correction")

    shown = cli("diff", ran, "--year", ran.year, "--to", tmp_path / "moved.csv").stdout
    for expected in ("a late correction", "responses: responses_2024.csv", "replicates: 50 -> 20"):
        assert expected in shown
    assert "disclosure.p changed" in shown
    assert "register" not in shown
    assert shown.partition("Companies that moved")[2].splitlines()[2].split()[0] == company

    moved = pd.read_csv(tmp_path / "moved.csv").query("segment == 'all'").set_index("item")
    before = ran.table("estimates", revision=1).query("segment == 'all'").set_index("item")
    assert set(moved.index) == {"new_equipment", "equipment", "total"}
    assert moved.loc["total", "in_se"] == pytest.approx(5e8 * weight / before.loc["total", "se"])
    assert "Cells that moved: 0" in cli("diff", ran, "--year", ran.year, 2, 2).stdout
    assert cli("diff", ran, "--year", ran.year, 2).exit_code == 2
