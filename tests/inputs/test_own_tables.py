"""The office's own hierarchy and areas, and a register that does not fit those in force."""

import re
import tomllib

import pytest

from econsurvey.errors import InputError, SettingsError
from econsurvey.inputs.survey_inputs import SurveyInputs
from econsurvey.settings import Settings, make_settings
from econsurvey.settings.own_words import in_own_words
from tests.offices import YEAR, make_office


@pytest.fixture
def office(tmp_path):
    return make_office(tmp_path)


def problems(folder, name=None):
    with pytest.raises(InputError) as raised:
        SurveyInputs(folder.survey, YEAR).read(name)
    return raised.value.problems


@pytest.mark.parametrize(
    ("lines", "rows", "fault"),
    [
        (["A,", "1,2", "2,3", "3,1", "4,3"], (3, 4, 5), "its own ancestor"),
        (["A,", "B,B"], (3,), "its own ancestor"),
        (["A,", "1,A", "2,Z", "3,2"], (4,), "parent is not a code"),
        (["A,", "1,A", "B,", "1,B"], (3, 5), "repeated"),
        (["A,", ",A"], (3,), "blank"),
        (["all,", "1,all"], (2,), "meaning of their own"),
    ],
)
def test_a_broken_hierarchy_is_refused_by_row(office, lines, rows, fault):
    (office.path / "codes.csv").write_text("\n".join(["code,parent", *lines]))
    office.configure(classification={"system": "codes.csv"})
    (problem,) = problems(office)
    assert (problem.file, problem.rows) == ("codes.csv", rows)
    assert fault in problem.fault


@pytest.mark.parametrize(
    ("lines", "rows"),
    [
        (["5,a,", "8,b,", "05,c,"], (2, 4)),
        (["5,a,", "BR,b,"], (3,)),
        (["5,a,North", "6,b,north"], (2, 3)),
        (["5,a,", ",b,"], (3,)),
    ],
)
def test_a_broken_list_of_areas_is_refused_by_row(office, lines, rows):
    (office.path / "areas.csv").write_text("\n".join(["code,name,region", *lines]))
    assert [(p.file, p.rows) for p in problems(office)] == [("areas.csv", rows)]


def test_stored_settings_hold_the_tables_and_not_their_place(office):
    settings = SurveyInputs(office.survey, YEAR).survey.settings
    stored = settings.model_dump(mode="json")
    assert Settings.model_validate(stored).places == settings.places
    assert str(office.path) not in str(stored)
    assert (settings.places.name, settings.places.read("PARANA")) == ("Brazil", "PR")


@pytest.mark.slow
def test_the_wrong_system_stops_check_and_select_and_init_proposes_the_right_one(
    office, cli, tmp_path
):
    register = office.input_path("register")
    assert cli("init", tmp_path / "new", "--preset", "aces", "--from", register).exit_code == 0
    chosen = tomllib.loads((tmp_path / "new/survey.toml").read_text())
    assert chosen["classification"] == {"system": "nace2"}
    assert chosen["columns"]["register"]["receipts"] == "turnover"
    assert chosen["geography"] == {"areas": "areas.csv"}
    assert (tmp_path / "new/areas.csv").read_text().split()[1:] == ["C,,", "PR,,", "vila,,", "5,,"]

    office.configure(classification={"system": "naics", "out_of_scope": []})
    for command in ("check", "select"):
        result = cli(command, office, "--year", YEAR)
        assert result.exit_code == 1
        assert 'system = "nace2"' in " ".join(result.stderr.split())


def test_numbered_areas_are_not_taken_for_states(office):
    office.edit("register", lambda rows: rows.assign(state="11"))
    file = office.path / "survey.toml"
    file.write_text("".join(line for line in file.open() if not line.startswith("geography")))
    (problem,) = problems(office, "register")
    assert "FIPS numbers of US states" in problem.fault
    office.configure(geography={"areas": "us"})
    assert set(SurveyInputs(office.survey, YEAR).read("register").table["state"]) == {"DC"}


def test_messages_use_the_offices_words(office):
    def spoil(rows):
        rows.loc[0, "state"], rows.loc[1, "turnover"] = "TX", "-1"
        return rows

    office.edit("register", spoil)
    found = problems(office, "register")
    assert [p.fault for p in found] == ["the province is unknown", "turnover is negative"]
    assert "`frame.exclude_invalid_payroll = true`" in found[1].remedy
    settings = SurveyInputs(office.survey, YEAR).survey.settings
    told = "Payroll in dollars, a NAICS code and states; see `payroll` in payroll.csv"
    assert in_own_words(told, settings) == (
        "Turnover in reais, a NACE code and provinces; see `payroll` in payroll.csv"
    )


