"""Programs written against an earlier release still find all that it defined."""

import ast
import importlib
import pickle
import subprocess
import sys
from pathlib import Path

import pytest

from econsurvey.moved import MOVED
from tests.services import ROOT

RELEASED = {
    module: names.split()
    for line in Path(__file__).with_name("released_names.txt").read_text().splitlines()
    for module, _, names in [line.partition(":")]
}


def test_every_released_name_is_there():
    modules = {name: importlib.import_module(name) for name in RELEASED}
    lost = [(m, n) for m, names in RELEASED.items() for n in names if not hasattr(modules[m], n)]
    assert lost == []


def test_an_old_name_gives_the_same_object():
    for old, places in MOVED.items():
        for name in RELEASED[old]:
            new = importlib.import_module(places.get(name) or places.get("module", old))
            assert getattr(importlib.import_module(old), name) is getattr(new, name), (old, name)


def test_an_unknown_name_is_still_refused():
    with pytest.raises(ImportError):
        from econsurvey.stages.frame import nothing  # noqa: F401
    with pytest.raises(ImportError):
        import econsurvey.methods.nothing  # noqa: F401


@pytest.mark.parametrize(
    ("module", "name"),
    [("econsurvey.stages.frame", "Classification"), ("tasks.progress", "Watcher")],
)
def test_a_new_process_such_as_a_worker_unpickles_old_names(module, name):
    pickled = f"c{module}\n{name}\n.".encode()
    code = f"import pickle, sys; sys.stdout.buffer.write(pickle.dumps(pickle.loads({pickled!r})))"
    done = subprocess.run([sys.executable, "-c", code], cwd=ROOT, capture_output=True, check=True)
    assert pickle.loads(done.stdout) is pickle.loads(pickled)


def test_our_own_code_uses_the_new_paths():
    def is_old(module, name):
        places, path = MOVED.get(module, {}), ROOT / module.replace(".", "/") / name
        current = path.with_suffix(".py").exists() or path.is_dir()
        return not current and bool({"module", name} & set(places) or f"{module}.{name}" in MOVED)

    folders = ["benchmarks", "econsurvey", "econsurvey_cli", "flows", "schemas", "tasks", "tests"]
    files = {file for folder in folders for file in (ROOT / folder).rglob("*.py")}
    old = [
        (file.name, node.module, alias.name)
        for file in files - {Path(__file__)}
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8")))
        if isinstance(node, ast.ImportFrom)
        for alias in node.names
        if is_old(node.module, alias.name)
    ]
    assert old == []
