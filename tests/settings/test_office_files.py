"""Units, Notepad, `init --from`, and ids that lost their zeros."""

import pandas as pd
import pytest

from econsurvey import notebook
from econsurvey.errors import InputError, SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import load_survey, make_settings
from econsurvey.settings.proposal import propose_columns
from econsurvey.settings.units import in_dollars

TOML = 'preset = "aces"\r\ntitle = "Enquête"\r\n[inputs]\r\nregister = "données.csv"\r\n'


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252"])
def test_settings_saved_by_notepad(tmp_path, encoding):
    (tmp_path / "survey.toml").write_bytes(TOML.encode(encoding))
    settings = load_survey(tmp_path).settings
    assert (settings.title, settings.inputs["register"]) == ("Enquête", "données.csv")


def test_a_windows_path_in_double_quotes_is_explained(tmp_path):
    (tmp_path / "survey.toml").write_text(TOML.replace("données", r"data\register"))
    with pytest.raises(SettingsError, match="backslash"):
        load_survey(tmp_path)


def test_inputs_in_thousands_give_the_same_estimates(fresh, finished, run_flow):
    items = fresh.survey.settings.estimation.items
    money = {"register": ["payroll"], "nonemployers": ["receipts"], "responses": items}
    for name, columns in money.items():
        fresh.edit(name, lambda t, c=columns: t.assign(**(t[c].astype(float) / 1000)))
    fresh.configure(units=dict.fromkeys(money, "thousands"))
    assert (
        "Read in thousands: payroll."
        in SurveyInputs(fresh.survey, fresh.year).read("register").report.notes
    )
    run_flow("cycle", fresh)
    pd.testing.assert_frame_equal(
        fresh.table("estimates"), finished.table("estimates"), check_exact=True
    )


def test_people_are_not_counted_in_thousands_and_corrections_follow_their_item():
    settings = make_settings({"preset": "aies", "units": {"responses": "thousands"}})
    rows = pd.DataFrame({"receipts": [1.005], "employment": [7.0]})
    assert in_dollars(rows, "responses", settings).to_numpy().tolist() == [[1005, 7]]
    overrides = pd.DataFrame(
        {
            "action": ["value", "value", "status"],
            "item": ["receipts", "employment", None],
            "value": ["2.5", "3", "duplicate"],
        }
    )
    assert in_dollars(overrides, "overrides", settings)["value"].tolist() == [
        "2500.0",
        "3",
        "duplicate",
    ]


def test_the_proposal_prefers_ids_and_codes_to_names():
    names = [
        "Company Name",
        "FirmID",
        "ESTAB_ID",
        "NAICS Title",
        "NAICS2017",
        "St",
        "Annual Payrol",
        "Emp",
    ]
    assert propose_columns(names) == {
        "establishment_id": "ESTAB_ID",
        "company_id": "FirmID",
        "naics": "NAICS2017",
        "state": "St",
        "payroll": "Annual Payrol",
        "employment": "Emp",
    }


def test_init_from_a_register_gives_a_survey_that_checks(cli, tmp_path):
    register = tmp_path / "extract.csv"
    register.write_text(
        'Estab ID,Industry Code,State,Wages,Jobs,"odd ""name"""\n01,541110,TX,9,1,x\n'
    )
    shown = cli("init", tmp_path / "survey", "--from", register).stdout
    assert 'payroll = "Wages"' in shown
    assert "company_id" in shown
    assert "register: 1 rows" in cli("check", tmp_path / "survey", "--year", 2024).stdout


@pytest.mark.parametrize("stripped", ["responses", "register"])
def test_ids_that_match_only_without_their_zeros_are_refused(stripped):
    ids = dict.fromkeys(["responses", "register"], ("007", "123", "456")) | {
        stripped: ("7", "123", "456")
    }
    chosen = {"design": {"certainty": {"payroll": 1}}, "estimation": {"items": ["y"]}}
    settings = make_settings({"preset": "aces", **chosen})
    register = pd.DataFrame({"establishment_id": ids["register"], "company_id": ids["register"]})
    design = notebook.design(register.assign(naics="541110", state="TX", payroll=5.0), settings)
    sample = notebook.select(design, settings, year=2024)
    responses = pd.DataFrame({"company_id": ids["responses"], "y": 1.0})
    with pytest.raises(InputError, match=r"row 2, column 'company_id'.*leading zeros"):
        notebook.estimate(design, sample, responses, settings, year=2024)


def test_check_finds_lost_zeros_before_any_sample(fresh, cli):
    for name in ("register", "nonemployers", "responses", "admin_updates"):
        prefix = "00" if name in ("register", "nonemployers") else ""
        fresh.edit(name, lambda t, p=prefix: t.assign(company_id=p + t["company_id"]))
    refused = cli("check", fresh, "--year", fresh.year)
    assert (refused.exit_code, refused.stderr.count("leading zeros")) == (1, 2)


def test_the_proposal_takes_annual_payroll_and_points_out_its_unit(cli, tmp_path):
    assert propose_columns(["Q1 Payroll", "avg_wages"]) == {}
    register = tmp_path / "extract.csv"
    register.write_text("Estab,NAICS,State,Emp,Q1 Payroll,Annual Payroll ($000)\n1,23,TX,1,2,9\n")
    shown = cli("init", tmp_path / "survey", "--from", register).stdout
    assert 'payroll = "Annual Payroll ($000)"' in shown
    assert 'register = "thousands"' in shown
    assert "`units.register` is not set" in cli("check", tmp_path / "survey", "--year", 2024).stdout