def test_the_nation_is_home_and_the_united_states_abroad(office):
    countries = ["Brazil", "BRA", "US", None]
    office.edit("register", lambda rows: rows.assign(country=countries * (len(rows) // 4)))
    table = SurveyInputs(office.survey, YEAR).read("register").table
    assert table["foreign"][:4].tolist() == [False, False, True, False]


@pytest.mark.parametrize(
    ("chosen", "told"),
    [
        ({"classification": {"system": "isic"}}, "did you mean 'isic4'"),
        ({"classification": {"system": "isic4", "out_of_scope": ["Z"]}}, "'Z' is not a code"),
        ({"classification": {"out_of_scope": ["2399"]}}, "'2399' is not a code"),
        ({"estimation": {"levels": ["division"]}}, "not a known level"),
        ({"classification": {"system": "nace2"}, "estimation": {"levels": ["naics3"]}}, "division"),
        ({"geography": {"nation": "CO"}}, 'areas = "none"'),
        ({"geography": {"areas": "none"}, "estimation": {"geography_levels": ["total"]}}, "empty"),
        ({"units": {"currency": "thousand pesos"}}, "currency alone"),
        ({"units": {"currency": "pesos", "register": "dollars"}}, "should be 'pesos'"),
        ({"units": {"register": "thousands"}, "frame": {"size": "employment"}}, "no money"),
    ],
)
def test_settings_that_cannot_be_meant_are_refused(chosen, told):
    with pytest.raises(SettingsError, match=told):
        make_settings({"preset": "aces", **chosen})


def test_any_currency_is_money_and_heads_the_items():
    units = {"currency": "leva", "responses": "thousands"}
    chosen = {"units": units, "classification": {"system": "isic4"}}
    settings = make_settings({"preset": "aies", **chosen})
    assert settings.publish.units == {"default": "leva", "employment": "employees"}
    assert "receipts" in settings.unit_factors("responses")
    assert settings.unit_doubts == []
    assert settings.estimation.item_sectors["inventories"] == ["C", "G"]


def test_a_parent_that_the_file_lacks_is_not_taken_for_another(office):
    (office.path / "codes.csv").write_text("code,parent\n1,\n11,\n1.1.1,1.1\n")
    office.configure(classification={"system": "codes.csv"})
    assert [problem.rows for problem in problems(office)] == [(4,)]


def test_an_item_called_payroll_keeps_its_name():
    chosen = {"frame": {"size": "turnover"}, "estimation": {"items": ["receipts", "payroll"]}}
    settings = make_settings({"preset": "aces", **chosen})
    told = "Large for their {}: 2 (items: payroll). Read in thousands: receipts, payroll."
    assert in_own_words(told.format("payroll"), settings) == told.format("turnover")


def test_a_nation_that_is_left_as_the_us_is_pointed_out(office):
    def notes():
        return " ".join(SurveyInputs(office.survey, YEAR).read("register").report.notes)

    assert "geography.nation" not in notes()
    file = office.path / "survey.toml"
    file.write_text(re.sub('"?nation"? = "BR", ', "", file.read_text()))
    assert "geography.nation" in notes()


@pytest.mark.parametrize(
    ("section", "key"),
    [("classification", "system"), ("geography", "areas"), ("design", "industries")],
)
def test_an_absent_file_is_traced_to_its_own_setting(office, section, key):
    office.configure(**{section: {key: "absent.csv"}})
    with pytest.raises(InputError, match=f"`{section}.{key}`"):
        SurveyInputs(office.survey, YEAR).industry_map()


def test_codes_of_an_earlier_revision_are_pointed_out(office):
    def notes():
        return " ".join(SurveyInputs(office.survey, YEAR).read("register").report.notes)

    assert "earlier revision" not in notes()
    # Bread, milk and furniture in NACE Revision 1 would now be leather and water supply.
    earlier = ["15.81", "15.51", "36.14", "15.11", "18.22", "22.22"]
    office.edit("register", lambda rows: rows.assign(naics=earlier * 150))
    assert "earlier revision" in notes()
