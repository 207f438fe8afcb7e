"""Numba's cache on disk, keyed on all that a kernel holds, and never a cause of failure.

Numba compiles callees and global constants into a kernel, yet watches only the kernel's own file.
It has no public way to change that, so `pyproject.toml` holds it to one minor version.
"""

import contextlib
import hashlib
from collections.abc import Iterator
from types import CodeType, FunctionType, ModuleType
from typing import Any

import llvmlite
import numpy as np
from numba.core.caching import FunctionCache, NullCache

# Known by their versions, so their code is not followed.
_LIBRARIES = ("builtins", "cmath", "math", "numba", "numpy")


class KernelCache(NullCache):  # type: ignore[misc]
    """A cache that cannot be read or written, as on a read-only or full disk, is passed over."""

    def __init__(self, function: FunctionType) -> None:
        self._function = function

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return self._entry(signature, context.codegen()).load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with contextlib.suppress(OSError, RuntimeError):  # RuntimeError: no folder is writable
            entry = self._entry(signature, result.codegen)
            entry.flush()
            entry.save_overload(signature, result)

    def _entry(self, signature: Any, codegen: Any) -> Any:
        """Put the whole key in the files' name, so that no kill or race can give one another's."""
        function = self._function
        key = [np.__version__, llvmlite.__version__, codegen.magic_tuple(), _arguments(signature)]
        digest = hashlib.sha256(repr([*key, *_held(function, (), set())]).encode()).hexdigest()
        named = FunctionType(function.__code__, function.__globals__, closure=function.__closure__)
        named.__qualname__ = f"{function.__name__}.{digest[:20]}"
        return FunctionCache(named)


def _arguments(signature: Any) -> list[str]:
    return [str(argument) for argument in getattr(signature, "args", signature)]


def _held(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    """Describe a loaded object and all that it reaches. Of a module, that is its `names`."""
    value = getattr(value, "py_func", value) if callable(value) else value
    home = value.__name__ if isinstance(value, ModuleType) else getattr(value, "__module__", "")
    if isinstance(value, np.ndarray):
        yield str(value.dtype), value.shape, hashlib.sha256(value.tobytes()).hexdigest()
    elif isinstance(value, tuple | frozenset):
        items = value if isinstance(value, tuple) else sorted(value, key=repr)
        yield getattr(value, "_fields", ()), [list(_held(item, names, seen)) for item in items]
    elif isinstance(value, CodeType):
        yield value.co_code, value.co_names, value.co_varnames, value.co_exceptiontable
        yield from _held(value.co_consts, names, seen)
    elif not isinstance(value, FunctionType | ModuleType | type):
        yield repr(value)
    elif home.partition(".")[0] in _LIBRARIES or (value, names) in seen:
        yield home, value.__name__
    else:
        seen.add((value, names))
        yield from _members(value, names, seen)


def _members(value: Any, names: tuple[str, ...], seen: set[object]) -> Iterator[object]:
    scope = vars(value)
    if isinstance(value, FunctionType):
        names, scope = _names_in(value.__code__), value.__globals__
        cells = tuple(cell.cell_contents for cell in value.__closure__ or ())
        yield from _held((value.__code__, value.__defaults__, cells), names, seen)
    elif isinstance(value, type):  # an enumeration or a named tuple
        members, defaults = (getattr(value, n, {}) for n in ("__members__", "_field_defaults"))
        yield repr((dict(members), getattr(value, "_fields", ()), defaults))
        return
    for name in names:
        if name in scope:
            yield name, list(_held(scope[name], names, seen))


def _names_in(code: CodeType) -> tuple[str, ...]:
    inner = [n for each in code.co_consts if isinstance(each, CodeType) for n in _names_in(each)]
    return (*code.co_names, *inner)
