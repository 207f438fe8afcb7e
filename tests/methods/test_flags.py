import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from econsurvey.methods.flags import add_flag, has_flag

WORDS = st.sampled_from(["no_sample", "sample", "no_variance", "distorted"])


@settings(deadline=None, derandomize=True)
@given(st.lists(st.sets(WORDS), max_size=6), st.sets(WORDS, min_size=1))
def test_a_row_has_the_words_that_were_added_and_no_part_of_one(rows, asked):
    flags = pd.Series("", range(len(rows)), dtype="str")
    for word in sorted(set().union(*rows)):
        flags = add_flag(flags, word, [word in row for row in rows])
    assert has_flag(flags, *asked).tolist() == [bool(row & asked) for row in rows]


def test_a_missing_flag_has_no_word():
    assert has_flag(pd.Series([None, "distorted"]), "distorted").tolist() == [False, True]
