import re

import pytest

from econsurvey.errors import SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import load_survey, make_settings


def aces(**chosen):
    return make_settings({"preset": "aces", **chosen})


@pytest.mark.parametrize(
    ("chosen", "message"),
    [
        ({"sede": 1}, "sede: not a setting; did you mean 'seed'?"),
        ({"design": {"target_rs": 1}}, "did you mean 'target_rse'?"),
        ({"design": {"certainty": {"payrol": 1}}}, "did you mean 'payroll'?"),
        ({"design": {"replicates": 9}}, "it belongs under [variance]"),
        ({"compute": {"seed": 9}}, "it belongs at the top"),
        ({"inputs": {"registr": "a.csv"}}, "did you mean 'register'?"),
        ({"columns": {"register": {"payrol": "p"}}}, "did you mean 'payroll'?"),
        ({"estimation": {"key_item": "totl"}}, "did you mean 'total'?"),
        ({"estimation": {"items": ["a", "a"]}}, "named twice"),
        ({"estimation": {"items": ["state"]}}, "cannot be called 'state'"),
        ({"estimation": {"items": ["a"], "totals": {"t": ["a", "a"]}}}, "lists a part twice"),
        ({"variance": {"replicates": 1}}, "variance.replicates: should be greater"),
        ({"design": {"target_rse": float("nan")}}, "design.target_rse"),
        ({"design": 3}, "design: should be a table"),
        ({"inputs": {"admin_updates": "a.csv"}}, "set inputs.nonemployers"),
        ({"preset": "acse"}, "'acse' is not a preset"),
    ],
)
def test_a_wrong_setting_is_explained(chosen, message):
    with pytest.raises(SettingsError, match=re.escape(message)):
        aces(**chosen)


def test_own_items_and_certainty_replace_the_presets():
    settings = aces(estimation={"items": ["jobs", "sales"]}, design={"certainty": {"payroll": 5}})
    assert settings.estimation.published_items == ["jobs", "sales"]
    assert settings.estimation.key == "jobs"
    assert settings.design.certainty.employment is None


def test_a_table_of_targets_falls_back_on_the_preset():
    design = aces(design={"target_rse": {"2211": 5}}).design
    assert (design.target_for("2211"), design.target_for("5411")) == (5, aces().design.target_rse)


def test_a_target_for_an_unknown_industry_is_refused(fresh):
    fresh.configure(design={"target_rse": {"31-34": 5}})
    with pytest.raises(SettingsError, match="did you mean '31-33'"):
        SurveyInputs(fresh.survey, fresh.year).industry_map()


def test_paths_are_relative_to_the_file_and_hold_years(economy):
    source = load_survey(economy.path / "survey.toml").source("register", 2010)
    assert source.pattern == str(economy.path / "register_2009.csv")


@pytest.mark.parametrize(
    ("content", "message"),
    [(None, "econsurvey init"), (b"preset = aces", "not valid TOML"), (b"\x81", "not text")],
)
def test_an_unreadable_file_is_explained(tmp_path, content, message):
    if content:
        (tmp_path / "survey.toml").write_bytes(content)
    with pytest.raises(SettingsError, match=message):
        load_survey(tmp_path)
