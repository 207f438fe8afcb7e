"""Keeps a user's own `flows`, `schemas` or `tasks` from standing in for ours.

`python -P -m econsurvey.own_code MODULE ...` does so in a new process, then calls MODULE's `_main`.
"""

import importlib
import os
import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder
from pathlib import Path
from types import ModuleType

ROOT = Path(__file__).parents[1]
PACKAGES = ("econsurvey", "econsurvey_cli", "flows", "schemas", "tasks")


class _Finder:
    @staticmethod
    def find_spec(
        name: str, path: Sequence[str] | None = None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        return PathFinder.find_spec(name, [str(ROOT)]) if name in PACKAGES else None


def pin() -> None:
    """From now on, import our packages from beside this one, whatever the search path holds.

    The library alone does not do this: a program that uses it may have a `tasks` of its own.
    """
    if _Finder not in sys.meta_path:
        sys.meta_path.insert(0, _Finder)


def command(module: str, *arguments: object) -> list[str]:
    """Return the command that runs one of our modules. Give it `search_path()`."""
    # -P leaves the working directory off the search path.
    return [sys.executable, "-P", "-m", "econsurvey.own_code", module, *map(str, arguments)]


def search_path() -> dict[str, str]:
    """Return the environment in which a new process finds what this one finds."""
    return {"PYTHONPATH": os.pathsep.join(sys.path)}


if __name__ == "__main__":
    pin()
    importlib.import_module(sys.argv.pop(1))._main()
