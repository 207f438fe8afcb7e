"""The compiled passes over a table's contributions, against their plain formulations."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from econsurvey.arrays import compressed
from econsurvey.disclosure.rows import picked
from econsurvey.disclosure.sensitivity import _measure
from econsurvey.disclosure.suppression.parts import NOBODY, _abridge, _rank_companies
from econsurvey.disclosure.system import selecting

COMPANIES = 6
WEIGHTS = np.arange(1.0, COMPANIES + 1)


def each_company(values):
    return st.lists(values, min_size=COMPANIES, max_size=COMPANIES)


tables = st.lists(each_company(st.sampled_from([0, 0, 1, 3, -3, 50])), min_size=1, max_size=4)
quickly = settings(max_examples=60, derandomize=True)


def with_stored_zeros(cells):
    matrix = sparse.csr_array(np.ones(np.shape(cells)))
    matrix.data[:] = np.ravel(cells)
    return matrix


def largest_first(row):
    return [i for i in np.argsort(-np.abs(row), kind="stable").tolist() if row[i]]


@quickly
@given(tables)
def test_picked_rows_are_those_of_the_product_entry_for_entry(cells):
    matrix, rows = with_stored_zeros(cells), np.arange(len(cells) - 1, -2, -1)
    product = selecting(rows, len(cells)) @ matrix
    for ours, plain in zip(compressed(picked(matrix, rows)), compressed(product), strict=True):
        assert ours.tolist() == plain.tolist()


@quickly
@given(tables, each_company(st.booleans()), st.integers(0, 3))
def test_the_leaders_are_the_first_of_the_largest(cells, waived, n):
    *_, first, own, carried = _measure(
        *compressed(with_stored_zeros(cells)), WEIGHTS, np.array(waived), n
    )
    for cell, row in enumerate(np.abs(cells)):
        protected = [i for i in largest_first(row) if not waived[i]]
        intruder = [i for i in largest_first(row) if i not in protected[:1]][:1]
        assert first[cell] == row[protected[:1]].sum()
        for rule, leaders in enumerate((protected[:1] + intruder, protected[:n])):
            assert own[rule, cell] == row[leaders].sum()
            assert carried[rule, cell] == (row * WEIGHTS)[leaders].sum()


@quickly
@given(tables)
def test_a_part_lists_its_leading_companies_and_two_stand_ins(cells):
    shares, every = compressed(with_stored_zeros(cells)), np.arange(len(cells))
    kept = np.zeros(COMPANIES, dtype=bool)
    owners, leaders = _rank_companies(shares, every, 2, kept)
    listed, unlisted = _abridge(shares, every, kept, WEIGHTS)
    assert set(np.flatnonzero(kept)) == {i for row in cells for i in largest_first(row)[:2]}
    for cell, row in enumerate(np.array(cells)):
        order, others = largest_first(row), np.abs(row) * ~kept
        is_led = len(order) == 1 or (order and abs(row[order[0]]) > abs(row[order[1]]))
        assert leaders[cell] == (order[0] if is_led else NOBODY)
        assert owners[cell] == (order[0] if len(order) == 1 else NOBODY)
        stand_ins = sorted(others, reverse=True)[:2]
        assert listed.toarray()[cell].tolist() == [*row[kept], *stand_ins]
        assert unlisted[cell] == others @ WEIGHTS - sum(stand_ins)
