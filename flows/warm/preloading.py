"""What the parent loads once for every run. None may start a thread, which a fork would lose."""

import importlib
import warnings
from collections.abc import Sequence

_MODULES = (
    "flows.cycle",
    "flows.deployments",
    "flows.hosting.launch",
    "flows.study",
    "econsurvey.publish.draft",
    "prefect.engine",
)


def preload(more: Sequence[str]) -> None:
    from tasks.gates import preload_gates

    for name in (*_MODULES, *more):
        importlib.import_module(name)
    preload_gates()
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="runpy")
