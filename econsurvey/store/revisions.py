"""Finding the revisions in a store.

store.json                  the format version
2007/0002/manifest.json     revision 2 of 2007, which exists once this file does
2007/0002/weights/...       the tables of each stage that revision 2 computed itself
"""

import json
from dataclasses import dataclass
from typing import TypeVar

from pydantic import TypeAdapter, ValidationError

from econsurvey.errors import StoreError
from econsurvey.store import files
from econsurvey.store.manifest import Manifest, StageRecord

FORMAT = 1
FORMAT_FILE = "store.json"
MANIFEST_FILE = "manifest.json"
# What happens to a revision after it becomes current is recorded beside its manifest.
PUBLISH_FILE = "publish.json"
RELEASED_FILE = "released.json"
# Only a folder with this mark is ever removed: one that has merely lost its manifest is kept.
UNFINISHED = "UNFINISHED"

_Record = TypeVar("_Record")


def revision_path(year: int, revision: int) -> str:
    return f"{year}/{revision:04d}"


@dataclass(frozen=True)
class Store:
    root: str

    def check_format(self) -> None:
        """Refuse a store that a later release wrote. A store that does not exist yet passes."""
        try:
            found = json.loads(files.read(f"{self.root}/{FORMAT_FILE}"))["format"]
        except FileNotFoundError:
            return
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

    def years(self) -> list[int]:
        self.check_format()
        return [year for year in self._numbers_in(self.root) if self.revisions(year)]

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
        return next((m for m in reversed(self.revisions(year)) if m.status != "stopped"), None)

    def _read(self, year: int, number: int) -> Manifest | None:
        folder = revision_path(year, number)
        names = {name for name in files.names_in(f"{self.root}/{folder}") if name[0] != "."}
        if not names or (UNFINISHED in names and MANIFEST_FILE not in names):
            return None
        # Passing over a lost file would make older estimates current, unfreeze the sample, or
        # forget what the public has seen.
        manifest = self._record(Manifest, f"{folder}/{MANIFEST_FILE}")
        if names & {PUBLISH_FILE, RELEASED_FILE}:
            manifest.stages["publish"] = self._record(StageRecord, f"{folder}/{PUBLISH_FILE}")
        if RELEASED_FILE in names:
            mark = self._record(dict[str, str], f"{folder}/{RELEASED_FILE}")
            manifest = manifest.model_copy(update={"released": mark})
        return manifest

    def _record(self, kind: type[_Record], path: str) -> _Record:
        try:
            return TypeAdapter(kind).validate_json(files.read(f"{self.root}/{path}"))
        except FileNotFoundError:
            raise StoreError(
                f"{path} is missing from the store. Restore it from a backup."
            ) from None
        except ValidationError:
            raise StoreError(f"{path} in the store is damaged. Restore it from a backup.") from None

    @staticmethod
    def _numbers_in(url: str) -> list[int]:
        return sorted(int(name) for name in files.names_in(url) if name.isdecimal())
