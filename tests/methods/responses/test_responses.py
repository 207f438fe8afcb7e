import numpy as np
import pandas as pd
import pytest

from econsurvey.methods.responses.classes import classify


@pytest.mark.parametrize(
    ("reported", "options", "expected"),
    [
        ([(None, 0, None)], {}, ("respondent", "sufficient_data")),
        ([(None, None, 1), (None, 2, None)], {}, ("respondent", "sufficient_data")),
        ([("respondent", None, 5)], {}, ("nonrespondent", "insufficient_data")),
        ([(None, 1, None)], {"required": ["a", "b"]}, ("nonrespondent", "insufficient_data")),
        ([("nonrespondent", 1, 1)], {}, ("nonrespondent", "status")),
        ([("not_in_business", 1, 1), (None, 1, 1)], {}, ("not_in_business", "status")),
        ([("not_in_business", 1, 1), ("duplicate", 1, 1)], {}, ("duplicate", "status")),
        ([], {}, ("nonrespondent", "no_row")),
        ([], {"absent_is_zero": True}, ("respondent", "no_row")),
        ([(None, None, None)], {"absent_is_zero": True}, ("nonrespondent", "insufficient_data")),
    ],
)
def test_each_rule(reported, options, expected):
    rows = pd.DataFrame([*reported, (None, 1, 1)], columns=["status", "a", "b"])
    rows = rows.astype({"status": "str", "a": float, "b": float})
    company = np.array([1] * len(reported) + [0])
    classes = classify(rows, company, companies=2, sufficient=["a"], **options)
    assert list(map(tuple, classes.to_numpy())) == [("respondent", "sufficient_data"), expected]
