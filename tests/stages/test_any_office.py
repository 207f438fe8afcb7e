"""Every stage under another classification, geography, currency and measure of size."""

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError, SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import make_settings
from econsurvey.settings.own_words import in_own_words
from econsurvey.stages.gate_tables import responses_table
from schemas.gates.units import unit_measures
from tests.offices import YEAR, make_office, run_year

CENSUS = {"certainty": {"payroll": 1}}
OWN = """code,parent,title
goods,,Goods
trade,,Trade
other,,
food,goods,Food and drink
10.11,food,Meat
10.71,food,Bread
11.05,food,Beer
25.11,goods,Frames
25.62,goods,Machining
46.31,trade,Fruit
47.11,trade,Shops
01.11,other,Grain
84.11,other,Government
"""


def figures(results, level, *, national):
    cells = results.estimates.query("level == @level and segment == 'employer'")
    cells = cells[(cells["geography"] == "BR") == national]
    return cells.set_index(["code", "geography"])["estimate"].to_dict()


def reported(folder, year=YEAR):
    rows = pd.read_csv(
        folder.path / f"responses_{year}.csv", dtype={"naics": "str", "state": "str"}
    )
    rows = rows[rows["naics"] != "84.11"]
    area = rows["state"].replace({"vila": "VI", "5": "05"})
    return rows.assign(division=rows["naics"].str[:2], area=area, sum=rows["investment"] * 1000)


@pytest.mark.parametrize("preset", ["aces", "aies"])
def test_a_census_gives_the_files_own_sums(tmp_path, preset):
    folder = make_office(tmp_path, preset, design=CENSUS)
    design, results = run_year(folder)
    rows = reported(folder)
    assert figures(results, "industry", national=False) == pytest.approx(
        rows.groupby(["division", "area"])["sum"].sum().to_dict()
    )
    assert {code for code, _ in figures(results, "sector", national=True)} == {"A", "C", "G"}
    assert design.exclusions.set_index("reason")["establishments"]["out_of_scope"] == 100
    assert "US" not in set(results.estimates["geography"])


@pytest.mark.parametrize(
    ("preset", "method"), [("aces", "jackknife"), ("aies", "doubled_half"), ("aies", "syg")]
)
def test_two_years_are_sampled_compared_and_released(tmp_path, preset, method):
    folder = make_office(tmp_path, preset, variance={"method": method})
    folder.configure(design={"direct_states": ["C", "05"]})
    design, results = run_year(folder, prior=run_year(folder, YEAR - 1)[1])
    assert design.strata["stratum"].is_unique
    assert {area for _, area in figures(results, "total", national=False)} == {
        *("C", "05", "balance_south")
    }
    total = results.estimates.iloc[0]
    assert 0 < abs(total["estimate"] - reported(folder)["sum"].sum()) < 4 * total["se"]
    assert not results.changes["restated"].any()
    assert notebook.release(results).warnings == []


def test_an_own_hierarchy_with_no_areas(tmp_path):
    (tmp_path / "codes.csv").write_text(OWN)
    folder = make_office(tmp_path, "aies", design=CENSUS)
    folder.configure(
        classification={"system": "codes.csv", "out_of_scope": ["84.11"]},
        geography={"areas": "none"},
        estimation={"geography_levels": []},
    )
    folder.edit("register", lambda rows: rows.drop(columns="state"))
    design, results = run_year(folder)
    sums = reported(folder).groupby("naics")["sum"].sum()
    assert figures(results, "level3", national=True) == {(c, "BR"): v for c, v in sums.items()}
    assert figures(results, "level2", national=True)["food", "BR"] == sums["10.11":"11.05"].sum()
    assert set(design.targets["geography"]) == set(results.estimates["geography"]) == {"BR"}
    assert notebook.release(results).warnings == []


def test_last_year_is_restated_under_a_new_hierarchy(tmp_path):
    (tmp_path / f"codes_{YEAR - 1}.csv").write_text(OWN)
    (tmp_path / f"codes_{YEAR}.csv").write_text(OWN.replace("11.05,food", "11.05,trade"))
    own = {"system": "codes_{year}.csv", "out_of_scope": ["84.11"]}
    folder = make_office(tmp_path, design=CENSUS, classification=own)
    changes = run_year(folder, prior=run_year(folder, YEAR - 1)[1])[1].changes
    sums = reported(folder, YEAR - 1).groupby("naics")["sum"].sum()
    trade = changes.query("level == 'sector' and code == 'trade'").iloc[0]
    assert trade["restated"]
    assert trade["prior"] == sums[["11.05", "46.31", "47.11"]].sum()


def test_a_concordance_and_overrides_take_the_offices_codes(tmp_path):
    editions = {"naics_edition": {str(YEAR - 1): 2008, str(YEAR): 2024}}
    folder = make_office(tmp_path, design=CENSUS | editions)
    prior = run_year(folder, YEAR - 1)[1]
    pairs = {code: code for code in reported(folder)["naics"]} | {"11.05": "C10.71"}
    pd.Series(pairs).rename_axis("from_code").rename("to_code").to_csv(tmp_path / "moves.csv")
    folder.override("C400,move,G47.11,a shop")
    folder.configure(inputs={"concordance": "moves.csv"})
    concordance = SurveyInputs(folder.survey, YEAR).read("concordance").table
    results = run_year(folder, prior=prior, concordance=concordance)[1]
    food = results.changes.query("level == 'industry' and code == '10' and geography == 'BR'")
    before = reported(folder, YEAR - 1)
    assert food["prior"].item() == before.loc[before["division"].isin(["10", "11"]), "sum"].sum()
    assert results.responses.amounts.query("company_id == 'C400'")["industry"].tolist() == ["47"]


