"""Collect the faults of an input block by block, to be raised together."""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import pandas as pd

from econsurvey.arrays import Ints
from econsurvey.errors import InputError, Problem

SHOWN_ROWS = 5
SHOWN_EXAMPLES = 3
EXAMPLE_LENGTH = 40


class Findings:
    """One Problem for each kind of fault in each file and column."""

    def __init__(self) -> None:
        self._problems: dict[tuple[str, str | None, str], Problem] = {}

    def add(
        self,
        file: str,
        rows: Ints,
        fault: str,
        remedy: str,
        *,
        column: str | None = None,
        examples: Iterable[str] = (),
    ) -> None:
        """Record a fault at some rows; with no rows there is no fault."""
        if len(rows):
            shown = tuple(np.sort(rows)[:SHOWN_ROWS].tolist())
            quoted = tuple(example[:EXAMPLE_LENGTH] for example in examples)
            self.extend([Problem(file, fault, remedy, column, shown, len(rows), quoted)])

    def extend(self, problems: Iterable[Problem]) -> None:
        for new in problems:
            key = (new.file, new.column, new.fault)
            if (old := self._problems.get(key)) is None:
                self._problems[key] = new
                continue
            self._problems[key] = replace(
                old,
                rows=tuple(sorted(old.rows + new.rows)[:SHOWN_ROWS]),
                count=old.count + new.count,
                examples=tuple(dict.fromkeys(old.examples + new.examples))[:SHOWN_EXAMPLES],
            )

    @property
    def problems(self) -> list[Problem]:
        return sorted(self._problems.values(), key=lambda problem: (problem.file, problem.rows[:1]))

    def raise_any(self) -> None:
        if self._problems:
            raise InputError(self.problems)


def problem_at(rows: pd.DataFrame, *, column: str | None, fault: str, remedy: str) -> list[Problem]:
    """Return a Problem for each file among `rows`, which has the columns `file` and `row`.

    `column` is shown as given; `ReadReport.columns` has the file's name for each of ours.
    """
    findings = Findings()
    for file, numbers in rows.groupby("file", observed=True)["row"]:
        findings.add(str(file), np.unique(numbers.to_numpy(np.int64)), fault, remedy, column=column)
    return findings.problems
