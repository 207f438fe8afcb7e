import ast
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from importlib import metadata
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement
from packaging.specifiers import SpecifierSet
from packaging.utils import canonicalize_name
from packaging.version import Version

ROOT = Path(__file__).parents[1]
PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"]
EXTRAS = {name: lines for name, lines in PROJECT["optional-dependencies"].items() if name != "test"}
REQUIRED = {
    canonicalize_name((needed := Requirement(line)).name): needed.specifier
    for lines in (PROJECT["dependencies"], *EXTRAS.values())
    for line in lines
}
PACKAGES = {"econsurvey", "econsurvey_cli", "flows", "schemas", "tasks"}


def test_a_wheel_works_outside_the_checkout(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    site = tmp_path / "site"
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(site)

    shipped = {p.relative_to(site / "econsurvey/_config") for p in site.glob("*/_config/**/*.*")}
    assert shipped == {p.relative_to(ROOT / "config") for p in ROOT.glob("config/**/*.*")}

    script = (
        "import flows, schemas, tasks, econsurvey_cli.main\n"
        "from econsurvey.resources import CONFIG\n"
        "from econsurvey.settings import make_settings\n"
        "print(make_settings({'preset': 'aces'}).design.industries)\n"
        "for place in (CONFIG, flows.__file__, schemas.__file__, tasks.__file__): print(place)"
    )
    printed = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=os.environ | {"PYTHONPATH": str(site)},
        capture_output=True,
        text=True,
        check=True,
    ).stdout.splitlines()
    assert printed[0] == "aces"
    assert [Path(place).is_relative_to(site) for place in printed[1:]] == [True] * 4


def test_every_imported_library_is_declared():
    imported = set()
    for file in (file for package in PACKAGES for file in (ROOT / package).rglob("*.py")):
        for node in ast.walk(ast.parse(file.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import):
                imported |= {alias.name for alias in node.names}
            elif isinstance(node, ast.ImportFrom) and not node.level:
                imported.add(node.module)
    libraries = {name.partition(".")[0] for name in imported} - PACKAGES - sys.stdlib_module_names
    assert set(map(canonicalize_name, libraries)) - set(REQUIRED) == set()


def test_the_tested_versions_are_allowed_and_those_used_from_inside_are_held():
    tested = dict(re.findall(r"^([\w-]+)==(\S+)", (ROOT / "constraints.txt").read_text(), re.M))
    assert [name for name, allowed in REQUIRED.items() if tested[name] not in allowed] == []
    for name in ("distributed", "great-expectations", "numba", "prefect", "prefect-dask"):
        version = Version(tested[name])
        assert f"{version.major}.{version.minor + 1}" not in REQUIRED[name], name


def test_no_python_is_allowed_that_a_dependency_refuses():
    pythons = list(SpecifierSet(PROJECT["requires-python"]).filter(f"3.{n}" for n in range(40)))
    for name in REQUIRED:
        theirs = SpecifierSet(metadata.metadata(name).get("Requires-Python", ""))
        assert list(theirs.filter(pythons)) == pythons, name


def test_the_image_has_every_extra():
    image = (ROOT / "deploy/Dockerfile").read_text()
    assert re.findall(r"pip install .*\.\[(.*)\]", image) == [",".join(sorted(EXTRAS))]
