"""The parts of serving that need no server: settings, the survey year, waiting and the socket."""

import os
import socket
from datetime import datetime
from zoneinfo import ZoneInfo

import pytest

from econsurvey.errors import EconsurveyError, InputError, SettingsError
from econsurvey.settings import Survey
from econsurvey.settings.presets import make_settings
from econsurvey.settings.sections.schedule import next_time
from flows import deployments, scheduled
from flows.hosting.runtime import listen
from flows.hosting.serving import deployment_name


def settings(**schedule):
    return make_settings({"preset": "aces", "schedule": schedule})


@pytest.mark.parametrize(
    ("schedule", "message"),
    [
        ({"timezone": "Eastern"}, "schedule.timezone: 'Eastern' is not a time zone"),
        ({"timezone": "America"}, "not a time zone"),
        ({"timezone": ""}, "not a time zone"),
        ({"select": "every March"}, "schedule.select: 'every March' is not a cron"),
        ({"estimate": "0 25 * * *"}, "bad hour"),
        ({"cycle": "0 6 30 2 *"}, "not a cron"),
        ({"cycle": "0 0 6 15 3 *"}, "five fields"),
        ({"cycle": 0}, "10 to 86400 seconds"),
        ({"year_offset": {"estimat": -2}}, "did you mean 'estimate'"),
    ],
)
def test_a_wrong_schedule_is_a_settings_error(schedule, message):
    with pytest.raises(SettingsError, match=message):
        settings(**schedule)


def test_the_survey_year_turns_at_midnight_in_the_zone():
    due = datetime.fromisoformat("2026-01-01T03:00Z")
    assert settings().schedule.survey_year("cycle", due) == 2025
    eastern = settings(timezone="America/New_York", year_offset={"select": 0}).schedule
    assert eastern.survey_year("select", due) == 2025
    assert eastern.survey_year("estimate", due) == 2024


def test_a_cron_keeps_its_hour_over_daylight_saving():
    now = datetime(2026, 1, 1, tzinfo=ZoneInfo("America/New_York"))
    assert next_time("0 6 15 3 *", now) == datetime.fromisoformat("2026-03-15T10:00Z")


@pytest.mark.parametrize(
    "wrong", [{"reason": " \t"}, {"reason": ""}, {"reason": None}, {"from_stage": "mail"}]
)
def test_the_rerun_form_needs_a_stage_and_a_reason(wrong):
    from prefect.exceptions import ParameterTypeError

    right = {"survey": "s", "from_stage": "weights", "reason": "Late forms"}
    assert deployments.rerun.validate_parameters(right)["reason"] == "Late forms"
    with pytest.raises(ParameterTypeError):
        deployments.rerun.validate_parameters(right | wrong)


def test_surveys_in_folders_of_one_name_get_different_deployments(tmp_path):
    one, two = (Survey(tmp_path / top / "a&b 1" / "survey.toml", settings()) for top in "xy")
    assert deployment_name(one) != deployment_name(two)
    assert deployment_name(one).startswith("a-b-1-")


def test_waiting_names_what_is_missing_and_gives_up(tmp_path):
    survey = Survey(tmp_path / "survey.toml", settings(poll_seconds=0.01, wait_hours=1e-5))
    (tmp_path / "register_2023.csv").touch()
    reports = []
    with pytest.raises(InputError, match=r"^responses_2024.csv: it had not arrived[^\n]*$"):
        scheduled.wait_for_inputs(survey, 2024, ("register", "responses"), report=reports.append)
    assert [[source.name for source in report] for report in reports] == [["responses"]]


def test_waiting_outlasts_a_file_that_is_still_being_written(tmp_path, monkeypatch):
    file = tmp_path / "responses_2024.csv"
    steps = [file.touch, file.touch, lambda: os.utime(file, (0, 0))]
    monkeypatch.setattr(scheduled, "sleep", lambda _: steps.pop(0)())
    survey = Survey(tmp_path / "survey.toml", settings())
    scheduled.wait_for_inputs(survey, 2024, ("responses",), report=lambda _: None)
    assert not steps


@pytest.mark.parametrize("host", ["0.0.0.0", "::", "0"])
def test_beyond_loopback_needs_a_password(host, monkeypatch):
    monkeypatch.setattr(socket, "create_server", lambda *_, **__: pytest.fail("it would listen"))
    with pytest.raises(EconsurveyError, match="PREFECT_SERVER_API_AUTH_STRING"):
        listen(host, 0, None)


def test_a_busy_port_is_named():
    with listen("127.0.0.1", 0, None) as first, pytest.raises(EconsurveyError, match="is in use"):
        listen("127.0.0.1", first.getsockname()[1], None)
