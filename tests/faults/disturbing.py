"""Ways to disturb a real command, and what must hold afterwards."""

import contextlib
import shutil
import subprocess
import sys

import pandas as pd

from econsurvey.store.tables import StageOutput
from econsurvey.store.verify import verify_store

# The real command. A stage can take milliseconds, so the signal is sent from within it.
_KILLED_IN_STAGE = """
import os, signal, sys
from econsurvey.store.tables import Folder
from econsurvey_cli.main import main

stage, write = sys.argv.pop(1), Folder.write_file

def write_then_die(folder, *arguments, **options):
    file = write(folder, *arguments, **options)
    if folder.path.endswith("/" + stage):
        os.kill(os.getpid(), signal.SIGKILL)
    return file

Folder.write_file = write_then_die
main()
"""


def start(arguments, *, killed_in=None, **options):
    program = ["-c", _KILLED_IN_STAGE, killed_in] if killed_in else ["-m", "econsurvey_cli"]
    return subprocess.Popen(
        [sys.executable, *program, *map(str, arguments)],
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
        **options,
    )


def finish(process):
    try:
        return process.communicate(timeout=300)[0]
    finally:
        process.kill()


@contextlib.contextmanager
def small_disk(folder):
    """Put a folder on a tmpfs of its own, and say whether this user may."""
    saved = shutil.copytree(folder, folder.with_name("saved"))
    mount = ["mount", "-t", "tmpfs", "-o", "size=32m", "tmpfs", folder]
    if not shutil.which("mount") or subprocess.run(mount, check=False).returncode:
        yield False
        return
    try:
        shutil.copytree(saved, folder, dirs_exist_ok=True)
        yield True
    finally:
        subprocess.run(["umount", folder], check=True)


def assert_sound(folder, *, current):
    assert folder.store.current(folder.year).revision == current
    assert verify_store(folder.store).faults == []


def assert_recovered(folder, undisturbed):
    ours, theirs = (side.store.current(side.year).stages for side in (folder, undisturbed))
    assert list(ours) == list(theirs)
    for name, record in theirs.items():
        for table in record.tables:
            pd.testing.assert_frame_equal(
                StageOutput(folder.store.root, ours[name])[table].read(),
                StageOutput(undisturbed.store.root, record)[table].read(),
                check_exact=True,
            )
    verdict = verify_store(folder.store)
    assert (verdict.faults, verdict.notes) == ([], [])
