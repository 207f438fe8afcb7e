"""Run a program, and measure its time and the peak memory of all its processes."""

import os
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path

import click
import psutil

CHECKOUT = Path(__file__).parents[2]
_SAMPLE_SECONDS = 0.2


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


def best(runs: Sequence[Measured]) -> Measured:
    """Return the quickest run, with the highest memory of any."""
    peaks = [run.gigabytes for run in runs if run.gigabytes]
    return replace(min(runs, key=lambda run: run.seconds), gigabytes=max(peaks, default=None))


def in_turns(
    ours: Callable[[], Measured], theirs: Callable[[], Measured], repeats: int
) -> tuple[Measured, Measured]:
    """Return each side's best. A machine's speed drifts, so they take turns."""
    first, second = zip(*[(ours(), theirs()) for _ in range(repeats)], strict=True)
    return best(first), best(second)


def timing(function: Callable[[], object]) -> Callable[[], Measured]:
    """Make a side of a function in this process, which should have been called once before."""

    def once() -> Measured:
        started = time.perf_counter()
        function()
        return Measured(time.perf_counter() - started)

    return once


def _sample(process: psutil.Process, sums: list[int], ended: threading.Event) -> None:
    while not ended.wait(_SAMPLE_SECONDS):
        with suppress(psutil.Error):
            family = process.children(recursive=True)
            sums.append(sum(member.memory_info().rss for member in family))
