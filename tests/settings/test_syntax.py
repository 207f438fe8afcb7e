import pytest

from econsurvey.errors import SettingsError
from econsurvey.settings.survey import load_survey


def refusal(folder, lines):
    (folder / "survey.toml").write_text(f'preset = "aces"\n[design]\n{lines}\n', encoding="utf-8")
    with pytest.raises(SettingsError) as caught:
        load_survey(folder)
    return caught.value.details()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("certainty = { payroll = 3,500,000 }", "3500000 or 3_500_000"),
        ("target_rse = 1,5", "as in 1.5"),
        ("target_rse = 3%", "without %"),
        ("target_rse = .5", "each side of the point"),
        ("on = False", "lower case"),
        ("[design]", "Keep one such heading"),
        ("industries = naics2", "Text needs quotes"),
        ('industries = "naics2', "Close the quotes"),
        ("industries = \u201cnaics2\u201d", "straight quotes"),
        ('industries = "C:\\Users\\map.csv"', "Windows path"),
        ('items = "a", "b"', "in brackets"),
        ('items = ["a", "b"', "close it with ]"),
        ("seed: 4", "Put ="),
    ],
)
def test_a_faulty_line_is_shown_with_advice_that_fits(tmp_path, line, advice):
    message = refusal(tmp_path, line)
    assert f"`{line}`" in message
    assert advice in message


def test_a_line_that_may_hold_a_password_is_not_shown(tmp_path):
    assert "hunter" not in refusal(tmp_path, "register = postgresql://me:hunter@db/frames")


@pytest.mark.parametrize("line", ["a = " + "[" * 3000, "a" + ".a" * 3000 + " = 1"], ids=["[", "."])
def test_deep_nesting_is_refused_in_one_line(tmp_path, line):
    assert "\n" not in refusal(tmp_path, line)
