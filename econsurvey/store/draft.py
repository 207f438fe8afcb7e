"""Making a revision: it appears in one step, or leaves nothing behind."""

import contextlib
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

from econsurvey.store import files
from econsurvey.store.lock import year_lock
from econsurvey.store.manifest import Manifest, StageRecord
from econsurvey.store.revisions import (
    FORMAT,
    FORMAT_FILE,
    MANIFEST_FILE,
    PUBLISH_FILE,
    UNFINISHED,
    Store,
    revision_path,
)


@dataclass(frozen=True)
class Draft:
    store: Store
    year: int
    revision: int

    @property
    def path(self) -> str:
        return revision_path(self.year, self.revision)

    @property
    def url(self) -> str:
        return f"{self.store.root}/{self.path}"

    @property
    def scratch(self) -> str:
        """A folder that every worker reaches, for files that are no part of the revision."""
        return f"{self.url}/scratch"

    def commit(self, manifest: Manifest) -> None:
        files.remove(self.scratch)
        if not files.exists(format_url := f"{self.store.root}/{FORMAT_FILE}"):
            files.write(format_url, json.dumps({"format": FORMAT}).encode())
        files.write(f"{self.url}/{MANIFEST_FILE}", manifest.model_dump_json(indent=1).encode())

    def commit_release(self, record: StageRecord) -> None:
        files.write(f"{self.url}/{PUBLISH_FILE}", record.model_dump_json(indent=1).encode())


@contextlib.contextmanager
def new_revision(store: Store, year: int) -> Iterator[Draft]:
    """Lock the year and open its next revision, which is discarded unless it is committed."""
    store.check_format()
    store_is_new = not files.exists(store.root)
    try:
        with year_lock(store.root, year):
            _discard_unfinished(store, year)
            draft = Draft(store, year, max(store.folders(year), default=0) + 1)
            try:
                files.write(f"{draft.url}/{UNFINISHED}", b"")
                yield draft
            finally:
                _discard_unfinished(store, year)
                _remove_if_empty(draft.url)
                _remove_if_empty(f"{store.root}/{year}")
    finally:
        if store_is_new:
            _remove_if_empty(store.root)


def _discard_unfinished(store: Store, year: int) -> None:
    for number in store.folders(year):
        url = f"{store.root}/{revision_path(year, number)}"
        names = files.names_in(url)
        if UNFINISHED not in names:
            continue
        if MANIFEST_FILE not in names:
            # The mark goes last, so that a crash here still leaves the folder marked.
            for name in set(names) - {UNFINISHED}:
                files.remove(f"{url}/{name}")
        elif PUBLISH_FILE not in names:
            files.remove(f"{url}/publish")
        files.remove(f"{url}/{UNFINISHED}")
        _remove_if_empty(url)


def _remove_if_empty(url: str) -> None:
    if files.is_local(url):
        with contextlib.suppress(OSError):
            Path(url).rmdir()