def test_a_sample_drawn_elsewhere_takes_the_offices_codes(tmp_path):
    folder = make_office(tmp_path, inputs={"sample": "sample.csv"})
    rows = reported(folder).drop_duplicates("company_id")
    rows.assign(stratum="all", weight=1, payroll=1).to_csv(tmp_path / "sample.csv", index=False)
    inputs, settings = SurveyInputs(folder.survey, YEAR), folder.survey.settings
    design, sample = notebook.adopt(inputs.read("sample").table, settings)
    assert sorted(set(sample["industry"])) == ["01", "10", "11", "25", "46", "47"]
    results = notebook.estimate(design, sample, inputs.read("responses").table, settings, year=YEAR)
    assert results.estimates["estimate"].iloc[0] == reported(folder)["sum"].sum()


def test_a_sample_or_a_year_under_another_structure_is_refused(tmp_path):
    folder = make_office(tmp_path)
    design, prior = run_year(folder, YEAR - 1)
    folder.configure(geography={"nation": "AR"})
    with pytest.raises(SettingsError, match="2023 has the nation 'BR', and 2024 has 'AR'"):
        run_year(folder, prior=prior)
    american = make_settings({"preset": "aces"})
    with pytest.raises(SettingsError, match="drawn under NACE"):
        notebook.estimate(design, design.frame, design.frame, american, year=YEAR)


def test_a_table_in_a_notebook_is_not_misread_either(tmp_path):
    folder = make_office(tmp_path)
    register = pd.read_csv(tmp_path / f"register_{YEAR - 1}.csv", dtype={"naics": "str"})
    register = register.assign(payroll=register["turnover"])
    with pytest.raises(InputError, match='system = "nace2"'):
        notebook.design(register, make_settings({"preset": "aces"}))
    assert set(notebook.design(register, folder.survey.settings).frame["state"]) == {
        *("PR", "VI", "C", "05")
    }


@pytest.mark.parametrize(
    ("size", "factor", "passes"),
    [("turnover", 1, True), ("turnover", 1000, False), ("turnover", 0.001, False)]
    + [("employment", factor, True) for factor in (1, 1000)],
)
def test_the_unit_gates_suit_the_measure_of_size(tmp_path, size, factor, passes):
    folder = make_office(tmp_path, columns={"register": {"payroll": size}})
    folder.configure(units={"register": "thousands" if size == "turnover" else "reais"})
    settings, (_, results) = SurveyInputs(folder.survey, YEAR).survey.settings, run_year(folder)
    amounts = results.responses.amounts.assign(investment=lambda t: t["investment"] * factor)
    sample, classes = results.table("sample"), results.responses.classes
    table = responses_table(sample, classes, amounts, ["investment"])
    whole_file = next(m for m in unit_measures(table, settings) if m.name == "file_units")
    assert (whole_file.value == 0) is passes
    assert f"company's {size}" in in_own_words(whole_file.message, settings)


def test_a_notebook_mends_lost_zeros_as_the_reader_does(tmp_path):
    folder = make_office(tmp_path, design=CENSUS, classification={"lost_zeros": True})
    rows = pd.read_csv(folder.input_path("register"), dtype={"naics": "str"})
    rows = rows.assign(payroll=rows["turnover"], naics=["111", "1011", "620"] * 300)
    settings = folder.survey.settings
    design = notebook.design(rows, settings)
    sample = notebook.select(design, settings, year=YEAR)
    results = notebook.estimate(design, sample, rows, settings, year=YEAR)
    assert set(design.frame["industry"]) == {"01", "06", "10"}
    assert set(results.responses.amounts["industry"]) == {"01", "06", "10"}


def test_a_notebook_does_not_read_again_what_the_reader_has_read(tmp_path):
    folder = make_office(tmp_path)
    folder.edit("register", lambda rows: rows.assign(naics=["10.11", "25.11", "14.2"] * 300))
    register = SurveyInputs(folder.survey, YEAR).read("register").table
    design = notebook.design(register, folder.survey.settings)
    assert set(design.frame["industry"]) == {"10", "14", "25"}


def test_a_notebook_finds_the_surveys_own_map(tmp_path):
    (tmp_path / "map.csv").write_text("naics,industry\nA,farms\nC,works\nG,shops\n")
    survey = make_office(tmp_path, design={"industries": "map.csv"}).survey
    design = notebook.design(SurveyInputs(survey, YEAR).read("register").table, survey.settings)
    assert set(design.frame["industry"]) == {"farms", "works", "shops"}


def test_the_review_page_names_the_measure_of_size(tmp_path):
    page = notebook.release(run_year(make_office(tmp_path))[1]).files["confidential/review.html"]
    assert b"for frame turnover" in page


def test_a_notebook_says_how_to_read_a_file_of_one_year(tmp_path):
    survey = make_office(tmp_path, geography={"areas": "areas_{year}.csv"}).survey
    with pytest.raises(SettingsError, match="SurveyInputs"):
        notebook.design(pd.DataFrame({"employment": []}), survey.settings)
