"""Whole-file reads and writes on a local folder or an fsspec URL."""

import contextlib
import errno
import hashlib
import os
import shutil
import uuid
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from econsurvey.errors import EconsurveyError, PassingFault, StoreError

_BLOCK = 8 << 20
_CONFLICTS = ("PreconditionFailed", "ConditionalRequestConflict")


def is_local(url: str) -> bool:
    return "://" not in url


def sha256(data: bytes | memoryview) -> str:
    return hashlib.sha256(data).hexdigest()


@contextlib.contextmanager
def remote(url: str) -> Iterator[tuple[Any, str]]:
    """Yield a URL's filesystem and its path there, and put the client's errors in our words."""
    from fsspec.core import url_to_fs

    try:
        # Another process may write at any time, so a remembered listing cannot be trusted.
        filesystem, path = url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        if isinstance(error, ImportError) and url.startswith("s3://"):
            raise StoreError(
                "A store on S3 needs the package s3fs. Install econsurvey with its extra `s3`, "
                "here and on every Dask worker."
            ) from None
        raise StoreError(f"The store at {url} cannot be opened: {error}") from None
    try:
        yield filesystem, path
    except Exception as error:
        if url.startswith("s3://") and (ours := _s3_error(url, error)):
            raise ours from None
        raise


def _s3_error(url: str, error: Exception) -> Exception | None:
    from botocore import exceptions

    bucket = "/".join(url.split("/")[:3])
    answer = getattr(error.__cause__, "response", None) or {}
    code = answer.get("Error", {}).get("Code")
    status = answer.get("ResponseMetadata", {}).get("HTTPStatusCode", 0)
    if code in _CONFLICTS:
        return FileExistsError(errno.EEXIST, "Another run wrote it first", url)
    if code == "NoSuchBucket":
        return StoreError(f"The bucket {bucket} does not exist. Create it, or correct `store`.")
    if status >= 500 or isinstance(error, exceptions.ConnectionError | exceptions.HTTPClientError):
        return PassingFault(
            f"{bucket} does not answer. Check the network and AWS_ENDPOINT_URL, then try again."
        )
    if isinstance(error, PermissionError | exceptions.BotoCoreError):
        return StoreError(
            f"{bucket} cannot be used ({code or type(error).__name__}). Check its name, the AWS "
            "credentials, and their right to list, read, write and delete."
        )
    return None


def exists(url: str) -> bool:
    if is_local(url):
        return Path(url).exists()
    with remote(url) as (filesystem, path):
        return bool(filesystem.exists(path))


def names_in(url: str) -> list[str]:
    """Return the names directly inside a folder, or none if it does not exist."""
    try:
        if is_local(url):
            return sorted(path.name for path in Path(url).iterdir())
        with remote(url) as (filesystem, path):
            listed = filesystem.ls(path, detail=False)
    except FileNotFoundError:
        return []
    return sorted(name.rstrip("/").rpartition("/")[2] for name in listed)


def paths_under(url: str) -> list[str]:
    """Return every file below a folder, by its path from there."""
    if is_local(url):
        found = (Path(folder, name) for folder, _, names in os.walk(url) for name in names)
        return sorted(path.relative_to(url).as_posix() for path in found)
    with remote(url) as (filesystem, path):
        return sorted(name.removeprefix(f"{path}/") for name in filesystem.find(path))


def stored_sha256(url: str) -> str:
    """Hash a file of any size without holding it in memory."""
    if is_local(url):
        with Path(url).open("rb") as file:
            return hashlib.file_digest(file, "sha256").hexdigest()
    digest = hashlib.sha256()
    with remote(url) as (filesystem, path), filesystem.open(path, "rb", cache_type="none") as file:
        while block := file.read(_BLOCK):
            digest.update(block)
    return digest.hexdigest()


def read(url: str) -> bytes:
    if is_local(url):
        return Path(url).read_bytes()
    with remote(url) as (filesystem, path):
        return bytes(filesystem.cat_file(path))


def read_range(url: str, start: int, end: int) -> bytes:
    if is_local(url):
        with Path(url).open("rb") as file:
            file.seek(start)
            return file.read(end - start)
    with remote(url) as (filesystem, path):
        return bytes(filesystem.cat_file(path, start=start, end=end))


def read_checked(root: str, path: str, digest: str) -> bytes:
    """Read a file of the store, which must have the hash that its manifest gives."""
    remedy = "Restore it from a backup, or rerun the stage that made it."
    try:
        data = read(f"{root}/{path}")
    except FileNotFoundError:
        raise StoreError(f"{path} is missing from the store. {remedy}") from None
    if sha256(data) != digest:
        raise StoreError(f"{path} in the store is damaged or was altered. {remedy}")
    return data


def write(url: str, data: bytes | memoryview, *, durable: bool = True) -> None:
    """Write a file that appears whole or not at all and, if `durable`, survives a power cut."""
    if not is_local(url):
        with remote(url) as (filesystem, path):
            filesystem.pipe_file(path, bytes(data))
        return
    target = Path(url)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            if durable:
                os.fsync(file.fileno())
        partial.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror, url) from None
    finally:
        partial.unlink(missing_ok=True)
    if durable:
        _sync_folder(target.parent)


def _sync_folder(folder: Path) -> None:
    with contextlib.suppress(OSError):  # not every filesystem can
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def create(url: str, data: bytes) -> bool:
    """Write a file unless it exists, and say whether it now holds `data`.

    On S3 this is one step. In a folder, the caller must hold the year's lock.
    """
    if not is_local(url):
        with contextlib.suppress(FileExistsError), remote(url) as (filesystem, path):
            filesystem.pipe_file(path, data, mode="create")
    elif not exists(url):
        write(url, data)
    # A request whose answer was lost is sent again, and then finds its own file in the way.
    return read(url) == data


def remove(url: str) -> None:
    """Remove a file, or a folder and all that it holds, if it exists."""
    with contextlib.suppress(FileNotFoundError):
        if not is_local(url):
            with remote(url) as (filesystem, path):
                filesystem.rm(path, recursive=True)
                # S3 answers a batch of deletes with success even if some of them fail.
                if filesystem.exists(path):
                    raise PassingFault(f"Not all of {url} could be deleted. Try again.")
        elif Path(url).is_dir():
            while Path(url).is_dir():
                with contextlib.suppress(FileNotFoundError):  # another thread removed a part
                    shutil.rmtree(url)
        else:
            Path(url).unlink()


def tidy(url: str) -> None:
    """Remove what nothing will read again. Failing to is no reason to stop a run."""
    with contextlib.suppress(OSError, EconsurveyError):
        remove(url)
