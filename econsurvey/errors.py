"""Refusals: errors that a user can act on, shown without a traceback.

`str(error)` never holds a company's id or values, so it is safe for logs and the Prefect UI.
"""

from collections.abc import Iterable
from dataclasses import dataclass
from typing import NoReturn


class EconsurveyError(Exception):
    """Base of every refusal."""

    def details(self) -> str:
        """Return the message for the person at the console, which may quote their data."""
        return str(self)

    def __repr__(self) -> str:
        # Prefect logs this, and the arguments may quote the data.
        return f"{type(self).__name__}({str(self)!r})"


class SettingsError(EconsurveyError):
    """The survey's settings are wrong or do not fit its data."""


class MethodError(EconsurveyError):
    """A method cannot be applied to the data it was given."""


class StoreError(EconsurveyError):
    """The store lacks what was asked for, or would be harmed by the request."""


class PassingFault(EconsurveyError):
    """A fault of the network, the storage or a worker, which may be gone at the next attempt."""


class GateError(EconsurveyError):
    """A quality gate stopped the run."""


class DisclosureError(EconsurveyError):
    """A release could reveal a company's figures."""


class HandoffError(EconsurveyError):
    """A stage produced a table that breaks its schema."""


@dataclass(frozen=True)
class Problem:
    """One kind of fault in one input file.

    `rows` holds the first few of the `count` faulty rows, numbered as an editor shows them (the
    header of a plain CSV file is row 1). `examples` quotes the file, so it stays out of logs.
    """

    file: str
    fault: str
    remedy: str
    column: str | None = None
    rows: tuple[int, ...] = ()
    count: int = 0
    examples: tuple[str, ...] = ()

    def describe(self, *, quote: bool = False) -> str:
        place = [self.file]
        if self.rows:
            more = f" and {self.count - len(self.rows):,} more" * (self.count > len(self.rows))
            noun = "row" if len(self.rows) == 1 and not more else "rows"
            place.append(f"{noun} {', '.join(map(str, self.rows))}{more}")
        if self.column:
            place.append(f"column {self.column!r}")
        found = f" (found {', '.join(map(repr, self.examples))})" if quote and self.examples else ""
        return f"{', '.join(place)}: {self.fault}{found}. {self.remedy}"


class InputError(EconsurveyError):
    """One or more input files cannot be used as they are."""

    def __init__(self, problems: Iterable[Problem]) -> None:
        self.problems = tuple(problems)
        super().__init__(self.problems)

    def __str__(self) -> str:
        return "\n".join(problem.describe() for problem in self.problems)

    def details(self) -> str:
        return "\n".join(problem.describe(quote=True) for problem in self.problems)


class UnexpectedError(EconsurveyError):
    """A fault in econsurvey itself. Only `details` has the traceback, which may quote data."""

    def __init__(self, summary: str, trace: str) -> None:
        super().__init__(summary, trace)
        self.summary, self.trace = summary, trace

    def __str__(self) -> str:
        return f"An unexpected {self.summary} stopped the run. Please report it as a fault."

    def details(self) -> str:
        return f"{self.trace}{self}"


def refuse(file: str, fault: str, remedy: str, *, row: int | None = None) -> NoReturn:
    rows = () if row is None else (row,)
    raise InputError([Problem(file, fault, remedy, rows=rows, count=len(rows))]) from None
