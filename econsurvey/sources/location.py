"""Where an input is and how its columns are named."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from econsurvey.errors import InputError, Problem

NAMED_ELSEWHERE = {
    "classification": "classification.system",
    "areas": "geography.areas",
    "industries": "design.industries",
}


@dataclass(frozen=True)
class Location:
    """What the settings say of one input.

    `name` is its key under `[inputs]` and `pattern` an absolute path or glob. `columns` maps our
    column names to the file's. `rows` keeps only the rows whose file column has one of the given
    values. Messages show paths relative to `base`.
    """

    name: str
    pattern: str
    columns: Mapping[str, str] = field(default_factory=dict)
    rows: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    base: str | None = None
    options: Mapping[str, str | int] = field(default_factory=dict)
    """The settings under `[formats.NAME]`, for what a file cannot say of itself."""
    url: str | None = field(default=None, repr=False)
    """Of a database. It may hold a password, so `pattern` is what messages show of it."""

    @property
    def setting(self) -> str:
        """The setting that names the input."""
        return NAMED_ELSEWHERE.get(self.name, f"inputs.{self.name}")

    def changed(self) -> InputError:
        remedy = "Run the command again. A query must give the same rows each time."
        return InputError([Problem(self.label(), "it changed while it was being read", remedy)])

    def label(self, path: Path | None = None) -> str:
        """Return a file's name (by default the pattern) as messages show it."""
        if self.url:
            table = self.options.get("table")
            return f"{self.pattern} ({f'table {table}' if table else f'the query for {self.name}'})"
        path = path or Path(self.pattern)
        if self.base and path.is_relative_to(self.base):
            return path.relative_to(self.base).as_posix()
        return str(path)
