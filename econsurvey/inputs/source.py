"""Where an input is and how its columns are named. Light enough for `status` to import."""

import glob
import hashlib
import os
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from econsurvey.errors import InputError, Problem


@dataclass(frozen=True)
class Source:
    """One input of a survey.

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

    def files(self) -> list[Path]:
        """Return the files (or Parquet folders) that match, sorted; a literal path wins."""
        if os.path.exists(self.pattern):  # noqa: PTH110 (Path.exists raises in a closed folder)
            return [Path(self.pattern)]
        return sorted(map(Path, glob.glob(self._glob(), recursive=True)))  # noqa: PTH207

    def exists(self) -> bool:
        return bool(self.files())

    def require(self) -> list[Path]:
        """Return the files, or raise InputError if there is none."""
        if files := self.files():
            return files
        fault = "no file matches" if glob.has_magic(self.label()) else "the file does not exist"
        remedy = f"Put the file there, or correct the setting `inputs.{self.name}`."
        raise InputError([Problem(self.label(), fault, remedy)])

    def digests(self) -> list[tuple[str, str]]:
        """Return the name and SHA-256 of each file, and of each part of a folder."""
        digests = []
        for path in self.files():
            for part in folder_parts(path) if path.is_dir() else [path]:
                try:
                    with part.open("rb") as file:
                        digest = hashlib.file_digest(file, "sha256").hexdigest()
                except OSError as error:
                    raise InputError([cannot_open(self.label(part), error)]) from None
                digests.append((self.label(part), digest))
        return digests

    def label(self, path: Path | None = None) -> str:
        """Return a file's name (by default the pattern) as messages show it."""
        path = path or Path(self.pattern)
        if self.base and path.is_relative_to(self.base):
            return path.relative_to(self.base).as_posix()
        return str(path)

    def _glob(self) -> str:
        # Brackets in the name of an existing folder are part of its name, not wildcards.
        path = Path(self.pattern)
        folder = next(parent for parent in path.parents if os.path.isdir(parent))  # noqa: PTH112
        return str(Path(glob.escape(str(folder))) / path.relative_to(folder))


def folder_parts(folder: Path) -> list[Path]:
    """Return the data files under a folder, without markers such as `_SUCCESS` and `.crc`."""
    parts: list[Path] = []
    for entry in _entries(folder):
        if entry.is_dir():
            parts += folder_parts(entry)
        elif not entry.name.startswith("_"):
            parts.append(entry)
    return parts


def _entries(folder: Path) -> list[Path]:
    try:
        entries = sorted(folder.iterdir())
    except OSError as error:
        raise InputError([cannot_open(str(folder), error)]) from None
    return [entry for entry in entries if not entry.name.startswith((".", "_temporary"))]


def cannot_open(file: str, error: OSError) -> Problem:
    reason = error.strerror or "input/output error"
    remedy = "Check that it is there and that you have permission to read it."
    return Problem(file, f"it cannot be read ({reason.lower()})", remedy)
