"""Who and what made a revision."""

import functools
import getpass
import hashlib
import platform
from datetime import UTC, datetime
from importlib import metadata
from pathlib import Path

import econsurvey
from econsurvey.resources import CONFIG

_LIBRARIES = (
    "dask",
    "great-expectations",
    "numba",
    "numpy",
    "pandas",
    "pandera",
    "prefect",
    "pyarrow",
    "scipy",
)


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
    versions = {name: metadata.version(name) for name in _LIBRARIES}
    return {"econsurvey": econsurvey.__version__, "python": platform.python_version(), **versions}


@functools.cache
def code_fingerprint() -> str:
    """Hash the code and shipped tables, so that no upgrade reuses what older code computed."""
    library = Path(econsurvey.__file__).parent
    sources = [*library.rglob("*.py"), *(library.parent / "tasks").rglob("*.py")]
    digest = hashlib.sha256(software()["numpy"].encode())
    for path in [*sorted(sources), *sorted(CONFIG.rglob("*.csv"))]:
        digest.update(path.read_bytes())
    return digest.hexdigest()[:16]
