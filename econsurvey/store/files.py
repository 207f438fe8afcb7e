"""Whole-file reads and writes on a local folder or an fsspec URL."""

import contextlib
import hashlib
import os
import shutil
import uuid
from pathlib import Path
from typing import Any

from econsurvey.errors import StoreError


def is_local(url: str) -> bool:
    return "://" not in url


def sha256(data: bytes | memoryview) -> str:
    return hashlib.sha256(data).hexdigest()


def _locate(url: str) -> tuple[Any, str]:
    from fsspec.core import url_to_fs

    try:
        # Another process may write at any time, so a remembered listing cannot be trusted.
        filesystem, path = url_to_fs(url, use_listings_cache=False)
    except (ImportError, ValueError) as error:
        raise StoreError(f"The store at {url} cannot be opened: {error}") from None
    return filesystem, path


def exists(url: str) -> bool:
    if is_local(url):
        return Path(url).exists()
    filesystem, path = _locate(url)
    return bool(filesystem.exists(path))


def names_in(url: str) -> list[str]:
    """Return the names directly inside a folder, or none if it does not exist."""
    try:
        if is_local(url):
            return sorted(path.name for path in Path(url).iterdir())
        filesystem, path = _locate(url)
        listed = filesystem.ls(path, detail=False)
    except FileNotFoundError:
        return []
    return sorted(name.rstrip("/").rpartition("/")[2] for name in listed)


def read(url: str) -> bytes:
    if is_local(url):
        return Path(url).read_bytes()
    filesystem, path = _locate(url)
    return bytes(filesystem.cat_file(path))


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


def write(url: str, data: bytes | memoryview) -> None:
    """Write a file that appears whole or not at all, and survives a power cut once written."""
    if not is_local(url):
        filesystem, path = _locate(url)
        filesystem.pipe_file(path, bytes(data))
        return
    target = Path(url)
    target.parent.mkdir(parents=True, exist_ok=True)
    partial = target.with_name(f".{target.name}.{uuid.uuid4().hex[:8]}")
    try:
        with partial.open("wb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        partial.replace(target)
    finally:
        partial.unlink(missing_ok=True)


def remove(url: str) -> None:
    """Remove a file, or a folder and all that it holds, if it exists."""
    with contextlib.suppress(FileNotFoundError):
        if not is_local(url):
            filesystem, path = _locate(url)
            filesystem.rm(path, recursive=True)
        elif Path(url).is_dir():
            shutil.rmtree(url)
        else:
            Path(url).unlink()
