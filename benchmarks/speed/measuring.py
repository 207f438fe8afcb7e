"""Run a program, and measure its time and the peak memory of all its processes."""

import os
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TypeVar

import click
import psutil

CHECKOUT = Path(__file__).parents[2]
_SAMPLE_SECONDS = 0.2

Result = TypeVar("Result")


@dataclass(frozen=True)
class Measured:
    seconds: float
    gigabytes: float | None = None
    output: str = ""


def run(*command: object, env: Mapping[str, str] | None = None) -> Measured:
    """Memory is the larger of one process's exact peak and the sampled sum over all of them."""
    words, sums, ended = [str(word) for word in command], [0], threading.Event()
    os.sync()  # or this program pays for what the last one wrote
    process = psutil.Popen(
        [sys.executable, "-m", "benchmarks.speed.launcher", *words],
        cwd=CHECKOUT,
        env={**os.environ, **(env or {})},
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        text=True,
    )
    threading.Thread(target=_sample, args=(process, sums, ended), daemon=True).start()
    text = process.communicate()[0]
    ended.set()
    if process.returncode:
        raise click.ClickException(f"{subprocess.list2cmdline(words)} failed:\n{text}")
    *output, seconds, peak = text.rsplit(maxsplit=2)
    return Measured(float(seconds), max(*sums, int(peak)) / 1e9, "".join(output))


def python(module: str, *arguments: object, env: Mapping[str, str] | None = None) -> Measured:
    return run(sys.executable, "-m", module, *arguments, env=env)


def econsurvey(*arguments: object, env: Mapping[str, str] | None = None) -> Measured:
    return python("econsurvey_cli", *arguments, env=env)


def timed_inside(measured: Measured) -> Measured:
    """Take the time that a program printed last, which leaves out its start."""
    return Measured(float(measured.output.split()[-1]), measured.gigabytes)


def median(runs: list[Measured]) -> Measured:
    """Return the median time and the highest memory."""
    peaks = [run.gigabytes for run in runs if run.gigabytes]
    seconds = statistics.median(run.seconds for run in runs)
    return Measured(seconds, max(peaks, default=None), runs[-1].output)


def call(function: Callable[[], Result], repeats: int) -> tuple[Result, Measured]:
    """Time a function in this process, after one call that loads whatever it needs."""
    result, runs = function(), []
    for _ in range(repeats):
        started = time.perf_counter()
        function()
        runs.append(Measured(time.perf_counter() - started))
    return result, median(runs)


def _sample(process: psutil.Process, sums: list[int], ended: threading.Event) -> None:
    while not ended.wait(_SAMPLE_SECONDS):
        with suppress(psutil.Error):
            family = process.children(recursive=True)
            sums.append(sum(member.memory_info().rss for member in family))
