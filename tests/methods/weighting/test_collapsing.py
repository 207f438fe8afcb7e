import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from econsurvey.errors import MethodError
from econsurvey.methods.weighting.collapsing import (
    NEVER,
    affinities,
    collapse,
    list_strata,
    name_run,
)
from tests.methods.weighting_samples import category, join, stratum


def test_strata_are_listed_by_segment_sector_industry_and_size():
    sample = join(
        category("a", 9, "R", size=1),
        category("b", 9, "R", size=0),
        stratum("c", 1, "R", certainty=True),
        stratum("d", 5, "R", industry="441"),
        stratum("e", 5, "R", industry="232"),
        stratum("f", 5, "R", size=10),
        stratum("g", 5, "R", size=2),
    )
    listing = list_strata(sample)
    assert listing.labels == list("gfcedba")
    assert listing.position.tolist() == [6, 5, 2, 4, 3, 1, 0]
    assert affinities(listing.keys).tolist() == [3, 2, 1, 0, NEVER, 0]

    backwards = pd.CategoricalDtype(["441", "232", "231", "unused"])
    assert list_strata(sample.astype({"industry": backwards})).labels == listing.labels


def test_a_stratum_with_both_portions_is_listed_as_two():
    sample = stratum("a", [1, 4, 4], "RRR", certainty=[True, False, False])
    assert list_strata(sample).labels == ["a", "a (certainty)"]


def test_a_label_in_both_segments_is_refused():
    with pytest.raises(MethodError, match="both segments"):
        list_strata(join(stratum("a", 2, "R"), category("a", 2, "R")))


def test_a_long_run_is_named_by_its_ends():
    assert name_run(range(1, 3), "abcdefg") == "b + c"
    assert name_run(range(1, 7), "abcdefg") == "b to g (6 strata)"


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 1), st.integers(0, 3)), min_size=1))
def test_one_pass_equals_restarting_from_the_first_deficient_cell(rows):
    def deficient(cell):
        return sum(rows[h][1] for h in cell) > 0 and sum(rows[h][0] for h in cell) < 2

    cells = [[h] for h in range(len(rows))]
    while len(cells) > 1 and any(map(deficient, cells)):
        c = list(map(deficient, cells)).index(True)
        before = rows[cells[c][0]][2] if c else -1
        after = rows[cells[c + 1][0]][2] if c + 1 < len(cells) else -1
        c -= before >= after
        cells[c : c + 2] = [cells[c] + cells[c + 1]]

    table = np.array(rows)
    found = collapse(table[:, :2], table[1:, 2], fault=lambda r, m: "thin" if m and r < 2 else "")
    assert [list(run) for run in found.runs] == cells
    assert len(found.merges) == len(rows) - len(cells)
