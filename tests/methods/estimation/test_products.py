from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse

from econsurvey.arrays import by_column
from econsurvey.errors import MethodError
from econsurvey.methods.estimation.products import ReplicateProduct


@pytest.mark.parametrize("cache", [-1, 10**9])
@settings(deadline=None)
@given(st.integers(0, 2**32), st.integers(1, 9), st.integers(1, 30), st.integers(0, 11))
def test_products_are_those_of_dense_matrices(cache, seed, cells, companies, columns):
    rng = np.random.default_rng(seed)
    dense = rng.integers(-9, 9, (cells, companies)) * (rng.random((cells, companies)) < 0.3)
    replicates, weights = (
        rng.integers(0, 99, (columns, companies)).T,
        rng.integers(9, size=companies),
    )
    matrix = ReplicateProduct(sparse.csr_array(dense))
    changes = dense @ (replicates - weights[:, None])
    with patch("econsurvey.methods.estimation.products._CACHE_BYTES", cache):
        assert np.array_equal(matrix.times(replicates), dense @ replicates)
        assert np.array_equal(matrix.times(replicates, less=weights), changes)


def test_weights_of_another_sample_are_refused():
    with pytest.raises(MethodError, match="a row for each sampled company"):
        ReplicateProduct(sparse.csr_array(np.eye(3))).times(np.ones((2, 4)))


@pytest.mark.parametrize("rows", [0, 1, 5000])
def test_columns_are_the_transpose(rows):
    matrix = np.arange(3.0 * rows).reshape(rows, 3)
    assert np.array_equal(by_column(matrix), matrix.T)
