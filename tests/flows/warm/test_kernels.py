import numpy as np

from econsurvey.arrays import compiled
from econsurvey.disclosure import rows
from flows.warm import kernels


def test_a_cached_kernel_is_loaded_before_its_first_call(monkeypatch):
    sizes, places = np.array([5.0, 1.0]), np.array([0, 1])
    compiled(rows.rank_among.py_func)(sizes, places, 3.0, 2)
    fresh = compiled(rows.rank_among.py_func)
    monkeypatch.setattr(kernels, "_imported_kernels", lambda: [fresh])
    kernels.load_cached_kernels()
    fresh.disable_compile()
    fresh(sizes, places, 9.0, 3)
    assert (sizes.tolist(), places.tolist()) == ([9, 5], [3, 0])
