"""Every stage killed, a worker killed and the disk filled, each in a command of its own."""

import resource
import shutil
import signal
import time
from functools import partial

import psutil
import pytest

from econsurvey.pipeline import STAGES
from econsurvey.simulate.demo import YEAR
from tests.faults.disturbing import assert_recovered, assert_sound, finish, small_disk, start
from tests.surveys import run_two_years

pytestmark = pytest.mark.slow


def command(folder):
    return ["rerun", folder, "--year", YEAR, "--from", "frame", "--redraw", "--reason", "payroll"]


@pytest.fixture(scope="module")
def corrected(run_flow, tmp_path_factory):
    """Two estimated years, and a corrected register that leaves no stage to reuse."""
    folder = run_two_years(tmp_path_factory.mktemp("corrected"), run_flow, companies=1000)
    folder.edit("register", lambda rows: rows.assign(payroll=rows["payroll"].astype(float) * 1.01))
    folder.configure(edits={"enabled": True}, imputation={"enabled": True})
    return folder


@pytest.fixture(scope="module")
def undisturbed(corrected, cli, tmp_path_factory):
    folder = corrected.copy(tmp_path_factory.mktemp("undisturbed") / "survey")
    assert cli(*command(folder)).exit_code == 0
    manifest = folder.store.current(YEAR)
    assert (tuple(manifest.stages), manifest.reused) == (STAGES, [])
    return folder


@pytest.fixture
def survey(corrected, tmp_path):
    return corrected.copy(tmp_path / "survey")


@pytest.mark.parametrize("stage", STAGES)
def test_a_run_killed_in_any_stage(survey, undisturbed, cli, stage):
    process = start(command(survey), killed_in=stage)
    output = finish(process)
    assert process.returncode == -signal.SIGKILL, output
    # A revision is current before its release is drafted.
    assert_sound(survey, current=2 if stage == "publish" else 1)
    assert cli("verify", survey).exit_code == 0
    assert cli(*command(survey)).exit_code == 0
    assert_recovered(survey, undisturbed)


def test_a_killed_worker(survey, undisturbed):
    survey.configure(compute={"workers": 2, "processes": True})
    process = start(command(survey))
    while process.poll() is None and not (survey.path / f"store/{YEAR}/0002/scratch").exists():
        time.sleep(0.01)
    try:
        children = psutil.Process(process.pid).children(recursive=True)
        workers = [child for child in children if "spawn_main" in " ".join(child.cmdline())]
        max(workers, key=lambda worker: worker.cpu_times().user).kill()
        assert_sound(survey, current=1)
    finally:
        output = finish(process)
    assert process.returncode == 0, output
    assert_recovered(survey, undisturbed)


def test_a_full_disk(survey, undisturbed, cli):
    store = survey.path / "store"
    ballast = store / "ballast"
    with small_disk(store) as mounted:
        print("The disk is a tmpfs." if mounted else "RLIMIT_FSIZE stands in for the disk.")
        for room in (0, 16_384, 200_000) if mounted else (16_384,):
            limit = None
            if mounted:
                ballast.write_bytes(b"")
                ballast.write_bytes(bytes(shutil.disk_usage(store).free - room))
            else:
                limit = partial(resource.setrlimit, resource.RLIMIT_FSIZE, (room, room))
            process = start(command(survey), preexec_fn=limit)
            output = finish(process)
            assert process.returncode == 1, output
            assert ("No space left" if mounted else "File too large") in output
            assert "Traceback" not in output
            assert_sound(survey, current=1)
            assert cli("verify", survey).exit_code == 0
        ballast.unlink(missing_ok=True)
        assert cli(*command(survey)).exit_code == 0
        assert_recovered(survey, undisturbed)
