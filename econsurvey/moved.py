"""Keeps the import paths of earlier releases working, from the table in `moved_names.toml`."""

import importlib
import sys
import tomllib
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType
from typing import Any

# For each released module, where it is now (under "module") and where any of its names are.
MOVED: dict[str, dict[str, str]] = {
    old: {"module": new} if isinstance(new, str) else new
    for old, new in tomllib.loads(
        Path(__file__).with_name("moved_names.toml").read_text(encoding="utf-8")
    ).items()
}


def _forward(module: ModuleType, old: str) -> None:
    """Look the names that `module` lacks up where those of `old` went."""
    places = MOVED[old]

    def find(name: str) -> Any:
        place = places.get(name) or places.get("module", module.__name__)
        submodule = PathFinder.find_spec(name, vars(module).get("__path__", []))
        if place != module.__name__ and not (submodule or name.startswith("__")):
            return getattr(importlib.import_module(place), name)
        raise AttributeError(f"module {old!r} has no attribute {name!r}")

    vars(module).setdefault("__getattr__", find)


class _Alias(Loader):
    """Gives an old name the very module that has the new one, or an empty one if it was split."""

    def exec_module(self, module: ModuleType) -> None:
        old = module.__name__
        if new := MOVED[old].get("module"):
            module = sys.modules[old] = importlib.import_module(new)
        _forward(module, old)

    def get_code(self, old: str) -> CodeType:
        """This serves `python -m`."""
        run = f"import runpy; runpy.run_module({MOVED[old]['module']!r}, None, '__main__', True)"
        return compile(run, old, "exec")


class _Forwarding(SourceFileLoader):
    """Loads a module or package that still has an old name, but no longer all that it held."""

    def exec_module(self, module: ModuleType) -> None:
        super().exec_module(module)
        _forward(module, self.name)


class _Finder:
    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _Alias(), origin=__file__)
        spec.loader = _Forwarding(name, spec.origin)
        return spec


def install() -> None:
    sys.meta_path.insert(0, _Finder())
