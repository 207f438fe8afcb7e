"""What the checks and kernels pay on first use, paid early or not at all."""

import importlib
import importlib.util
import sys


def spare_pandera() -> None:
    """Spare Pandera what is slow and what no stage uses: `dask.dataframe`, and GeoPandas."""
    importlib.import_module("pandera.pandas")
    # Pandera would search the whole path for an absent GeoPandas at every column that it checks.
    if "geopandas" not in sys.modules and not importlib.util.find_spec("geopandas"):
        sys.modules["geopandas"] = None  # type: ignore[assignment]
    if "dask.dataframe" not in sys.modules:
        sys.modules["dask.dataframe"] = None  # type: ignore[assignment]
        try:
            importlib.import_module("pandera.typing.dask")
        finally:
            del sys.modules["dask.dataframe"]


def prepare_libraries() -> None:
    """Rehearse the checks, and start Numba's compiler. No data is touched and no thread is left."""
    import numba

    from econsurvey.publish.pages.html import compile_templates
    from schemas import gates, handoffs
    from schemas.base import require_balance

    gates.rehearse()
    compile_templates()
    for model in handoffs.TABLES.values():
        model.to_schema()
    require_balance("Pandera loads its backends on first use", expected=1, found=1)
    numba.njit(lambda: 0)()
