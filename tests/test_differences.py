from types import SimpleNamespace

from econsurvey.differences import _setting_changes
from econsurvey.settings import make_settings


def changes(before, after):
    sides = (SimpleNamespace(settings=settings, software={}) for settings in (before, after))
    return list(_setting_changes(*sides))


def test_only_the_changed_rows_of_an_offices_table_are_listed():
    rows = [["05", "Norte", ""], ["08", "Sur", "Coast"]]
    found = changes(
        {"geography": {"rows": rows}}, {"geography": {"rows": [rows[0], ["08", "Sur", "Hills"]]}}
    )
    assert found == ["geography.rows.08: Sur, Coast -> Sur, Hills"]


def test_a_revision_that_names_no_classification_is_under_naics():
    after = make_settings({"preset": "aces"}).model_dump(mode="json")
    assert changes({k: v for k, v in after.items() if k != "classification"}, after) == []
