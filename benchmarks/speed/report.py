"""Comparisons with their targets, and the tables that show them."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import click

from benchmarks.speed.measuring import Measured


@dataclass(frozen=True)
class Comparison:
    """`within` is the largest ratio of our time to the peer's that meets the target."""

    work: str
    ours: Measured
    peer: str
    theirs: Measured
    within: float
    under_gigabytes: float | None = None
    as_share: bool = False

    @property
    def ratio(self) -> float:
        return self.ours.seconds / self.theirs.seconds

    @property
    def met(self) -> bool:
        if self.under_gigabytes and (self.ours.gigabytes or 0) >= self.under_gigabytes:
            return False
        return self.ratio <= self.within

    def cells(self) -> list[str]:
        faster = self.within < 1 and not self.as_share
        ratio = f"{1 / self.ratio:,.1f}× faster" if faster else f"{self.ratio:.2f}×"
        target = f"{1 / self.within:g}× faster" if faster else f"{self.within:g}×"
        return [
            self.work,
            _figures(self.ours),
            f"{self.peer}: {_figures(self.theirs)}",
            ratio,
            target + (f", {self.under_gigabytes:g} GB" if self.under_gigabytes else ""),
            "yes" if self.met else "**no**",
        ]


def require(agree: object, what: str) -> None:
    if not agree:
        raise click.ClickException(f"The answers differ: {what}. No ratio is valid.")


def markdown(header: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    lines = [f"| {' | '.join(row)} |" for row in (header, *rows)]
    return "\n".join([lines[0], "|---" * len(header) + "|", *lines[1:]])


def ratios(comparisons: Iterable[Comparison]) -> str:
    header = ("Work", "econsurvey", "Beside", "Time ratio", "Target", "Met")
    return markdown(header, (comparison.cells() for comparison in comparisons))


def _figures(measured: Measured) -> str:
    seconds = measured.seconds
    time = f"{seconds:.1f} s" if seconds >= 1 else f"{seconds * 1000:.3g} ms"
    return time + (f", {measured.gigabytes:.1f} GB" if measured.gigabytes else "")
