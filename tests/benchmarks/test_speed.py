import sys

import click
import numpy as np
import pytest

from benchmarks.speed.measuring import Measured, run
from benchmarks.speed.report import Comparison

HOLD = "held = b'x' * 200_000_000; print('held')"


def test_a_program_is_charged_its_own_memory_and_not_ours():
    np.ones(50_000_000)
    assert run(sys.executable, "-c", "pass").gigabytes < 0.1
    measured = run(sys.executable, "-c", HOLD)
    assert 0.2 < measured.gigabytes < 0.3
    assert measured.output == "held"


def test_a_program_that_fails_gives_no_time():
    with pytest.raises(click.ClickException, match="failed:\nno register"):
        run(sys.executable, "-c", "raise SystemExit('no register')")


@pytest.mark.parametrize(
    ("seconds", "gigabytes", "met"), [(20, 5.9, "yes"), (21, 5.9, "**no**"), (20, 6, "**no**")]
)
def test_a_target_needs_both_its_time_and_its_memory(seconds, gigabytes, met):
    found = Comparison("Work", Measured(seconds, gigabytes), "Peer", Measured(10), 2, 6)
    assert found.cells()[-1] == met
