"""Run a program, and measure its time and the peak memory of all its processes."""

import os
import statistics
import subprocess
import sys
import tempfile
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
    with tempfile.TemporaryFile("w+") as output:
        started = time.perf_counter()
        process = psutil.Popen(
            words, cwd=CHECKOUT, env={**os.environ, **(env or {})}, stdout=output, stderr=output
        )
        threading.Thread(target=_sample, args=(process, sums, ended), daemon=True).start()
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        ended.set()
        output.seek(0)
        text = output.read()
    if status:
        raise click.ClickException(f"{subprocess.list2cmdline(words)} failed:\n{text}")
    return Measured(seconds, max(*sums, usage.ru_maxrss * 1024) / 1e9, text)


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
            family = [process, *process.children(recursive=True)]
            sums.append(sum(member.memory_info().rss for member in family))
