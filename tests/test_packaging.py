import os
import subprocess
import sys
import zipfile
from pathlib import Path

from hatchling.builders.wheel import WheelBuilder

ROOT = Path(__file__).parents[1]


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
