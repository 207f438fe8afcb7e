"""What the parent loads once for every run. None may start a thread, which a fork would lose."""

import importlib
import warnings
from collections.abc import Sequence
from contextlib import suppress

from flows.warm.kernels import load_cached_kernels
from tasks.plumbing.first_use import prepare_libraries, spare_pandera

_MODULES = (
    "flows.cycle",
    "flows.deployments",
    "flows.hosting.launch",
    "flows.study",
    "econsurvey.publish.draft",
    "prefect.engine",
    "prefect.flow_engine",
)
# Libraries import these in the course of a run, at least in the versions that were timed.
_LATE = (
    "anyio._backends._asyncio",
    "anyio.streams.tls",
    "encodings.utf_8_sig",
    "fastapi.encoders",
    "great_expectations.render.renderer.content_block",
    "httpcore",
    "pandas.core.reshape.reshape",
    "prefect.utilities.visualization",
    "tornado.platform.asyncio",
)
# Prefect builds each of its models on first use.
_MODELS = {
    "prefect.artifacts": ("ProgressArtifact", "TableArtifact"),
    "prefect.client.schemas.actions": (
        *("ArtifactCreate", "ArtifactUpdate", "LogCreate"),
        *("FlowCreate", "FlowRunCreate", "FlowRunUpdate"),
    ),
    "prefect.client.schemas.objects": ("Artifact", "FlowRun", "FlowRunPolicy"),
    "prefect.events.schemas.events": ("Event",),
}


def preload(more: Sequence[str]) -> None:
    spare_pandera()
    for name in (*_MODULES, *more):
        importlib.import_module(name)
    for name in _LATE:
        with suppress(ImportError):
            importlib.import_module(name)
    _rehearse_prefect()
    prepare_libraries()
    load_cached_kernels()
    warnings.filterwarnings("ignore", category=RuntimeWarning, module="runpy")


def _rehearse_prefect() -> None:
    from flows import cycle

    for module, names in _MODELS.items():
        for name in names:
            with suppress(ImportError, AttributeError):
                getattr(importlib.import_module(module), name).model_rebuild()
    for flow in (cycle.estimate, cycle.rerun):
        flow.with_options()
