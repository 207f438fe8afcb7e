"""Whether an input exists, its files and their hashes. Light enough for `status` to import."""

import glob
import os
import re
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import unquote

from econsurvey.errors import InputError, Problem
from econsurvey.sources.digests import file_hash
from econsurvey.sources.location import Location

# What Spark and its kin leave beside their data, and Excel beside an open workbook.
_MARKER = re.compile(r"_(SUCCESS|(common_)?metadata|temporary|(started|committed)_.*)|~\$.*")
_HIVE_NULL = "__HIVE_DEFAULT_PARTITION__"


@dataclass(frozen=True)
class Source(Location):
    """One input of a survey: its `Location`, and what is there now."""

    def files(self) -> list[Path]:
        """Return the files (or Parquet folders) that match, sorted; a literal path wins."""
        if self.url:
            return []
        if os.path.exists(self.pattern):  # noqa: PTH110 (Path.exists raises in a closed folder)
            return [Path(self.pattern)]
        found = set(map(Path, glob.glob(self._glob(), recursive=True)))  # noqa: PTH207
        return sorted(
            path
            for path in found
            # `**` matches a folder and also its parts, which must not be read twice.
            if found.isdisjoint(path.parents)
            and not _MARKER.fullmatch(path.name)
            and "_temporary" not in path.parts
        )

    def parts(self) -> list[Path]:
        """Return the files, with the parts of each folder in its place."""
        return [p for f in self.files() for p in (folder_parts(f) if f.is_dir() else [f])]

    def exists(self) -> bool:
        if self.url:
            from econsurvey.sources.database import is_absent

            return not is_absent(self)
        return bool(self.files())

    def require(self) -> list[Path]:
        """Return the files, or raise InputError if there is none."""
        if (files := self.files()) or (self.url and self.exists()):
            return files
        if self.url:
            remedy = f"Load it, or correct `[formats.{self.name}]`."
            raise InputError([Problem(self.label(), "the table is absent or empty", remedy)])
        fault = "no file matches" if glob.has_magic(self.label()) else "the file does not exist"
        remedy = f"Put the file there, or correct the setting `{self.setting}`."
        raise InputError([Problem(self.label(), fault, remedy)])

    def digests(self) -> list[tuple[str, str]]:
        """Return the name and SHA-256 of each file or part of a folder, or of a database's rows."""
        if self.url:
            from econsurvey.sources.database import content_digest

            return [(self.label(), rows)] if (rows := content_digest(self)) else []
        digests = []
        for part in self.parts():
            try:
                digest = file_hash(part)
            except OSError as error:
                raise InputError([cannot_open(self.label(part), error)]) from None
            if keys := self.partition_keys(part):  # they are data, though outside the file
                digest.update(repr(keys).encode())
            digests.append((self.label(part), digest.hexdigest()))
        return digests

    def partition_keys(self, part: Path) -> dict[str, str]:
        """Return the values, as text, of the folders like `state=06` on the way to a file."""
        pairs = (f.split("=", 1) for f in Path(self.label(part)).parts[:-1] if "=" in f)
        return {unquote(name): "" if text == _HIVE_NULL else unquote(text) for name, text in pairs}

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
