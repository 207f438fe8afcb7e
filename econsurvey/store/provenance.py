"""Who and what made a revision.

`import econsurvey` imports this module, so it must stay light.
"""

import contextlib
import functools
import getpass
import hashlib
import os
import platform
import sys
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path

import econsurvey
from econsurvey.errors import EconsurveyError
from econsurvey.resources import CONFIG

# Another version of one of these may read or compute another number.
_NUMERICAL = (
    "highspy",
    "llvmlite",
    "numba",
    "numpy",
    "pandas",
    "pyarrow",
    "pyreadstat",
    "scipy",
    "xlrd",
)
_LIBRARIES = tuple(sorted((*_NUMERICAL, "dask", "great-expectations", "pandera", "prefect")))
_PACKAGES = ("econsurvey", "flows", "schemas", "tasks")
_SHIPPED = (".py", ".csv", ".toml", ".html", ".css", ".js")


def now() -> str:
    return datetime.now(UTC).isoformat(timespec="seconds")


def who() -> str:
    try:
        user = getpass.getuser()
    except (KeyError, OSError):  # a container's user may have no name
        user = "unknown"
    return f"{user}@{platform.node()}"


@functools.cache
def software() -> dict[str, str]:
    ours = {"econsurvey": econsurvey.__version__, "python": platform.python_version()}
    return ours | _versions(_LIBRARIES)


def code_fingerprint() -> str:
    """Return the fingerprint of what was installed when this process imported econsurvey."""
    return _LOADED


def installed_fingerprint() -> str:
    """Hash the code, shipped tables and numerical libraries' versions that are on disk now."""
    digest = hashlib.sha256(repr((sys.version_info[:2], _versions(_NUMERICAL))).encode())
    site = Path(econsurvey.__file__).parents[1]
    for name, folder in {**{name: site / name for name in _PACKAGES}, "config": CONFIG}.items():
        for label, content in _shipped_files(name, str(folder)):
            digest.update(f"{label} {len(content)} ".encode() + content)
    return digest.hexdigest()[:16]


def require_loaded_code() -> None:
    """Refuse to go on after an upgrade: modules load late, so old and new code would be mixed."""
    if installed_fingerprint() != _LOADED:
        raise EconsurveyError(
            "econsurvey or one of its numerical libraries was changed on disk after this process "
            "started, so the run was stopped. Start it again; from Python, in a new session."
        )


def _shipped_files(label: str, folder: str) -> Iterator[tuple[str, bytes]]:
    # An upgrade may be removing files. That gives another fingerprint, as it should.
    with contextlib.suppress(FileNotFoundError):
        for entry in sorted(os.scandir(folder), key=lambda entry: entry.name):
            if entry.name.startswith((".", "__pycache__", "_config")):
                continue
            if entry.is_dir():
                yield from _shipped_files(f"{label}/{entry.name}", entry.path)
            elif entry.name.endswith(_SHIPPED):
                with open(entry.path, "rb", buffering=0) as file:  # noqa: PTH123 (twice as quick)
                    yield f"{label}/{entry.name}", file.read()


def _versions(libraries: tuple[str, ...]) -> dict[str, str]:
    """Read versions off the installers' folder names, which is far quicker than their metadata."""
    found: dict[str, str] = {}
    for place in sys.path:
        with contextlib.suppress(OSError):
            for name in sorted(os.listdir(place or ".")):  # noqa: PTH208
                if name.endswith(".dist-info"):
                    library, _, version = name.removesuffix(".dist-info").partition("-")
                    found.setdefault(library.lower().replace("_", "-"), version)
    return {name: found.get(name) or _declared_version(name) for name in libraries}


def _declared_version(library: str) -> str:
    from importlib import metadata

    try:
        return metadata.version(library)
    except metadata.PackageNotFoundError:
        return "absent"


_LOADED = installed_fingerprint()
