"""The Dask cluster that a flow's stages fan out on."""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import dask
from distributed import Client, Nanny, Scheduler, Security, SpecCluster, Worker
from distributed.comm.inproc import global_manager
from prefect_dask.task_runners import DaskTaskRunner

from econsurvey.errors import EconsurveyError

CONNECT_SECONDS = 10

_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG: dict[str, Any] = {
    # Dask always opens HTTP ports; these leave nothing to fetch from them.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A long computation that holds the interpreter is not a dead worker.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
}
# Ctrl-C reaches every process of the command; only the flow should act on it.
_IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"


def dask_runner(*, workers: int, processes: bool, scheduler: str | None) -> DaskTaskRunner:
    """Return a runner on the `scheduler` at that address, or else on a local cluster.

    A local cluster has `workers` threads in this process, or that many `processes`. It starts
    when first used and stops with the flow. Raises EconsurveyError if `scheduler` does not answer.
    """
    if scheduler:
        _check_reachable(scheduler)
        return DaskTaskRunner(address=scheduler)
    if workers < 1:
        raise EconsurveyError(f"compute.workers is {workers}; set it to 1 or more.")
    local: Any = local_cluster  # the runner only enters it as a context manager
    return DaskTaskRunner(
        cluster_class=local, cluster_kwargs={"workers": workers, "processes": processes}
    )


@contextmanager
def local_cluster(*, workers: int, processes: bool) -> Iterator[SpecCluster]:
    """Run a cluster that is closed to other users and never spills records to disk."""
    node: dict[str, Any] = {"dashboard": False, "dashboard_address": f"{_LOOPBACK}:0"}
    if processes:
        # Whoever can connect to a scheduler can run code as its owner.
        node |= {"protocol": "tls", "host": _LOOPBACK, "security": Security.temporary()}
    else:
        node |= {"protocol": "inproc"}
        # Only a label, but Dask would look for a route to the internet to choose it.
        global_manager._ip = _LOOPBACK
    options = (
        {"nthreads": 1, "preload": [_IGNORE_INTERRUPTS]} if processes else {"nthreads": workers}
    )
    worker = {
        "cls": Nanny if processes else Worker,
        "options": node | options | {"memory_limit": 0},
    }
    with (
        dask.config.set(_LOCAL_CONFIG),
        SpecCluster(
            scheduler={"cls": Scheduler, "options": node | ({"port": 0} if processes else {})},
            workers=dict.fromkeys(range(workers if processes else 1), worker),
            security=node.get("security"),
        ) as cluster,
    ):
        yield cluster


def _check_reachable(scheduler: str) -> None:
    try:
        Client(scheduler, timeout=CONNECT_SECONDS, set_as_default=False).close()
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise EconsurveyError(
            f"The Dask scheduler at {scheduler} cannot be reached. Start it, check its address "
            "and TLS settings, or remove compute.scheduler to compute on this machine."
        ) from error
