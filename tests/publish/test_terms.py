"""A release outside the United States, from the register on."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.methods.frame.systems import hierarchy_of
from econsurvey.publish.language.titles import Titles
from econsurvey.publish.language.words import ENGLISH, shipped
from econsurvey.settings import load_survey

SETTINGS = """
preset = "aces"
title = "Inversión"
units.currency = "pesos"
frame.size = "turnover"
classification = { system = "isic4", out_of_scope = ["O", "12"] }
geography = { nation = "CO", areas = "areas.csv", area = "department" }
design = { certainty = { payroll = 2500 }, direct_states = ["05", "08"], target_rse = 5.0 }
estimation = { items = ["receipts"], levels = ["sector", "division"], geography_levels = ["total"] }
variance.replicates = 10
publish.language = "words.toml"
"""


def public_files(folder, words):
    (folder / "survey.toml").write_text(SETTINGS, encoding="utf-8")
    (folder / "words.toml").write_text(words)
    areas = "code,name,region\n05,Boyacá,Centro\n08,Ávila,Centro\n11,Cali,Sur\n13,Meta,\n"
    (folder / "areas.csv").write_text(areas, encoding="utf-8")
    size = 1000 + 10 * np.arange(180)
    rows = pd.DataFrame({"company_id": size, "establishment_id": size, "payroll": size})
    rows["naics"] = np.resize(["1011", "1104", "2410"], len(rows))
    rows["state"] = np.resize(["05", "08", "11", "13"], len(rows))
    rows.to_csv(folder / "register_2023.csv", index=False)
    rows[["company_id"]].assign(receipts=size).to_csv(folder / "responses_2024.csv", index=False)
    inputs = SurveyInputs(load_survey(folder), 2024)
    settings = inputs.survey.settings
    design = notebook.design(inputs.read("register").table, settings)
    sample = notebook.select(design, settings, year=2024)
    results = notebook.estimate(design, sample, inputs.read("responses").table, settings, year=2024)
    files = notebook.release(results).files
    page = re.sub(
        r"(?s)<(style|script)>.*?</\1>|<[^>]*>", " ", files["release/report.html"].decode()
    )
    return page, pd.read_csv(io.BytesIO(files["release/estimates.csv"]), dtype="str")


def test_nothing_american_is_said_of_another_country(tmp_path):
    page, cells = public_files(tmp_path, "")
    assert re.findall(r"NAICS|payroll|dollar|United States|\b[Ss]tates?\b|territory", page) == []
    for said in (
        "(ISIC), Revision 4",
        "these activities: Public administration; Tobacco.",
        "a turnover of 2,500 or more",
        "Receipts, by industry",
        "Industries by department",
    ):
        assert said in page
    assert set(cells["unit"]) == {"thousands of pesos"}
    places = ["Colombia", "Ávila", "Boyacá", "All other areas", "Rest of Sur"]
    assert cells["geography_title"].unique().tolist() == places
    assert cells.query("code == '11'")[["title", "parent"]].to_numpy().tolist() == [
        ["Beverages", "C"]
    ]


def test_nothing_english_is_said_in_spanish(tmp_path):
    page, _ = public_files(tmp_path, 'base = "es"')
    spanish = re.sub(r"\{\w+\}", "", " ".join(shipped("es").texts.values()))
    said, known = (set(re.findall(r"[^\W\d_²]{2,}", text.lower())) for text in (page, spanish))
    assert said - known <= {"ávila", "boyacá", "na"}
    assert "Bebidas" in page


@pytest.mark.parametrize(
    ("level", "code", "title"),
    [
        ("class", "1010", "Food: 1010"),
        ("class", "1000", "Food, not further classified"),
        ("group", "110", "Beverages: 110"),
        ("division", "C", "Manufacturing, not further classified"),
        ("sector", "C", "Manufacturing"),
    ],
)
def test_a_padded_code_is_told_from_a_whole_one(level, code, title):
    assert Titles(hierarchy_of("isic4"), ENGLISH).at_level(level, code) == title


def test_spanish_titles_every_section_and_division_unless_the_office_has_its_own():
    isic, spanish = hierarchy_of("nace2"), shipped("es")
    assert set(spanish.table("isic")) == set(isic.titles)
    assert Titles(isic, spanish, {"10": "Comida"}).of_industry("10", "Food") == "Comida"
    own = hierarchy_of("own.csv", rows=[("C", "", "Crafts"), ("10", "C", "Pots")])
    assert Titles(own, spanish).at_level("level2", "10") == "Pots"
