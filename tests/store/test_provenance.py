import os
import shutil
import subprocess
import sys

import pytest

from econsurvey.store import provenance
from tests.services import ROOT

UPGRADE = """
import pathlib, sys
import econsurvey
path = pathlib.Path(sys.argv[1])
path.parent.mkdir(exist_ok=True)
with path.open("a") as file:
    file.write("\\n")
from econsurvey.store import provenance
print(provenance.code_fingerprint(), flush=True)
provenance.require_loaded_code()
"""


@pytest.fixture(scope="module")
def installed(tmp_path_factory):
    site = tmp_path_factory.mktemp("site")
    for name in ("config", "econsurvey", "flows", "schemas", "tasks"):
        shutil.copytree(ROOT / name, site / name, ignore=shutil.ignore_patterns("__pycache__"))
    return site


@pytest.mark.parametrize(
    ("path", "matters"),
    [
        ("econsurvey/methods/draws.py", True),
        ("tasks/frame.py", True),
        ("schemas/base.py", True),
        ("flows/cycle.py", True),
        ("config/countries.csv", True),
        ("config/presets/aces.toml", True),
        ("scipy-99.0.dist-info/METADATA", True),
        ("pandas-99.0.dist-info/METADATA", True),
        ("rich-99.0.dist-info/METADATA", False),
        ("tasks/.frame.py.swp", False),
    ],
)
def test_an_upgrade_after_import_keeps_the_old_fingerprint_and_is_refused(installed, path, matters):
    file = installed / path
    before = file.read_bytes() if file.exists() else None
    command, environment = [sys.executable, "-c", UPGRADE, path], os.environ | {"PYTHONPATH": ""}
    done = subprocess.run(command, cwd=installed, env=environment, capture_output=True, text=True)
    if before is not None:
        file.write_bytes(before)
    elif matters:
        shutil.rmtree(file.parent)
    assert done.stdout.strip() == provenance.code_fingerprint()
    assert ("was changed on disk" in done.stderr, bool(done.returncode)) == (matters, matters)
