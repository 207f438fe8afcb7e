"""What a run shows on the console: progress while a stage works, then a line for it."""

import contextlib
import textwrap
from collections.abc import Iterator, Sequence

from rich import progress
from rich.console import Console

from econsurvey.store.manifest import StageRecord
from tasks.plumbing.progress import Watcher, watching

_WIDTH = 100
_INDENT = " " * 11


class _ConsoleWatcher(Watcher):
    def __init__(self, bar: progress.Progress) -> None:
        self._bar = bar
        self._task = bar.add_task("starting", total=None)

    def started(self, stage: str) -> None:
        self._bar.remove_task(self._task)
        self._task = self._bar.add_task(stage, total=None)

    def advanced(self, stage: str, step: str, done: int, total: int) -> None:
        # A finished bar would stop its clock, though the stage goes on.
        self._bar.update(
            self._task, description=f"{stage} {step}", completed=done, total=total + 0.01
        )

    def finished(self, record: StageRecord, *, reused: bool) -> None:
        origin = f"from revision {record.made_in}" if reused else f"{record.seconds:.1f} s"
        self._say(f"{record.stage:<10} {record.summary} ({origin})")
        for note in () if reused else record.notes:
            self._say(_wrapped(note), style="dim")

    def warned(self, message: str) -> None:
        self._say(_wrapped(f"Warning: {message}"), style="yellow")

    def _say(self, text: str, style: str | None = None) -> None:
        self._bar.console.print(text, style=style)


def _wrapped(text: str) -> str:
    return textwrap.fill(text, _WIDTH, initial_indent=_INDENT, subsequent_indent=f"{_INDENT}  ")


@contextlib.contextmanager
def showing_progress() -> Iterator[None]:
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    columns: Sequence[progress.ProgressColumn] = (
        progress.TextColumn("{task.description}", markup=False),
        progress.BarColumn(),
        progress.TimeElapsedColumn(),
    )
    bar = progress.Progress(
        *columns, console=console, transient=True, disable=not console.is_terminal
    )
    with bar if console.is_terminal else contextlib.nullcontext(), watching(_ConsoleWatcher(bar)):
        yield
