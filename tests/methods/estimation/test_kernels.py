"""The compiled loops of estimation, beside dense arithmetic."""

import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal
from scipy import sparse

from econsurvey.arrays import compressed
from econsurvey.methods.estimation.ratio import ratio_estimator
from econsurvey.methods.estimation.totals import DOMAIN_KEYS, Breakdown, tabulate
from econsurvey.methods.variance.intervals import _value_sums

quick = settings(deadline=None, derandomize=True, max_examples=25)
seeds = given(st.integers(0, 2**32))


def scattered(rng, shape):
    return rng.integers(-3, 4, shape) * (rng.random(shape) < 0.5) * 1.0


@quick
@seeds
def test_a_tabulation_adds_each_record_to_its_cells(seed):
    rng = np.random.default_rng(seed)
    count = rng.integers(30)
    amounts, company = scattered(rng, (count, 2)), rng.integers(6, size=count)
    domains = pd.DataFrame(dict.fromkeys(DOMAIN_KEYS, ("a", "b", "c")))
    parts = [Breakdown(domains, rng.integers(-1, 3, count)) for _ in range(2)]
    exists, records = rng.random((6, 2)) < 0.7, pd.DataFrame(amounts, columns=["x", "y"])
    found = tabulate(
        records.mask(records == 0),
        company,
        companies=6,
        items=["x", "y"],
        breakdowns=parts,
        exists=exists,
    )
    member = np.vstack([part.of_record == np.arange(3)[:, None] for part in parts]) * 1
    owner = company[:, None] == np.arange(6)
    dense = np.einsum("dr,ri,rc->dic", member, amounts, owner)
    assert_array_equal(found.values.toarray(), dense[exists])
    present = (member @ owner > 0).sum(axis=1)
    assert_array_equal(found.cells["respondents"], present[np.nonzero(exists)[0]])


@quick
@seeds
def test_a_ratio_splits_the_companies(seed):
    rng = np.random.default_rng(seed)
    values, sampled = scattered(rng, (4, 9)), rng.random(9) < 0.5
    matrix = sparse.csr_array(values)
    ratio = ratio_estimator(
        matrix, abs(matrix), frame_payroll=np.ones(4), domain=np.arange(4), sampled=sampled
    )
    assert_array_equal(ratio.fixed.toarray(), values * ~sampled)
    assert_array_equal(ratio.scaled.toarray(), values * sampled)
    weights, replicates, some = (
        rng.integers(1, 5, 9) * 1.0,
        scattered(rng, (9, 3)),
        np.array([1, 7]),
    )
    plain = values @ (replicates - weights[:, None])
    assert_array_equal(ratio.both_deviations(weights, replicates)[0], plain)
    whole = ratio.linearised(weights).toarray()
    assert_array_equal(ratio.linearised(weights, some).toarray(), whole[:, some])


@quick
@seeds
def test_the_sums_of_a_prediction(seed):
    rng = np.random.default_rng(seed)
    y, x, by_company = (scattered(rng, shape) for shape in ((4, 9), (4, 9), (9, 4)))
    found = _value_sums(*(compressed(sparse.csr_array(each)) for each in (y, x)), by_company)
    terms = abs(y), y**2, abs(y) * x, y != 0
    assert_array_equal(found, [term @ by for term, by in zip(terms, by_company.T, strict=True)])
