"""Each `kernel()` imports a small package afresh, as a new process would."""

import errno
import importlib
import os
import sys

import pytest

FILES = {
    "outer": """
import far
from econsurvey.arrays import compiled
from near import STEPS, inner

@compiled
def kernel(x):
    return later(x) + STEPS[0] + far.OFFSET

@compiled
def later(x):
    return inner(x)
""",
    "near": """
import numpy as np
from econsurvey.arrays import compiled
from far import deepest

STEPS = np.array([10])

@compiled
def inner(x, by=2):
    return deepest(x) * by
""",
    "far": """
from econsurvey.arrays import compiled

OFFSET = 100
UNUSED = 5

@compiled
def deepest(x):
    return x + 1
""",
}


@pytest.fixture
def kernel(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    monkeypatch.setattr("numba.config.CACHE_DIR", "")

    def load(old="", new=""):
        for name, text in FILES.items():
            (tmp_path / f"{name}.py").write_text(text.replace(old, new))
        importlib.invalidate_caches()
        forget()
        return importlib.import_module("outer").kernel

    def forget():
        for name in FILES:
            sys.modules.pop(name, None)

    yield load
    forget()


def test_a_kernel_is_compiled_again_only_when_something_that_it_holds_changes(kernel):
    assert kernel()(1) == 114
    edits = {("x + 1", "x + 2"): 116, ("by=2", "by=3"): 116, ("[10]", "[20]"): 124}
    for edit, expected in (edits | {("= 100", "= 200"): 214}).items():
        assert kernel(*edit)(1) == expected, edit
    unrelated = kernel("UNUSED = 5", "UNUSED = 6")
    assert (unrelated(1), sum(unrelated.stats.cache_hits.values())) == (114, 1)


def test_a_kernel_compiled_after_an_upgrade_is_cached_as_the_code_that_was_loaded(kernel):
    old, new = kernel(), kernel("x + 1", "x + 2")
    assert (old(1), new(1)) == (114, 116)


def test_it_runs_where_no_folder_is_writable(kernel, tmp_path, monkeypatch):
    # A file in each folder's place stops even root.
    (tmp_path / "__pycache__").touch()
    for variable in ("HOME", "XDG_CACHE_HOME"):
        monkeypatch.setenv(variable, str(tmp_path / "__pycache__"))
    assert kernel()(1) == 114


def test_it_runs_on_a_full_disk(kernel, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(os, "replace", full)
    assert kernel()(1) == 114


def test_a_damaged_cache_is_made_again(kernel, tmp_path):
    kernel()(1)
    for file in tmp_path.glob("__pycache__/*.nb?"):
        file.write_bytes(b"")
    assert kernel()(1) == 114
    again = kernel()
    assert (again(1), sum(again.stats.cache_hits.values())) == (114, 1)
