"""Making a revision: it appears in one step, or not at all."""

import contextlib
import json
import threading
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from econsurvey.errors import EconsurveyError, PassingFault, StoreError
from econsurvey.store import files, ledger
from econsurvey.store.lock import Hold, year_lock
from econsurvey.store.manifest import Manifest, Record, StageRecord
from econsurvey.store.revisions import (
    ABANDONED,
    FORMAT,
    FORMAT_FILE,
    MANIFEST_FILE,
    PUBLISH_FILE,
    UNFINISHED,
    Store,
    revision_path,
    with_checksum,
)

_SCRATCH = "scratch"


@dataclass(frozen=True)
class Draft:
    store: Store
    year: int
    revision: int
    hold: Hold
    _tidying: list[threading.Thread] = field(default_factory=list, repr=False, compare=False)

    @property
    def path(self) -> str:
        return revision_path(self.year, self.revision)

    @property
    def url(self) -> str:
        return f"{self.store.root}/{self.path}"

    @property
    def scratch(self) -> str:
        """A folder that every worker reaches, for files that are no part of the revision."""
        return f"{self.url}/{_SCRATCH}"

    def tidy_meanwhile(self, url: str) -> None:
        """Remove a folder of `scratch` while the run goes on, as gigabytes take seconds."""
        thread = threading.Thread(target=files.tidy, args=(url,), daemon=True)
        thread.start()
        self._tidying.append(thread)

    def finish_tidying(self) -> None:
        while self._tidying:
            self._tidying.pop().join()

    def commit(self, manifest: Manifest) -> None:
        """Make the revision exist. Repeating this with the same manifest is harmless."""
        self.finish_tidying()
        files.tidy(self.scratch)
        files.create(f"{self.store.root}/{FORMAT_FILE}", json.dumps({"format": FORMAT}).encode())
        self._commit(MANIFEST_FILE, manifest)

    def commit_release(self, record: StageRecord) -> None:
        self._commit(PUBLISH_FILE, record)

    def _commit(self, name: str, record: Record) -> None:
        data = with_checksum(f"{self.path}/{name}", record.model_dump_json())
        self.hold.confirm()
        if not files.create(f"{self.url}/{name}", data):
            raise StoreError(
                f"Another run took over {self.year} before this one could commit. "
                "Run the same command again."
            )


@contextlib.contextmanager
def new_revision(store: Store, year: int, *, command: str = "") -> Iterator[Draft]:
    """Lock the year and open its next revision, which is discarded unless it is committed."""
    store.check_format()
    store_is_new = files.is_local(store.root) and not files.exists(store.root)
    try:
        with year_lock(store.root, year, command=command) as hold:
            ledger.refuse_losses(store, year)
            numbers = store.folders(year)
            hold.confirm()
            for number in numbers:
                # On S3, a run whose lease has expired may be slow rather than dead.
                _discard(store, revision_path(year, number), fence=not files.is_local(store.root))
            draft = Draft(store, year, max(store.folders(year), default=0) + 1, hold)
            writers_left = False
            try:
                files.write(f"{draft.url}/{UNFINISHED}", b"")
                hold.confirm()
                yield draft
            except BaseException as error:
                # After a signal or a lost cluster, threads and tasks may still write. Without
                # the mark, their files would pass for a revision that has lost its manifest.
                writers_left = isinstance(error, PassingFault) or not isinstance(error, Exception)
                raise
            finally:
                draft.finish_tidying()
                # The next run does whatever fails here, which must not hide this run's outcome.
                with contextlib.suppress(OSError, EconsurveyError):
                    hold.confirm()
                    _discard(store, draft.path, fence=False, keep_mark=writers_left)
                    ledger.update(store, year)
                _remove_if_empty(draft.url)
                _remove_if_empty(f"{store.root}/{year}")
    finally:
        if store_is_new:
            _remove_if_empty(store.root)


def _discard(store: Store, folder: str, *, fence: bool, keep_mark: bool = False) -> None:
    """Remove what a run did not commit. `fence` allows for that run being still alive."""
    url = f"{store.root}/{folder}"
    names = set(files.names_in(url))
    if UNFINISHED not in names:
        if all(name.startswith(f".{UNFINISHED}.") for name in names):  # killed as it began
            for name in names:
                files.tidy(f"{url}/{name}")
            _remove_if_empty(url)
        return
    if fence:
        files.create(f"{url}/{MANIFEST_FILE}", ABANDONED)
        names.add(MANIFEST_FILE)
    if store.is_unfinished(folder, names):
        # A fenced folder keeps its mark, and its number is never used again.
        leftovers = sorted(names - {UNFINISHED, MANIFEST_FILE})
        leftovers += [UNFINISHED] * (MANIFEST_FILE not in names and not keep_mark)
    else:
        unwanted = {_SCRATCH} if fence or PUBLISH_FILE in names else {_SCRATCH, "publish"}
        leftovers = [*names & unwanted, UNFINISHED]
    # The mark goes last. After a crash or a failure here it stays, and the next run tries again.
    with contextlib.suppress(OSError, EconsurveyError):
        for name in leftovers:
            files.remove(f"{url}/{name}")
    _remove_if_empty(url)


def _remove_if_empty(url: str) -> None:
    if files.is_local(url):
        with contextlib.suppress(OSError):
            Path(url).rmdir()
