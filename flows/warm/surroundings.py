"""What a process has around it, so that a fork can take it on, or see that it cannot."""

import os
import resource
import sys
import tempfile
import time
from importlib.machinery import PathFinder
from typing import Any

from econsurvey import own_code
from econsurvey.store.provenance import code_fingerprint

# Libraries read these once, as they load.
_READ_ON_IMPORT = (
    "ARROW_",
    "DASK_",
    "FSSPEC_",
    "GX_",
    "LD_",
    "MKL_",
    "MPL",
    "NPY_",
    "NUMBA_",
    "OMP_",
    "OPENBLAS_",
    "PANDAS_",
    "PANDERA_",
    "PREFECT_LOGGING_",
)
_LIMITS = ("AS", "CORE", "CPU", "DATA", "FSIZE", "NOFILE")


class Unlike(Exception):
    """A fork would not do as the process that asked. The text completes "`econsurvey serve`"."""


def describe() -> dict[str, Any]:
    umask = os.umask(0o077)
    os.umask(umask)
    return {
        # No fork can change these. Each is under the words that say so.
        "fixed": {
            "is another installation": [os.path.realpath(p) for p in (sys.prefix, own_code.ROOT)],
            "has other code": code_fingerprint(),
            "has other groups": [os.getegid(), *sorted(os.getgroups())],
            "has other processors": sorted(os.sched_getaffinity(0)),
            "has another locale": [sys.getfilesystemencoding(), sys.flags.utf8_mode],
        },
        "environment": dict(os.environ),
        "search_path": [os.path.realpath(entry) for entry in sys.path],
        "umask": umask,
        "niceness": os.nice(0),
        "limits": {name: resource.getrlimit(_limit(name)) for name in _LIMITS},
    }


def require_alike(ours: dict[str, Any], theirs: dict[str, Any]) -> None:
    for difference, value in ours["fixed"].items():
        if theirs["fixed"].get(difference) != value:
            raise Unlike(difference)
    for name in sorted(ours["environment"] | theirs["environment"]):
        values = {side["environment"].get(name) for side in (ours, theirs)}
        if name.startswith(_READ_ON_IMPORT) and len(values) > 1:
            raise Unlike(f"has another {name}")
    if ours["search_path"] != theirs["search_path"]:
        loaded = {name.partition(".")[0] for name in sys.modules}
        for name in sorted(loaded - {*own_code.PACKAGES, *sys.builtin_module_names, "__main__"}):
            if _origin(name, ours["search_path"]) != _origin(name, theirs["search_path"]):
                raise Unlike(f"has another copy of {name}")


def adopt(theirs: dict[str, Any]) -> None:
    """Take on all but the limits, which are only checked: `adopt_limits` sets them."""
    os.environ.clear()
    os.environ.update(theirs["environment"])
    time.tzset()
    tempfile.tempdir = None
    sys.path[:] = theirs["search_path"]
    os.umask(theirs["umask"])
    os.nice(max(theirs["niceness"] - os.nice(0), 0))
    for name, (soft, _) in theirs["limits"].items():
        ceiling = resource.getrlimit(_limit(name))[1]
        if _size(soft) > _size(ceiling):
            raise Unlike(f"has a lower RLIMIT_{name}")


def adopt_limits(theirs: dict[str, Any]) -> None:
    for name, (soft, hard) in theirs["limits"].items():
        ceiling = resource.getrlimit(_limit(name))[1]
        resource.setrlimit(_limit(name), (soft, min(hard, ceiling, key=_size)))


def _limit(name: str) -> int:
    return int(getattr(resource, f"RLIMIT_{name}"))


def _size(limit: int) -> float:
    return float("inf") if limit == resource.RLIM_INFINITY else limit


def _origin(name: str, search_path: list[str]) -> str | None:
    spec = PathFinder.find_spec(name, search_path)
    return spec.origin if spec else None
