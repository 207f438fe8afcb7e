"""What the parent loads once for every run. None may start a thread, which a fork would lose."""

import importlib
import warnings
from collections.abc import Sequence
from contextlib import suppress

from tasks.plumbing.first_use import prepare_libraries, spare_dask_dataframe

_MODULES = (
    "flows.cycle",
    "flows.deployments",
    "flows.hosting.launch",
    "flows.study",
    "econsurvey.publish.draft",
    "prefect.engine",
    "prefect.flow_engine",
)
# Prefect imports these in the course of a run, at least in the versions that were timed.
_LATE = (
    "anyio._backends._asyncio",
    "anyio.streams.tls",
    "fastapi.encoders",
    "httpcore",
    "prefect.utilities.visualization",
    "tornado.platform.asyncio",
)


def preload(more: Sequence[str]) -> None:
    spare_dask_dataframe()
    for name in (*_MODULES, *more):
        importlib.import_module(name)
    for name in _LATE:
        with suppress(ImportError):
            importlib.import_module(name)
    prepare_libraries()
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="runpy")
