import pandas as pd
import pytest

from econsurvey.methods.estimation.levels import level_codes
from econsurvey.vocabulary import ALL, UNCLASSIFIED

LEVELS = ["naics3", "naics4", "naics6"]
CASES = {
    ("44-45", "452", "452311"): ["452", "4523", "452311"],
    ("44-45", "452", "452"): ["452", "4520", "452000"],
    ("44-45", "452", "44-45"): ["452", "4520", "452000"],
    ("31-33", "332", None): ["332", "3320", "332000"],
    ("31-33", "31-33", None): ["310", "3100", "310000"],
    ("54", "law", "541110"): ["541", "5411", "541110"],
    (UNCLASSIFIED, UNCLASSIFIED, None): [UNCLASSIFIED] * 3,
}


def places(rows):
    table = pd.DataFrame(list(rows), columns=["sector", "industry", "naics"], dtype="str")
    return table.set_axis(table.index[::-1] * 2)


@pytest.mark.parametrize("level", LEVELS)
def test_each_row_takes_its_code_padded_to_the_level(level):
    rows = [*CASES, *reversed(CASES)]
    found = level_codes(places(rows), level)
    assert found.tolist() == [CASES[row][LEVELS.index(level)] for row in rows]
    assert found.index.equals(places(rows).index)


def test_a_nonemployer_counts_only_in_the_total():
    table = places([(None, None, None)])
    assert level_codes(table, "total").tolist() == [ALL]
    assert all(level_codes(table, level).isna().all() for level in ["sector", "industry", *LEVELS])
