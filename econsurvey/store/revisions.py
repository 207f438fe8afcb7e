"""Finding the revisions in a store.

store.json                  the format version
2007/0002/manifest.json     revision 2 of 2007, which exists once this file does
2007/0002/weights/...       the tables of each stage that revision 2 computed itself
"""

import contextlib
import json
from collections.abc import Collection, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, TypeVar

from pydantic import TypeAdapter

from econsurvey.errors import StoreError
from econsurvey.store import files
from econsurvey.store.manifest import Manifest, StageRecord

if TYPE_CHECKING:
    from econsurvey.store.tables import StageOutput

FORMAT = 2
# A store begun in an earlier format may hold records without a checksum.
CHECKSUMS_SINCE = 2
FORMAT_FILE = "store.json"
MANIFEST_FILE = "manifest.json"
# What happens to a revision after it becomes current is recorded beside its manifest.
PUBLISH_FILE = "publish.json"
RELEASED_FILE = "released.json"
# Only a folder with this mark is ever removed: one that has merely lost its manifest is kept.
UNFINISHED = "UNFINISHED"
# On S3 this takes the place of a lost run's manifest, so that the run can never commit.
ABANDONED = b'{"abandoned": true}'

_Record = TypeVar("_Record")


def revision_path(year: int, revision: int) -> str:
    return f"{year}/{revision:04d}"


def with_checksum(path: str, text: str) -> bytes:
    """Return the file for a JSON record, with a checksum of its content and its place."""
    content = json.loads(text)
    return json.dumps({"checksum": _checksum(path, content), **content}, indent=1).encode()


def _checksum(path: str, content: object) -> str:
    return files.sha256(json.dumps([path, content]).encode())


def latest_good(revisions: Sequence[Manifest]) -> Manifest | None:
    return next((m for m in reversed(revisions) if m.status != "stopped"), None)


@dataclass(frozen=True)
class Store:
    root: str

    def __post_init__(self) -> None:
        # On S3, a doubled slash would be part of every name.
        object.__setattr__(self, "root", self.root.rstrip("/") or self.root)

    def check_format(self) -> int:
        """Return the format, or refuse a later release's. A store not yet begun passes."""
        try:
            found = json.loads(files.read(f"{self.root}/{FORMAT_FILE}"))["format"]
        except FileNotFoundError:
            return FORMAT
        except NotADirectoryError:
            raise StoreError(f"{self.root} is a file. Set `store` to a folder.") from None
        except (ValueError, KeyError, TypeError):
            found = None
        if not isinstance(found, int):
            raise StoreError(f"{self.root}/{FORMAT_FILE} is damaged. Restore it from a backup.")
        if found > FORMAT:
            raise StoreError(
                f"{self.root} has store format {found}, and this econsurvey reads up to "
                f"{FORMAT}. Upgrade econsurvey."
            )
        return found

    def years(self) -> list[int]:
        self.check_format()
        return [year for year in self.year_folders() if self.revisions(year)]

    def year_folders(self) -> list[int]:
        return self._numbers_in(self.root)

    def folders(self, year: int) -> list[int]:
        """Return the number of every revision folder, finished or not."""
        return self._numbers_in(f"{self.root}/{year}")

    def revisions(self, year: int) -> list[Manifest]:
        self.check_format()
        return [found for number in self.folders(year) if (found := self._read(year, number))]

    def revision(self, year: int, number: int) -> Manifest:
        self.check_format()
        if found := self._read(year, number):
            return found
        raise StoreError(f"{year} has no revision {number}. `econsurvey status` lists them.")

    def current(self, year: int) -> Manifest | None:
        """Return the newest revision whose estimates passed the gates."""
        return next((m for m in reversed(self.revisions(year)) if m.status == "estimated"), None)

    def latest_good(self, year: int) -> Manifest | None:
        """Return the newest revision that no gate stopped. Its sample is the frozen one."""
        return latest_good(self.revisions(year))

    def output(self, record: StageRecord) -> "StageOutput":
        from econsurvey.store.tables import StageOutput  # `status` should not wait for pandas

        return StageOutput(self.root, record)

    def is_unfinished(self, folder: str, names: Collection[str]) -> bool:
        """Say whether a revision's folder, which holds `names`, was never committed."""
        return UNFINISHED in names and (
            MANIFEST_FILE not in names
            or files.read(f"{self.root}/{folder}/{MANIFEST_FILE}") == ABANDONED
        )

    def refuse_committed(self, path: str) -> None:
        """Raise StoreError if the file at `path` would change a committed revision or its draft."""
        year, _, rest = path.partition("/")
        number, _, rest = rest.partition("/")
        record = PUBLISH_FILE if rest.startswith("publish/") else MANIFEST_FILE
        with contextlib.suppress(FileNotFoundError, NotADirectoryError):
            if files.read(f"{self.root}/{year}/{number}/{record}") != ABANDONED:
                raise StoreError(
                    f"{year}/{number} is committed, so {rest} was not written to it. "
                    "Run the same command again."
                )

    def _read(self, year: int, number: int) -> Manifest | None:
        folder = revision_path(year, number)
        names = {name for name in files.names_in(f"{self.root}/{folder}") if name[0] != "."}
        if not names or self.is_unfinished(folder, names):
            return None
        # Passing over a lost file would make older estimates current, unfreeze the sample, or
        # forget what the public has seen.
        manifest = self.record(Manifest, f"{folder}/{MANIFEST_FILE}")
        if names & {PUBLISH_FILE, RELEASED_FILE}:
            manifest.stages["publish"] = self.record(StageRecord, f"{folder}/{PUBLISH_FILE}")
        if RELEASED_FILE in names:
            mark = self.record(dict[str, str], f"{folder}/{RELEASED_FILE}")
            manifest = manifest.model_copy(update={"released": mark})
        return manifest

    def record(self, kind: type[_Record], path: str) -> _Record:
        """Read one of the store's JSON records, which must match its own checksum."""
        remedy = "Restore it from a backup."
        try:
            content = json.loads(files.read(f"{self.root}/{path}"))
            checksum = content.pop("checksum", None) if isinstance(content, dict) else None
            record = TypeAdapter(kind).validate_python(content)
        except FileNotFoundError:
            raise StoreError(f"{path} is missing from the store. {remedy}") from None
        except ValueError:
            raise StoreError(f"{path} in the store is damaged. {remedy}") from None
        if checksum != _checksum(path, content) and (
            checksum is not None or self.check_format() >= CHECKSUMS_SINCE
        ):
            raise StoreError(f"{path} in the store is damaged or was altered. {remedy}")
        return record

    @staticmethod
    def _numbers_in(url: str) -> list[int]:
        return sorted(int(name) for name in files.names_in(url) if name.isdecimal())
