import numpy as np
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from econsurvey.methods.editing.peers import Peers


@settings(deadline=None, derandomize=True, max_examples=30)
@given(st.integers(0, 2**32), st.integers(0, 40), st.sampled_from([1, 6, 300]))
def test_figures_are_those_of_pandas(seed, size, count):
    rng = np.random.default_rng(seed)
    values, code = rng.normal(size=size).round(1), rng.integers(count, size=size)
    peers, groups, every = Peers(values, code, count), pd.Series(values).groupby(code), range(count)
    assert_array_equal(peers.median(), groups.median().reindex(every))
    assert_array_equal(peers.lower_quantile(0.25), groups.quantile(0.25, "lower").reindex(every))
    assert_allclose(peers.quantile(0.75), groups.quantile(0.75).reindex(every), atol=1e-15)
