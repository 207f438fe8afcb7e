"""Which items `[units]` scales."""

import pandas as pd
import pytest

from econsurvey.errors import SettingsError
from econsurvey.resources import PRESETS
from econsurvey.settings import Settings, make_settings
from econsurvey.settings.money import known_items
from econsurvey.settings.units import in_dollars


def in_thousands(items, headings=None, preset="aces", **estimation):
    chosen = {"preset": preset, "units": {"responses": "thousands"}}
    chosen["estimation"] = estimation | ({"items": items} if items else {})
    return make_settings(chosen | ({"publish": {"units": headings}} if headings else {}))


def scaled(settings):
    return list(settings.unit_factors("responses"))


@pytest.mark.parametrize("heading", ["U.S. dollars", "Dollars", "USD", "$", "pesos", "euros"])
@pytest.mark.parametrize("key", ["default", "outlay"])
def test_naming_the_currency_leaves_money_scaled(key, heading):
    settings = in_thousands(["outlay"], {key: heading})
    assert (scaled(settings), settings.unit_doubts) == (["outlay"], [])


@pytest.mark.parametrize(
    "headings",
    [
        {"output": "metric tons"},
        {"default": "dollars", "output": "Employees"},
        {"default": "tons", "outlay": "dollars"},
    ],
)
def test_an_item_headed_as_a_quantity_is_left_alone(headings):
    settings = in_thousands(["outlay", "output"], headings)
    assert (scaled(settings), settings.unit_doubts) == (["outlay"], [])


@pytest.mark.parametrize("preset", PRESETS)
@pytest.mark.parametrize("headings", [None, {"default": "dollars"}, {"default": "quetzales"}])
def test_a_presets_item_keeps_its_unit_in_any_survey(preset, headings):
    settings = in_thousands(["receipts", "employment"], headings, preset)
    assert (scaled(settings), settings.unit_doubts) == (["receipts"], [])
    assert settings.publish.units["employment"] == "employees"


def test_every_item_of_a_preset_is_known():
    items = {i for preset in PRESETS for i in make_settings({"preset": preset}).estimation.items}
    assert items == set(known_items())


@pytest.mark.parametrize(
    ("item", "headings", "is_scaled"),
    [
        ("output", {"output": "widgets"}, False),
        ("output", {"output": "dollars per ton"}, False),
        ("total_jobs", None, False),
        ("tons_shipped", None, True),
    ],
)
def test_a_guess_is_voiced_until_the_money_is_listed(item, headings, is_scaled):
    guessed = in_thousands(["outlay", item], headings)
    [doubt] = guessed.unit_doubts
    assert doubt.startswith(item)
    assert (item in scaled(guessed)) == is_scaled
    for money in (["outlay"], ["outlay", item]):
        listed = in_thousands(["outlay", item], headings, money=money)
        assert (scaled(listed), listed.unit_doubts) == (money, [])


def test_a_total_follows_its_parts():
    settings = in_thousands(["a", "b", "c"], {"b": "tons", "c": "tons"}, totals={"t": ["b", "c"]})
    assert (scaled(settings), settings.publish.units["t"]) == (["a"], "tons")


@pytest.mark.parametrize(
    ("headings", "estimation", "message"),
    [
        ({"default": "tons"}, {}, "applies to no item"),
        ({"default": "quetzales"}, {}, "applies to no item"),
        (None, {"money": []}, "applies to no item"),
        (None, {"money": ["rent"]}, "did you mean 'rents'"),
        ({"fees": "tons"}, {"totals": {"t": ["rents", "fees"]}}, "t adds money"),
        ({"default": "thousands of dollars"}, {}, "names a scale"),
    ],
)
def test_a_unit_that_cannot_be_meant_is_refused(headings, estimation, message):
    with pytest.raises(SettingsError, match=message):
        in_thousands(["rents", "fees"], headings, **estimation)


def test_stored_settings_load_even_if_they_would_now_be_refused():
    stored = in_thousands(["outlay"]).model_dump(mode="json")
    del stored["estimation"]["money"]
    stored["publish"]["units"] = {"default": "tons"}
    assert Settings.model_validate(stored).money_items == []


def test_a_correction_that_names_no_item_is_scaled_like_the_only_one():
    overrides = pd.DataFrame({"action": ["value", "outlier_weight"], "item": None, "value": "2"})
    found = in_dollars(overrides, "overrides", in_thousands(["outlay"]))
    assert found["value"].tolist() == ["2000.0", "2"]


@pytest.mark.parametrize("key", ["default", "output"])
@pytest.mark.parametrize(
    ("heading", "is_scaled", "doubted"),
    [
        ("value of units shipped", True, False),
        ("Cost of hours worked", True, False),
        ("sales per employee", True, True),
        ("kr per establishment", False, True),
        ("number of full-time employees", False, False),
    ],
)
def test_one_word_of_measure_does_not_settle_a_heading(key, heading, is_scaled, doubted):
    settings = in_thousands(["outlay", "output"], {"outlay": "dollars", key: heading})
    assert ("output" in scaled(settings), bool(settings.unit_doubts)) == (is_scaled, doubted)
