"""The lock of a year on S3: a lease, taken and renewed by conditional writes."""

import contextlib
import math
import threading
from collections.abc import Iterator
from dataclasses import dataclass
from email.utils import parsedate_to_datetime

from econsurvey.errors import EconsurveyError, PassingFault, StoreError
from econsurvey.store import files
from econsurvey.store.holder import Holder, refusal
from econsurvey.store.manifest import Record

LEASE_SECONDS = 120.0
RENEW_SECONDS = 15.0
_ATTEMPTS = 3


class _Terms(Record):
    holder: Holder
    renewals: int
    """Gives each renewal another ETag, so that a takeover fails if one slips in before it."""
    ended: bool = False
    """Frees a lease that could not be deleted."""


@dataclass(frozen=True)
class _Found:
    holder: Holder | None
    etag: str
    seconds_left: float


class Lease:
    def __init__(self, root: str, year: int, holder: Holder) -> None:
        self._root, self._year, self._holder = root, year, holder
        self._url = f"{root}/{year}.lock"
        self._renewals = 0
        self._renewing = threading.Lock()

    @contextlib.contextmanager
    def held(self) -> Iterator[None]:
        self._take()
        ended = threading.Event()
        heartbeat = threading.Thread(target=self._keep_alive, args=(ended,), daemon=True)
        heartbeat.start()
        try:
            if self._write(IfNoneMatch="*"):
                raise StoreError(
                    f"The server of {self._root} ignores conditional writes, so two runs could "
                    "not be kept apart. Upgrade it, or set `store` to a folder."
                )
            yield
        finally:
            ended.set()
            heartbeat.join()
            with contextlib.suppress(OSError, EconsurveyError):  # left behind, it expires
                self._give_up()

    def confirm(self) -> None:
        """Renew the lease, or raise StoreError if another run has taken it."""
        with self._renewing:
            for _ in range(_ATTEMPTS):
                found = self._read()
                if found is None or found.holder != self._holder:
                    successor = f" ({found.holder})" if found and found.holder else ""
                    raise StoreError(
                        f"This run lost its lease on {self._year} to another{successor}, and may "
                        "commit nothing more. Run the same command again."
                    )
                if self._write(IfMatch=found.etag):
                    return
        raise PassingFault(f"The lease on {self._year} could not be renewed. Try again.")

    def _take(self) -> None:
        for _ in range(_ATTEMPTS):
            if (found := self._read()) is None:
                taken = self._write(IfNoneMatch="*")
            elif found.holder == self._holder:  # our own write, whose answer was lost
                taken = True
            elif found.seconds_left <= 0 or (found.holder and found.holder.is_known_dead()):
                taken = self._write(IfMatch=found.etag)
            else:
                raise StoreError(
                    f"{refusal(self._root, self._year, found.holder)} If it has died on another "
                    f"host, its lease expires in {math.ceil(found.seconds_left)} seconds."
                )
            if taken:
                return
        raise StoreError(refusal(self._root, self._year, None))

    def _keep_alive(self, ended: threading.Event) -> None:
        while not ended.wait(RENEW_SECONDS):
            # The run itself learns of a lost lease when it confirms it, before it commits.
            with contextlib.suppress(OSError, EconsurveyError):
                self.confirm()

    def _give_up(self) -> None:
        if (found := self._read()) and found.holder == self._holder:
            try:
                with files.remote(self._url) as (s3, path):
                    bucket, key, _ = s3.split_path(path)
                    s3.call_s3("delete_object", Bucket=bucket, Key=key, IfMatch=found.etag)
            except (OSError, EconsurveyError):
                self._write(ended=True, IfMatch=found.etag)

    def _read(self) -> _Found | None:
        try:
            with files.remote(self._url) as (s3, path):
                bucket, key, _ = s3.split_path(path)
                head = s3.call_s3("head_object", Bucket=bucket, Key=key)
                terms = _Terms.model_validate_json(s3.cat_file(path))
        except FileNotFoundError:
            return None
        except ValueError:
            terms = None
        if terms and terms.ended:
            return _Found(None, head["ETag"], 0)
        # Both times are the server's, so the hosts' clocks need not agree.
        now = parsedate_to_datetime(head["ResponseMetadata"]["HTTPHeaders"]["date"])
        age = (now - head["LastModified"]).total_seconds()
        return _Found(terms.holder if terms else None, head["ETag"], LEASE_SECONDS - age)

    def _write(self, *, ended: bool = False, **condition: str) -> bool:
        self._renewals += 1
        terms = _Terms(holder=self._holder, renewals=self._renewals, ended=ended)
        try:
            with files.remote(self._url) as (s3, path):
                s3.pipe_file(path, terms.model_dump_json().encode(), **condition)
        except (FileExistsError, FileNotFoundError):
            return False
        return True
