"""An S3 server and a Dask cluster, as processes on loopback that end with their block."""

import os
import secrets
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from unittest import mock

import click
import fsspec
from distributed import Client

from benchmarks.speed.measuring import CHECKOUT

BUCKET = "s3://benchmarks"
_HOST = "127.0.0.1"
_START_SECONDS = 120
# None of the user's credentials are looked for.
_AWS = {
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "AWS_CONFIG_FILE": os.devnull,
    "AWS_SHARED_CREDENTIALS_FILE": os.devnull,
    "no_proxy": _HOST,
}
_MINIO = {"MINIO_BROWSER": "off", "MINIO_UPDATE": "off", "MINIO_CALLHOME_ENABLE": "off"}
_DASK = {
    "DASK_DISTRIBUTED__SCHEDULER__HTTP__ROUTES": "[]",
    "DASK_DISTRIBUTED__WORKER__HTTP__ROUTES": "[]",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
}
_NODE = ("--host", _HOST, "--no-dashboard", "--dashboard-address", f"{_HOST}:0")
_WORKER = ("--nthreads", 1, "--no-nanny", "--memory-limit", 0, *_NODE)
_DASK_COMMAND = (sys.executable, "-m", "dask")


@dataclass(frozen=True)
class Cluster:
    address: str
    client: Client
    workers: list[subprocess.Popen[bytes]]


@contextmanager
def s3_server(folder: Path) -> Iterator[None]:
    """Serve an empty BUCKET with MinIO, to this process and to those that it starts."""
    port, secret = _free_port(), secrets.token_hex()
    endpoint = f"http://{_HOST}:{port}"
    ours = {
        **dict.fromkeys(("AWS_ENDPOINT_URL", "FSSPEC_S3_ENDPOINT_URL"), endpoint),
        **dict.fromkeys(("AWS_ACCESS_KEY_ID", "MINIO_ROOT_USER"), "benchmark"),
        **dict.fromkeys(("AWS_SECRET_ACCESS_KEY", "MINIO_ROOT_PASSWORD"), secret),
    }
    others = {k: v for k, v in os.environ.items() if not k.startswith(("AWS_", "FSSPEC_", "MINIO"))}
    with (
        mock.patch.dict(os.environ, others | _AWS | _MINIO | ours, clear=True),
        mock.patch.dict(fsspec.config.conf, s3={"endpoint_url": endpoint}),
        TemporaryDirectory(dir=folder) as data,
        _running(folder / "s3.log", "minio", "server", data, "--address", f"{_HOST}:{port}"),
    ):
        _await_port(port, folder)
        fsspec.filesystem("s3").mkdir(BUCKET)
        yield


@contextmanager
def dask_cluster(workers: int, logs: Path) -> Iterator[Cluster]:
    """Each worker has one thread and is held to a core, which Arrow's own threads cannot leave."""
    port, cores = _free_port(), sorted(os.sched_getaffinity(0))
    address, log = f"tcp://{_HOST}:{port}", logs / "dask.log"
    with ExitStack() as stack:
        stack.enter_context(_running(log, *_DASK_COMMAND, "scheduler", "--port", port, *_NODE))
        _await_port(port, logs)
        processes = []
        for number in range(workers):
            worker = _running(log, *_DASK_COMMAND, "worker", address, "--name", number, *_WORKER)
            processes.append(stack.enter_context(worker))
            os.sched_setaffinity(processes[-1].pid, {cores[number % len(cores)]})
        client = stack.enter_context(Client(address, set_as_default=False))
        client.wait_for_workers(workers, timeout=_START_SECONDS)
        yield Cluster(address, client, processes)


@contextmanager
def _running(log: Path, *words: object) -> Iterator[subprocess.Popen[bytes]]:
    command = [str(word) for word in words]
    with (
        log.open("ab") as out,
        subprocess.Popen(
            command, cwd=CHECKOUT, env=os.environ | _DASK, stdout=out, stderr=out
        ) as process,
    ):
        try:
            yield process
        finally:
            process.kill()


def _free_port() -> int:
    with socket.create_server((_HOST, 0)) as server:
        return int(server.getsockname()[1])


def _await_port(port: int, logs: Path) -> None:
    deadline = time.monotonic() + _START_SECONDS
    while time.monotonic() < deadline:
        with socket.socket() as probe:
            if not probe.connect_ex((_HOST, port)):
                return
        time.sleep(0.2)
    raise click.ClickException(f"A service did not start. The logs in {logs} say why.")
