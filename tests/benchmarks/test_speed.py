import sys

import click
import numpy as np
import pytest

from benchmarks.speed.measuring import Measured, in_turns, run
from benchmarks.speed.report import Comparison
from benchmarks.speed.task_stream import Profile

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


def test_the_sides_take_turns_and_each_keeps_its_best_time_and_worst_memory():
    runs = iter([(5, 1), (9, 1), (3, 2), (8, 1), (4, 7), (10, 1)])

    def once():
        return Measured(*next(runs))

    assert in_turns(once, once, 3) == (Measured(3, 7), Measured(8, 1))


def test_more_workers_shorten_all_but_the_time_outside_tasks_and_each_batchs_longest():
    def task(key, seconds):
        spans = [("transfer", 0, 50), ("compute", 50, 50 + seconds)]
        keys = ("action", "start", "stop")
        return {"key": key, "startstops": [dict(zip(keys, span, strict=True)) for span in spans]}

    seconds = {"function-a": 1, "item-a-2": 4, "item-a-0": 2, "item-a-1": 2, "item-b-0": 7}
    profile = Profile.of(20, [task(*each) for each in seconds.items()])
    assert [profile.seconds_on(workers) for workers in (1, 2, 64)] == [20, 5 + 6 + 7, 5 + 4 + 7]
    assert profile.serial_share == 16 / 20
