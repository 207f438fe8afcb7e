"""The Dask cluster that a flow's stages fan out on."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

import dask
from dask.system import CPU_COUNT
from distributed import Nanny, Scheduler, Security, SpecCluster, Worker
from distributed.comm.inproc import global_manager
from prefect_dask.task_runners import DaskTaskRunner

from econsurvey.errors import EconsurveyError, PassingFault, SettingsError
from econsurvey.settings import Survey
from tasks.plumbing.cluster_watch import ClusterClient, Watch
from tasks.plumbing.proxies import is_loopback

CONNECT_SECONDS = 10

_LOOPBACK = "127.0.0.1"
_LOCAL_CONFIG: dict[str, Any] = {
    # Dask always opens HTTP ports; these leave nothing to fetch from them.
    "distributed.scheduler.http.routes": [],
    "distributed.worker.http.routes": [],
    # A long computation that holds the interpreter is not a dead worker.
    "distributed.scheduler.worker-ttl": None,
    "distributed.worker.profile.enabled": False,
    # Dask would wake a hundred times a second to time itself, and each time take the interpreter.
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "5s",
}
# Ctrl-C reaches every process of the command; only the flow should act on it.
_IGNORE_INTERRUPTS = "import signal\nsignal.signal(signal.SIGINT, signal.SIG_IGN)"
_OWN_CODE = "from econsurvey import own_code\nown_code.pin()"


def survey_runner(survey: Survey) -> DaskTaskRunner:
    """Return the runner that the survey's `[compute]` settings describe."""
    compute = survey.settings.compute
    return dask_runner(
        workers=compute.workers or CPU_COUNT,
        processes=compute.processes,
        scheduler=compute.scheduler,
        security=_security(survey) if compute.scheduler else None,
        patience=compute.patience_seconds,
    )


def dask_runner(
    *,
    workers: int,
    processes: bool,
    scheduler: str | None,
    security: Security | None = None,
    patience: float = 300,
) -> DaskTaskRunner:
    """Return a runner on the `scheduler` at that address, or else on a local cluster.

    A local cluster has `workers` threads in this process, or that many `processes`. It starts
    when first used and stops with the flow. An existing one is refused at once if it is beyond
    loopback without TLS, does not answer, or runs other code.
    """
    if scheduler:
        address = _safe_address(scheduler, encrypted=security is not None)
        runner = ExistingCluster(address, security, patience)
        with runner.connect() as client:
            Watch(client).threads()
        return runner
    if workers < 1:
        raise EconsurveyError(f"compute.workers is {workers}; set it to 1 or more.")
    local: Any = local_cluster  # the runner only enters it as a context manager
    return DaskTaskRunner(
        cluster_class=local, cluster_kwargs={"workers": workers, "processes": processes}
    )


class ExistingCluster(DaskTaskRunner):
    """A runner that connects again when a stage is retried after losing the scheduler."""

    def __init__(self, address: str, security: Security | None, patience: float) -> None:
        super().__init__(address=address)
        self.security, self.patience = security, patience
        self._connection: ClusterClient | None = None

    def duplicate(self) -> "ExistingCluster":
        return ExistingCluster(str(self.address), self.security, self.patience)

    @property
    def client(self) -> Any:
        if self._connection is None or self._connection.status != "running":
            self._connection = self.connect()
            self._exit_stack.callback(self._connection.abandon)
        return self._connection

    def connect(self) -> ClusterClient:
        try:
            client = ClusterClient(  # type: ignore[no-untyped-call]
                self.address, security=self.security, timeout=CONNECT_SECONDS, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise PassingFault(
                f"The Dask scheduler at {self.address} cannot be reached. Start it, check its "
                "address and TLS settings, or remove compute.scheduler to compute on this machine."
            ) from error
        client.patience = self.patience
        return client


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
    preload = [_IGNORE_INTERRUPTS, _OWN_CODE]
    options = {"nthreads": 1, "preload": preload} if processes else {"nthreads": workers}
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


def _safe_address(scheduler: str, *, encrypted: bool) -> str:
    """Return the address rebuilt from its checked parts, so that Dask cannot read it otherwise."""
    try:
        parts = urlsplit(scheduler if "://" in scheduler else f"tcp://{scheduler}")
        scheme, host, port = parts.scheme, parts.hostname, parts.port
    except ValueError:
        scheme, host, port = "", None, None
    if scheme not in ("tcp", "tls") or not host or not port:
        raise SettingsError("Write compute.scheduler as tls://HOST:PORT or tcp://127.0.0.1:PORT.")
    address = f"{scheme}://{f'[{host}]' if ':' in host else host}:{port}"
    remedy = "a tls:// address with compute.tls_ca_file, compute.tls_cert and compute.tls_key"
    if not is_loopback(host) and not (scheme == "tls" and encrypted):
        raise SettingsError(
            f"The Dask scheduler at {address} is beyond loopback, so company records would cross "
            f"the network unprotected. Use {remedy}."
        )
    if (scheme == "tls") != encrypted:
        raise SettingsError(f"TLS is only half set for the scheduler at {address}. Use {remedy}.")
    return address


def _security(survey: Survey) -> Security | None:
    compute = survey.settings.compute
    named = {name: getattr(compute, name) for name in ("tls_ca_file", "tls_cert", "tls_key")}
    if not any(named.values()):
        return None
    files = []
    for name, value in named.items():
        if not value:
            raise SettingsError(f"TLS needs compute.{name} as well. Set it.")
        if not (path := survey.folder / Path(value).expanduser()).is_file():
            raise SettingsError(f"compute.{name} names {path}, which is not a file. Correct it.")
        files.append(str(path))
    authority, cert, key = files
    security = Security(
        tls_ca_file=authority, tls_client_cert=cert, tls_client_key=key, require_encryption=True
    )
    try:
        security.get_connection_args("client")
    except OSError as error:
        raise SettingsError(
            f"The TLS files under [compute] cannot be used ({error.strerror}). They must be "
            "readable PEM files, and the key must belong to the certificate."
        ) from None
    return security
