"""Checking all that a store holds against its hashes. Nothing is written."""

import re
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from typing import TypeVar

from econsurvey.errors import StoreError
from econsurvey.store import files, ledger
from econsurvey.store.manifest import Manifest, StageRecord, StoredFile
from econsurvey.store.revisions import (
    CHECKSUMS_SINCE,
    FORMAT_FILE,
    MANIFEST_FILE,
    PUBLISH_FILE,
    RELEASED_FILE,
    UNFINISHED,
    Store,
    revision_path,
)

_READERS = 4
_DATA_DOCS = "data_docs"
_RESTORE = "Restore it from a backup"
# How a stage names what it read of another year. Without a name, it read its own namesake.
_OTHER_YEAR = re.compile(r"(?:(?P<stage>\w+) of )?(?P<year>\d+) revision (?P<revision>\d+)")

_Record = TypeVar("_Record")


@dataclass
class Verdict:
    """Each fault names a file and its remedy. Notes are of things that do no harm."""

    revisions: int = 0
    files: int = 0
    faults: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)


def verify_store(store: Store) -> Verdict:
    """Check every record, every file that a record names, and every link between years."""
    if not files.exists(store.root):
        raise StoreError(f"There is no store at {store.root}. Check `store`, or run a year first.")
    return _Inspection(store).run()


class _Inspection:
    def __init__(self, store: Store) -> None:
        self.store, self.verdict = store, Verdict()
        self.stages: dict[tuple[int, int], dict[str, StageRecord]] = {}
        self.data_docs: dict[tuple[int, int], dict[str, StoredFile]] = {}
        self.unnamed: set[str] = set()

    def run(self) -> Verdict:
        for year in self.store.year_folders():
            self._read_year(year)
        self._check_format()
        self._check_files()
        self._check_links()
        # Where a record is lost, its files are no leftovers.
        if self.unnamed and not self.verdict.faults:
            folders = sorted({path.rpartition("/")[0] for path in self.unnamed})
            self.verdict.notes.append(
                f"No revision names {len(self.unnamed):,} of the files in {', '.join(folders)}. "
                "They are never read."
            )
        return self.verdict

    def _check_format(self) -> None:
        try:
            if self.store.check_format() < CHECKSUMS_SINCE:
                self.verdict.notes.append(
                    "This store has format 1, so records without a checksum are accepted."
                )
        except StoreError as error:
            self._fault(str(error))
        if self.stages and not files.exists(f"{self.store.root}/{FORMAT_FILE}"):
            self._fault(f"{FORMAT_FILE} is missing from the store. {_RESTORE}.")

    def _read_year(self, year: int) -> None:
        held: dict[int, set[str]] = defaultdict(set)
        try:
            for path in ledger.listed(self.store, year):
                _, number, name = path.split("/")
                held[int(number)].add(name)
        except StoreError as error:
            self._fault(f"{error} Or delete it, and the next run writes it anew.")
        for revision in sorted({*held, *self.store.folders(year)}):
            self._read_revision(year, revision, listed=held[revision])

    def _read_revision(self, year: int, revision: int, *, listed: set[str]) -> None:
        folder = revision_path(year, revision)
        paths = set(files.paths_under(f"{self.store.root}/{folder}"))
        names = {path for path in paths if path[0] != "."}
        if not listed and (not names or self.store.is_unfinished(folder, names)):
            if names != {UNFINISHED, MANIFEST_FILE}:  # that has been cleared up already
                self.verdict.notes.append(
                    f"{folder} belongs to a run that is under way or was killed. It is no "
                    f"revision, and the next run on {year} clears it away."
                )
            return
        self.verdict.revisions += 1
        names |= listed
        manifest = self._record(Manifest, f"{folder}/{MANIFEST_FILE}")
        stages = dict(manifest.stages) if manifest else {}
        if names & {PUBLISH_FILE, RELEASED_FILE}:
            if draft := self._record(StageRecord, f"{folder}/{PUBLISH_FILE}"):
                stages["publish"] = draft
        elif UNFINISHED in names:
            self.verdict.notes.append(
                f"The run that made {folder} is under way or was killed. Its tables stand, but "
                "it has drafted no release."
            )
        if RELEASED_FILE in names:
            self._record(dict[str, str], f"{folder}/{RELEASED_FILE}")
        self.stages[year, revision] = stages
        self.data_docs[year, revision] = manifest.data_docs if manifest else {}
        records = {MANIFEST_FILE, PUBLISH_FILE, RELEASED_FILE, UNFINISHED}
        self.unnamed |= {f"{folder}/{path}" for path in paths - records}

    def _record(self, kind: type[_Record], path: str) -> _Record | None:
        try:
            return self.store.record(kind, path)
        except StoreError as error:
            self._fault(str(error))
        except OSError as error:
            self._fault(f"{path} {_unreadable(error)}. {_RESTORE}.")
        return None

    def _check_files(self) -> None:
        users: dict[tuple[str, str, int, str], list[int]] = defaultdict(list)
        for (year, revision), stages in self.stages.items():
            for stage in stages.values():
                parts = [file for table in stage.tables.values() for file in table]
                for file in (*parts, *stage.documents.values()):
                    users[file.path, file.sha256, year, stage.stage].append(revision)
            for file in self.data_docs[year, revision].values():
                users[file.path, file.sha256, year, _DATA_DOCS].append(revision)
        paths = sorted({path for path, *_ in users})
        with ThreadPoolExecutor(_READERS) as pool:
            found = dict(zip(paths, pool.map(self._hash, paths), strict=True))
        self.verdict.files = len(paths)
        self.unnamed -= set(paths)
        copies = {digest: path for path, digest in found.items()}
        for (path, digest, year, name), revisions in users.items():
            if (actual := found[path]) == digest:
                continue
            fault = (
                _unreadable(actual) if isinstance(actual, OSError) else "is damaged or was altered"
            )
            remedy = (
                f"Copy {copies[digest]}, which is identical to the original, in its place."
                if digest in copies
                else f"{_RESTORE}. No estimate depends on it."
                if name == _DATA_DOCS
                else f"{_RESTORE}, or make a new revision with `econsurvey rerun --year {year} "
                f"--from {name} --reason ...`."
            )
            used_by = f"revision{'s' * (len(revisions) > 1)} {', '.join(map(str, revisions))}"
            self._fault(f"{path} {fault} (used by {used_by}). {remedy}")

    def _hash(self, path: str) -> str | OSError:
        try:
            return files.stored_sha256(f"{self.store.root}/{path}")
        except OSError as error:
            return error

    def _check_links(self) -> None:
        for (year, revision), stages in self.stages.items():
            for stage in stages.values():
                for role, content in stage.upstream.items():
                    if not (link := _OTHER_YEAR.fullmatch(role)):
                        continue
                    key = int(link["year"]), int(link["revision"])
                    if self.stages.get(key) == {}:
                        continue  # its manifest is reported already
                    target = self.stages.get(key, {}).get(link["stage"] or stage.stage)
                    if target is None or target.content != content:
                        state = "has been replaced" if key in self.stages else "is missing"
                        self._fault(
                            f"{revision_path(year, revision)} made its {stage.stage} from "
                            f"{revision_path(*key)}, which {state}. Restore that folder from a "
                            f"backup, or estimate {year} again."
                        )

    def _fault(self, message: str) -> None:
        if message not in self.verdict.faults:
            self.verdict.faults.append(message)


def _unreadable(error: OSError) -> str:
    if isinstance(error, FileNotFoundError):
        return "is missing"
    return f"cannot be read ({error.strerror or type(error).__name__})"
