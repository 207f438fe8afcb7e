"""The services of deploy/, run as processes of a test on loopback."""

import os
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"
POSTGRES_PASSWORD = "Tr0ub4dor"


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def wait_for(condition, seconds=180):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.2)
    return found


def alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


def make_certificates(folder):
    """Return the `[compute]` settings that name them."""
    subprocess.run([DEPLOY / "make-certificates", folder], check=True, capture_output=True)
    files = {"tls_ca_file": "ca.pem", "tls_cert": "client.pem", "tls_key": "client.key"}
    return {setting: str(folder / name) for setting, name in files.items()}


class Services:
    """Starts commands with their logs in `folder`, and ends them all on leaving the block."""

    def __init__(self, folder, **variables):
        self.folder, self.processes = folder, []
        # These pick the processor's BLAS routines, which decide the last digit of a long sum.
        blas = {name: value for name, value in os.environ.items() if name.startswith("OPENBLAS_")}
        self.environment = {
            **blas,
            "PATH": os.environ["PATH"],
            "HOME": str(folder),
            "PYTHONPATH": str(ROOT),
            "ECONSURVEY_BIN": str(Path(sys.executable).parent),
        } | {name: str(value) for name, value in variables.items()}

    def start(self, role, command=None, **options):
        with (self.folder / f"{role}.log").open("ab") as log:
            process = subprocess.Popen(
                command or [DEPLOY / "start", role],
                **{"env": self.environment, "cwd": self.folder} | options,
                stdout=log,
                stderr=log,
                start_new_session=True,
            )
        self.processes.append(process)
        return process

    def logs(self):
        return "".join(path.read_text() for path in sorted(self.folder.glob("*.log")))

    def listening(self):
        """Return the host and port of every socket on which the services listen."""
        found = set()
        for process in self.processes:
            with suppress(psutil.NoSuchProcess):
                parent = psutil.Process(process.pid)
                for member in (parent, *parent.children(recursive=True)):
                    sockets = member.net_connections()
                    found |= {tuple(s.laddr) for s in sockets if s.status == psutil.CONN_LISTEN}
        return found

    def await_port(self, port):
        wait_for(lambda: ("127.0.0.1", port) in self.listening())

    def kill(self, process):
        if process.poll() is None:
            os.killpg(process.pid, signal.SIGKILL)
            process.wait()

    def __enter__(self):
        return self

    def __exit__(self, *_):
        for process in reversed(self.processes):
            self.kill(process)


@contextmanager
def postgres_server():
    """Start PostgreSQL on loopback, and give the URL, with its password, of an empty database."""
    found = shutil.which("initdb") or max(
        map(str, Path("/usr/lib/postgresql").glob("*/bin/initdb")), default=None
    )
    if not found:
        pytest.skip("PostgreSQL's server is not installed")
    programs, port = Path(found).resolve().parent, free_port()
    # The server will not run as root, and another user cannot enter pytest's own folders.
    user = {"user": "nobody"} if os.geteuid() == 0 else {}
    with tempfile.TemporaryDirectory() as name, Services(folder := Path(name)) as services:
        (folder / "password").write_text(POSTGRES_PASSWORD)
        if user:
            shutil.chown(folder, **user)
        setup = "-D data -U office --pwfile password -A scram-sha-256 -E UTF8 --no-locale --no-sync"
        assert not services.start("initdb", [found, *setup.split()], **user).wait(), services.logs()
        options = ["-D", "data", "-h", "127.0.0.1", "-p", str(port), "-k", "", "-F"]
        server = services.start("postgres", [programs / "postgres", *options], **user)
        wait_for(lambda: "ready to accept" in services.logs() or server.poll() is not None)
        assert server.poll() is None, services.logs()
        try:
            yield f"postgresql://office:{POSTGRES_PASSWORD}@127.0.0.1:{port}/postgres"
        finally:
            server.send_signal(signal.SIGQUIT)  # its children are in other process groups
            server.wait()


@pytest.fixture(scope="session")
def postgres():
    with postgres_server() as url:
        yield url
