"""Loading the compiled loops that earlier runs left in Numba's cache."""

import pickle
import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from numba.core.caching import FunctionCache
from numba.core.dispatcher import Dispatcher


def load_cached_kernels() -> None:
    """Compile nothing: a kernel whose entry is missing or stale is left to the run."""
    for kernel in _imported_kernels():
        with suppress(Exception):  # a damaged pickle can raise anything
            for signature in _cached_signatures(kernel):
                if loaded := kernel._cache.load_overload(signature, kernel.targetctx):
                    # As `Dispatcher.compile` does with what it finds in the cache.
                    kernel.targetctx.insert_user_function(
                        loaded.entry_point, loaded.fndesc, [loaded.library]
                    )
                    kernel.add_overload(loaded)


def _imported_kernels() -> Iterator[Any]:
    for name, module in list(sys.modules.items()):
        if name.startswith("econsurvey."):
            for value in vars(module).values():
                if isinstance(value, Dispatcher) and value.py_func.__module__ == name:
                    yield value


def _cached_signatures(kernel: Any) -> set[Any]:
    function, signatures = kernel.py_func, set()
    folder, module = FunctionCache(function).cache_path, function.__module__.rpartition(".")[2]
    for index in Path(folder).glob(f"{module}.{function.__name__}.*.nbi"):
        with index.open("rb") as file:
            pickle.load(file)  # Numba's version
            _, entries = pickle.load(file)
        signatures |= {signature for signature, *_ in entries}
    return signatures - set(kernel.overloads)
